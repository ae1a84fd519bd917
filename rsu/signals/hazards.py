"""Late vehicles in the way of a green. Any one RSU can light a head, so two others overrule its view."""

from collections import Counter
from math import inf

from common.model.junction import Junction
from common.port.records import RoadsideReading
from common.wire import bitset
from common.wire.messages import HEADS, Endangered
from common.wire.outbox import Outbox
from rsu.occupancy import is_endangered

FRESH_S = 0.6
TELLERS = 2
"""One wrong sensor keeps no head dark."""


def is_lit(reading: RoadsideReading, lane: int) -> bool:
    return bool(reading.lights) and reading.lights[lane].is_green


class Hazards:
    def __init__(self, junction: Junction, outbox: Outbox) -> None:
        self._junction, self._outbox = junction, outbox
        self._told: dict[str, tuple[float, set[int]]] = {}
        self._warned_s = -inf

    def tell(self, now_s: float, view: RoadsideReading) -> None:
        """It also says when the way is clear again."""
        dark = (lane for lane in range(len(self._junction.heads)) if not is_lit(view, lane))
        lanes = [lane for lane in dark if is_endangered(self._junction, view, lane)]
        if lanes or now_s - self._warned_s < FRESH_S:
            self._outbox.send(HEADS, Endangered(lanes=bitset.pack(lanes)))
        if lanes:
            self._warned_s = now_s

    def hear(self, now_s: float, rsu: str, warning: Endangered) -> None:
        self._told[rsu] = now_s, bitset.unpack(warning.lanes)

    def kept_dark(self, now_s: float) -> set[int]:
        fresh = (lanes for at_s, lanes in self._told.values() if abs(now_s - at_s) < FRESH_S)
        tellers = Counter(lane for lanes in fresh for lane in lanes)
        return {lane for lane, count in tellers.items() if count >= TELLERS}
