"""One crosswalk, as one of its two RSUs keeps it: requests, the walk signal, and giving it back."""

from math import exp
from statistics import fmean

from agents.policies.loading import find
from common import aliases
from common.model.junction import Junction
from common.model.records import Walk, WalkRequest
from common.model.settings import Settings
from common.port.records import RoadsideReading
from rsu.walk_time import TIMINGS, at_kerb_in_s

SIGNAL_LEASE_S = 0.25
"""The walk signal is renewed with each reading, so it falls dark if this daemon stops."""
JOIN_S = 3.0
"""Someone who reaches the kerb this soon after the first shares the window."""
TRAFFIC_MEMORY_S = 180.0

aliases.serve(__name__)


class Keeper:
    def __init__(self, name: str, index: int, junction: Junction, settings: Settings, now_s: float) -> None:
        self.name, self.index = name, index
        self._junction = junction
        self._timing = TIMINGS[find(settings.policy).walk_time](junction.crosswalks[index], settings)
        self.ticket = round(now_s * 1000)
        self.window: Walk | None = None
        self._seen_clear = False
        self._lit_until_s = 0.0
        self._vehicles, self._counted_s, self._started_s = 0.0, now_s, now_s

    def count_vehicle(self, now_s: float, sweep: int) -> None:
        if self.index in self._junction.passes[sweep]:
            self._vehicles = self._vehicles * exp(-max(now_s - self._counted_s, 0) / TRAFFIC_MEMORY_S) + 1
            self._counted_s = now_s

    def _traffic_per_s(self, now_s: float) -> float:
        watched_s = TRAFFIC_MEMORY_S * (1 - exp(-max(now_s - self._started_s, 10) / TRAFFIC_MEMORY_S))
        return min(self._vehicles * exp(-max(now_s - self._counted_s, 0) / TRAFFIC_MEMORY_S) / watched_s, 100)

    def give_back(self, now_s: float) -> None:
        self.window = None
        self.ticket = max(self.ticket + 1, round(now_s * 1000))

    def request(self, reading: RoadsideReading) -> WalkRequest | None:
        # A request carries the ticket, and so would end the window of an earlier incarnation.
        self._seen_clear = self._seen_clear or not self._is_busy(reading)
        if not self._seen_clear:
            return None
        if (
            self.window is not None
            or not reading.walkers
            or self._vehicle_in_the_way(reading, stalled_only=True)
        ):
            return None
        first_s = min(map(at_kerb_in_s, reading.walkers))
        group = [walker for walker in reading.walkers if at_kerb_in_s(walker) <= first_s + JOIN_S]
        if (window := self._timing.window(group)) is None:
            return None
        ready_s, walk_s = window
        return WalkRequest(
            holder=self.name,
            ticket=self.ticket,
            crosswalk=self.index,
            ready_ms=round((reading.at_s + ready_s) * 1000),
            walk_s=min(walk_s, self._timing.longest_s),
            walkers=len(group),
            mean_wait_s=fmean(walker.waited_s for walker in group),
            longest_wait_s=max(walker.waited_s for walker in group),
            traffic_per_s=self._traffic_per_s(reading.at_s),
        )

    def walk_until_s(self, reading: RoadsideReading) -> float:
        """Until when people may step on; in the past if they may not."""
        window, now_s = self.window, reading.at_s
        if window is None or now_s * 1000 < window.from_ms or self._vehicle_in_the_way(reading):
            return 0.0
        near = [walker for walker in reading.walkers if at_kerb_in_s(walker) <= SIGNAL_LEASE_S]
        if near and all(self._timing.may_start(walker, window, now_s) for walker in near):
            self._lit_until_s = now_s + SIGNAL_LEASE_S
            return self._lit_until_s
        return 0.0

    def is_finished(self, reading: RoadsideReading) -> bool:
        """Whether the window is over, or clear with nobody left who could use it."""
        window, now_s = self.window, reading.at_s
        if window is None or now_s * 1000 < window.from_ms:
            return False
        if now_s * 1000 > window.until_ms:
            return True
        # The command that darkens the signal may come late, so it counts as lit until its lease ends.
        if self._is_busy(reading) or now_s < self._lit_until_s:
            return False
        return not any(
            self._timing.may_start(walker, window, now_s + at_kerb_in_s(walker)) for walker in reading.walkers
        )

    def _is_busy(self, reading: RoadsideReading) -> bool:
        return any(busy.crosswalk == self.index for busy in reading.crosswalks)

    def _vehicle_in_the_way(self, reading: RoadsideReading, stalled_only: bool = False) -> bool:
        junction = self._junction
        for seen in reading.vehicles:
            span = junction.passes[junction.sweep_of(seen.movement, seen.length_m, seen.width_m)].get(
                self.index
            )
            if span is None or seen.position_m - seen.length_m > span[1]:
                continue
            if stalled_only:
                if seen.hazard and seen.speed_mps < 0.5:
                    return True
            elif seen.hazard or (
                seen.position_m > span[0] and (seen.speed_mps > 0.1 or seen.position_m > 0.1)
            ):
                return True
        return False
