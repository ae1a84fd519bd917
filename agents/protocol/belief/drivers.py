"""What the RSUs have told a leader of the drivers. One RSU's word alone counts for nothing."""

from math import inf

from common.wire.lanes import DriversView

FRESH_S, SAME_ROUND_S = 1.2, 0.35
CALL_PERIOD_S = 5.0
"""One RSU alone gets a round opened no more often."""
METRES_PER_DRIVER = 10.0


class DriverViews:
    def __init__(self) -> None:
        self._views: dict[str, DriversView] = {}
        self._called_s: dict[str, float] = {}

    def hear(self, now_s: float, rsu: str, view: DriversView) -> bool:
        """Returns whether it is a call for a round that should be heeded."""
        self._views[rsu] = view
        if not view.drivers or abs(now_s - self._called_s.get(rsu, -inf)) < CALL_PERIOD_S:
            return False
        self._called_s[rsu] = now_s
        return len(self._fresh(now_s)) < 2

    def has_drivers(self, now_s: float) -> bool:
        return sum(bool(view.drivers) for view in self._fresh(now_s)) > 1

    def agreed(self, now_s: float) -> DriversView | None:
        """Of the last round's views, the one most like the others; of two, that with fewer drivers."""
        fresh = sorted(self._fresh(now_s), key=lambda view: view.sensed_s)
        if len(fresh) < 2:
            return None
        views = [view for view in fresh if view.sensed_s > fresh[-2].sensed_s - SAME_ROUND_S]
        marks = [_summary(view) for view in views]
        apart = [sum(abs(a - b) for other in marks for a, b in zip(own, other, strict=True)) for own in marks]
        return min(zip(apart, views, strict=True), key=lambda both: (round(both[0]), len(both[1].drivers)))[1]

    def _fresh(self, now_s: float) -> list[DriversView]:
        return [view for view in self._views.values() if abs(now_s - view.sensed_s) < FRESH_S]


def _summary(view: DriversView) -> list[float]:
    """For each lane: how many there are, where, how long they have waited, and what its head shows."""
    sums = [float(lane.light.is_green + lane.blocks) + lane.balked_s for lane in view.lanes]
    for driver in view.drivers:
        sums[driver.lane] += 1 + (driver.waited_s + driver.speed_mps - driver.position_m) / METRES_PER_DRIVER
    return sums
