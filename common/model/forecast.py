"""The conflict check for what depends on the drivers in sight. Witnesses and planners both use it."""

from collections.abc import Collection, Iterable, Iterator

from common.model.claims import EXIT_GAP_M, Crossing, Hold, Rules
from common.model.greens import Lit
from common.model.junction import Junction
from common.model.reach import QUEUE_GAP_M, Passing, Reach, meets_driver, passes_too_early_s

LEAST_DELAY_S = 0.2
PARKING_M = 40.0


def is_shut(junction: Junction, reach: Reach, lane: int, closed: Collection[int], blocks: bool) -> bool:
    """Whether a lane has no driver in or beside it, or leads to what is stalled for another cause."""
    leads_there = any(movement in closed for movement in junction.lane_movements[lane])
    return reach.queues.keys().isdisjoint((lane, *junction.plan.beside[lane])) or (leads_there and not blocks)


class Forecast:
    def __init__(self, rules: Rules, reach: Reach, holds: Iterable[Hold]) -> None:
        self._rules, self.reach = rules, reach
        self._holds = list(holds)
        self.lanes = reach.everyone(self._holds)

    def __iter__(self) -> Iterator[Passing]:
        return (passing for passings in self.lanes.values() for passing in passings)

    def add(self, hold: Hold) -> None:
        self._holds.append(hold)
        if isinstance(hold, Lit) or (isinstance(hold, Crossing) and hold.lane in self.lanes):
            self.lanes[hold.lane] = self.reach.of_lane(hold.lane, self._holds)

    def delay_s(self, hold: Hold) -> float:
        """How much later a new claim must come, at least. Zero if no driver stands against it."""
        rules = self._rules
        pairs: Iterable[tuple[Passing | Hold, Passing | Hold]]
        if isinstance(hold, Lit):
            others = [*self._holds, *self]
            pairs = (
                (old, new) for new in self._let_in(hold) for old in others if meets_driver(rules, new, old)
            )
        else:
            pairs = ((passing, hold) for passing in self if meets_driver(rules, passing, hold))
        return max((max(passes_too_early_s(rules, *pair), LEAST_DELAY_S) for pair in pairs), default=0.0)

    def _let_in(self, green: Lit) -> list[Passing]:
        """Those who could not pass without it, or who were not expected to."""
        before = {(one.driver, one.is_sure) for one in self.lanes.get(green.lane, ()) if one.is_seen_to_pass}
        after = self.reach.of_lane(green.lane, [*self._holds, green])
        return [one for one in after if one.parks_m is None and (one.driver, one.is_sure) not in before]

    def is_parked_on(self, sweep: int) -> bool:
        """Whether someone who waits for a green is, or is about to be, where this sweep would touch him."""
        meets = self._rules.junction.meets
        return any(
            sweep in meets[own] and one.reaches(meets[own][sweep]) and one.driver.position_m > -PARKING_M
            for one in self
            if one.parks_m is not None
            for own in one.sweeps
        )

    def room_m(self) -> list[float]:
        """What the drivers may take of each exit."""
        junction = self._rules.junction
        taken_m = [0.0] * len(junction.exits)
        for passing in self:
            movements = (junction.movements[sweep // len(junction.sizes)] for sweep in passing.sweeps)
            for movement in movements if passing.is_seen_to_pass else ():
                if passing.driver.position_m <= movement.length_m:
                    taken_m[movement.exit] += passing.driver.length_m + QUEUE_GAP_M + EXIT_GAP_M
        return taken_m
