"""Keeping a network from locking up. The last of the room on a link between two junctions is a reserve.

Every ring of links would otherwise fill, each first vehicle waiting for room on the next. Traffic from
outside never gets the reserve. A vehicle on another link gets it if its own is fuller, so that room passes
back round the ring and is never used up. Where the two are equally full it waits a while first.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from agents.policies.picture import Picture
from agents.policies.timetable import Room, forecast_of
from common.model.claims import exit_need_m
from common.model.junction import Junction
from common.model.records import Entry

SPARE_M = 11.0
"""The reserve holds the longest vehicle and a car."""
MOST_SHARE = 0.45
QUEUED_MPS, AT_LINE_M = 2.0, 50.0
PATIENCE_S, YIELDS_S = 5.0, 60.0
LEVEL_M, LEEWAY_MPS = 4.0, 0.1
"""Links count as equally full within this much, which grows with the wait, since neither is known exactly."""


class _Asker(NamedTuple):
    place: int
    entry: Entry
    held_s: float
    is_on_link: bool

    def turn(self) -> tuple[float, int, bool, float]:
        """Scarce room goes to the nearest. At the lines, those on links go first, as on a roundabout."""
        is_at_line = self.place == 0 and self.entry.position_m > -AT_LINE_M
        yields = not self.is_on_link and self.held_s < YIELDS_S
        return -inf if is_at_line else -self.entry.position_m, -self.entry.priority, yields, -self.held_s


class Metering:
    """It holds vehicles back before any policy is shown them."""

    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        reserve_m = max(size.length_m for size in junction.sizes) + SPARE_M
        linked = () if junction.links is None else junction.links.exits
        self._reserves_m = {exit: min(reserve_m, MOST_SHARE * junction.exits[exit].room_m) for exit in linked}
        self._first_s: dict[str, float] = {}
        """Since when each has stood first in its lane."""

    def admitted(self, picture: Picture) -> Picture:
        if not self._reserves_m:
            return picture
        room, before = Room(picture, forecast_of(picture)), self._first_s
        queues = {queue[0].lane: queue for queue in picture.queues if queue}
        standing = (queue[0].name for queue in queues.values() if queue[0].speed_mps < QUEUED_MPS)
        self._first_s = {name: before.get(name, picture.now_s) for name in standing}
        free_m = {lane: self._free_m(picture, queue) for lane, queue in queues.items()}
        kept: dict[int, list[Entry]] = {lane: [] for lane in queues}
        asking = [
            _Asker(
                place, entry, picture.now_s - self._first_s.get(entry.name, picture.now_s), free_m[lane] < inf
            )
            for lane, queue in queues.items()
            for place, entry in enumerate(queue)
        ]
        for place, entry, held_s, _ in sorted(asking, key=_Asker.turn):
            exit = self._junction.movements[entry.ready_movement].exit
            need_m, own_m = exit_need_m(entry.body, self._junction.exits[exit]), free_m[entry.lane]
            if len(kept[entry.lane]) == place and self._may_take(
                exit, room.left_m(exit), need_m, own_m, held_s
            ):
                kept[entry.lane].append(entry)
                free_m[entry.lane] += need_m
                room.take(exit, entry)
        return replace(picture, queues=tuple(tuple(queue) for queue in kept.values() if queue))

    def _may_take(self, exit: int, left_m: float, need_m: float, own_m: float, held_s: float) -> bool:
        """`own_m` is the room that is left on the vehicle's own link."""
        reserve_m = self._reserves_m.get(exit, -inf)
        if left_m - need_m >= reserve_m or left_m > self._junction.exits[exit].room_m - 0.3:
            return True
        if own_m == inf:
            return False
        own_m = min(own_m, reserve_m)
        leeway_m = LEVEL_M + LEEWAY_MPS * (held_s - PATIENCE_S) if held_s > PATIENCE_S else -need_m
        return left_m + leeway_m >= own_m

    def _free_m(self, picture: Picture, queue: Sequence[Entry]) -> float:
        """Behind the queue of a link. Infinite for a lane that comes from outside."""
        assert self._junction.links is not None
        lane = queue[0].lane
        if (holds_m := self._junction.links.lanes_m[lane]) is None:
            return inf
        tails_m = [one.position_m - one.body.length_m for one in queue if one.speed_mps < QUEUED_MPS]
        for driver in () if picture.drivers is None else picture.drivers.drivers:
            if driver.lane == lane and driver.speed_mps < QUEUED_MPS:
                tails_m.append(driver.position_m - driver.length_m)
        return holds_m + min(tails_m, default=0.0)
