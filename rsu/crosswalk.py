"""One crosswalk, as one of its two RSUs keeps it: requests, the walk signal, and giving it back."""

from math import ceil, exp
from statistics import fmean

from common.junction import Junction
from common.messages import Walk, WalkRequest
from common.port import RoadsideReading, Walker
from common.settings import Settings

SIGNAL_LEASE_S = 0.25
"""The walk signal is renewed with each reading, so it falls dark if this daemon stops."""
KERB_M = 1.2
"""People wait within this distance of the crosswalk's edge."""
SPARE_S = 0.35
JOIN_S = 3.0
"""Someone who reaches the kerb this soon after the first shares the window."""
ROW_PLACE_M = 0.75
TRAFFIC_MEMORY_S = 180.0


def _at_kerb_in_s(walker: Walker) -> float:
    return max(walker.kerb_in_s - KERB_M / walker.speed_mps, 0.0)


def paper_walk_s(settings: Settings, length_m: float, speed_mps: float, rows: int) -> float:
    """Eq. 18, as printed."""
    if rows == 0:
        return 0.0
    spacing_s = settings.walk_row_gap_m * settings.walk_first_row_m * (rows - 1) / speed_mps**2
    return settings.walk_start_s + length_m / speed_mps + spacing_s + (rows - 1)


class Keeper:
    def __init__(self, name: str, index: int, junction: Junction, settings: Settings, now_s: float) -> None:
        self.name, self.index = name, index
        self._junction, self._settings = junction, settings
        self._crosswalk = junction.crosswalks[index]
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
        first_s = min(map(_at_kerb_in_s, reading.walkers))
        group = [walker for walker in reading.walkers if _at_kerb_in_s(walker) <= first_s + JOIN_S]
        if self._settings.policy == "paper":
            if first_s > self._settings.walk_start_s:
                return None
            rows = ceil(len(group) / max(self._crosswalk.width_m // ROW_PLACE_M, 1))
            speed_mps = fmean(walker.speed_mps for walker in group)
            ready_s, walk_s = 0.0, paper_walk_s(self._settings, self._crosswalk.length_m, speed_mps, rows)
        else:
            ready_s = max(map(_at_kerb_in_s, group))
            walk_s = max(map(self._needs_s, group)) + SPARE_S + 0.2 * (len(group) - 1)
        return WalkRequest(
            holder=self.name,
            ticket=self.ticket,
            crosswalk=self.index,
            ready_ms=round((reading.at_s + ready_s) * 1000),
            walk_s=min(walk_s, self._longest_s),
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
        near = [walker for walker in reading.walkers if _at_kerb_in_s(walker) <= SIGNAL_LEASE_S]
        if near and all(self._may_start(walker, window, now_s) for walker in near):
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
            self._may_start(walker, window, now_s + _at_kerb_in_s(walker)) for walker in reading.walkers
        )

    def _is_busy(self, reading: RoadsideReading) -> bool:
        return any(busy.crosswalk == self.index for busy in reading.crosswalks)

    @property
    def _longest_s(self) -> float:
        """Whoever needs more than this starts all the same: the crosswalk is closed while sensed busy."""
        return self._settings.max_claim_s * 0.6

    def _needs_s(self, walker: Walker) -> float:
        """From where it waits, or will, to the far side."""
        return walker.kerb_in_s - _at_kerb_in_s(walker) + self._crosswalk.length_m / walker.speed_mps

    def _may_start(self, walker: Walker, window: Walk, start_s: float) -> bool:
        opened_s = start_s - window.from_ms / 1000
        if self._settings.policy == "paper":
            return opened_s <= self._settings.walk_start_s
        return start_s + min(self._needs_s(walker), self._longest_s - 2) <= window.until_ms / 1000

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
