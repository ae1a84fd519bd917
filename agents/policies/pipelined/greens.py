"""One round's greens: the drivers' jobs for the search, and the steps that its plan calls for."""

from collections.abc import Callable, Mapping, Sequence
from math import inf

from agents.policies.picture import Picture
from agents.policies.pipelined.ordering import NUDGE_TICKS, TICK_S, Job
from agents.policies.pipelined.turns import (
    EARLY_START_S,
    HEADWAY_S,
    LEAD_S,
    LONG_HEADWAY_S,
    RUN_GAP_S,
    START_AHEAD_S,
    STEP_S,
    LaneGreen,
    Turn,
    in_platoons,
)
from agents.policies.pipelined.wishes import Spacing, Wish, depth_within
from agents.policies.timetable import Timetable
from common.model.claims import Crossing
from common.model.forecast import Forecast, is_shut
from common.model.reach import LONG_M
from common.model.records import Green, WalkRequest

MAX_TURNS = 30
FEW_DRIVERS, DRIVERS_PER_MEMBER, LONGEST_PLATOON = 14, 4, 12
"""Beyond a few who wait in all, a platoon may have one member more for every so many."""
HURDLE_S = 5.0
"""The least that a driver loses if his green ends."""
SHARING_S = 8.0
"""A green gives way if someone to give way to is planned this soon after its driver."""
SIREN_WEIGHT, UNBLOCKING_WEIGHT = 4.0, 200.0
KEEP_GOING = 3.0
"""At saturation, a green that ends with its queue uncleared costs far more than the search can see."""
RETRY_WEIGHT = 1.0
"""A lane whose exits seem full is tried all the same once it is so overdue, in case a sensor is wrong."""
WAIT_SHARE = 0.5
"""A driver's wait counts for this share of a CAV's, since ending a green early for him costs so much more."""


class Greens:
    def __init__(self, picture: Picture, forecast: Forecast, spacing: Spacing) -> None:
        self._picture, self._forecast, self._spacing = picture, forecast, spacing
        assert picture.drivers is not None
        self._junction = junction = picture.ledger.rules.junction
        self._lanes = {
            lane: LaneGreen(picture, lane)
            for lane in forecast.reach.queues
            if not is_shut(junction, forecast.reach, lane, picture.closed, picture.drivers.lanes[lane].blocks)
        }
        self._running: dict[int, list[Turn]] = {}
        self._walks_s: dict[int, float] = {}
        self._planned: dict[int, list[tuple[Turn, float]]] = {}

    def add_wishes(
        self,
        lanes: dict[int, list[Wish]],
        weigh: Callable[[float], float],
        overdue: Callable[[float], float],
        ageing: float,
    ) -> None:
        """After each lane's CAVs. Those whom the search leaves out add their weight to the last in it.

        `overdue` is the further weight of a lane that has had no turn for so long.
        """
        picture, forecast = self._picture, self._forecast
        holds = [hold for hold in picture.ledger.holds.values() if isinstance(hold, Crossing)]
        queues, last_s = {}, {}
        for lane, green in self._lanes.items():
            starts_s = [h.start_s for h in holds if h.lane == lane and h.start_s > picture.sensed_s - 1]
            cavs, last_s[lane] = len(starts_s) + len(lanes.get(lane, ())), max(starts_s, default=-inf)
            drivers = forecast.reach.queues[lane]
            is_held = green.is_jammed(drivers) and not green.blocks and overdue(green.red_s) < RETRY_WEIGHT
            queues[lane] = [] if is_held else green.turns(drivers, forecast.lanes[lane], cavs)
        beyond = max(sum(map(len, queues.values())) - FEW_DRIVERS, 0)
        most = min(1 + beyond // DRIVERS_PER_MEMBER, LONGEST_PLATOON)
        queues = {lane: in_platoons(queue, most) for lane, queue in queues.items()}
        depth = depth_within(queues.values(), MAX_TURNS)
        for lane, queue in queues.items():
            weights = [
                sum(weigh(one.waited_s * WAIT_SHARE) * SIREN_WEIGHT**one.siren for one in turn.members)
                for turn in queue
            ]
            if self._lanes[lane].is_busy:
                weights = [w * KEEP_GOING**turn.continues for w, turn in zip(weights, queue, strict=True)]
            if self._lanes[lane].blocks:
                weights = [weight * UNBLOCKING_WEIGHT for weight in weights]
            for turn, weight in zip(queue[:depth], weights, strict=False):
                wishes = lanes.setdefault(lane, [])
                wishes.append(self._wish(turn, wishes[-1] if wishes else None, last_s[lane], weight, ageing))
            if lanes.get(lane):
                held = [weigh(one.waited_s * WAIT_SHARE) for one in self._lanes[lane].held]
                lanes[lane][-1].job.weight += sum(weights[depth:]) + sum(held)
        assert picture.drivers is not None
        served = {hold.lane for hold in holds}
        for lane, wishes in lanes.items():
            light = picture.drivers.lanes[lane].light
            if wishes and lane not in served and light.colour == "red":
                who = wishes[0].who
                assert not isinstance(who, WalkRequest)
                waited_s = (who.driver if isinstance(who, Turn) else who).waited_s
                wishes[0].job.weight += overdue(min(waited_s, light.for_s))

    def _wish(self, turn: Turn, ahead: Wish | None, last_s: float, weight: float, ageing: float) -> Wish:
        lane, span_s = turn.driver.lane, round(turn.span_s / HEADWAY_S) * HEADWAY_S
        release = max(round((max(turn.soonest_s, last_s + HEADWAY_S) - self._picture.usable_s) / TICK_S), 0)
        headway, opens = round(HEADWAY_S / TICK_S), not turn.continues
        if ahead is not None and isinstance(before := ahead.who, Turn):
            headway_s = before.span_s + (
                LONG_HEADWAY_S if before.members[-1].length_m > LONG_M else HEADWAY_S
            )
            headway = max(min(round(headway_s / TICK_S), release - ahead.job.release), 1)
            opens = release - ahead.job.release > (before.span_s + RUN_GAP_S) / TICK_S
        job = Job(lane, 0, release, headway, weight, ageing, hurdle=round(HURDLE_S / TICK_S) * turn.continues)
        is_long = turn.members[-1].length_m > LONG_M
        return Wish(turn, job, self._spacing.typical(lane, is_long, opens, turn.needs_protection, span_s))

    def extend(
        self, timetable: Timetable, wishes: Sequence[Wish], planned_s: Mapping[str, float]
    ) -> list[Green]:
        """Before anything else is fitted. `wishes` are in their planned order."""
        runs = self._running
        self._walks_s = {
            w.who.crosswalk: planned_s[w.who.holder] for w in wishes if isinstance(w.who, WalkRequest)
        }
        for who, job, _, _ in wishes:
            if isinstance(who, Turn):
                late_s = planned_s[who.holder] - self._picture.usable_s - job.release * TICK_S
                follows = who.continues and who.is_free and late_s < (NUDGE_TICKS + 0.5) * TICK_S
                if follows and job.lane not in self._planned:
                    runs.setdefault(job.lane, []).append(who)
                else:
                    self._planned.setdefault(job.lane, []).append((who, planned_s[who.holder]))
        steps = (
            self._lanes[lane].extend(timetable, run, self._yields(lane, self._lanes[lane].until_s + STEP_S))
            for lane, run in runs.items()
        )
        return [step for step in steps if step is not None]

    def opens(self, turn: Turn) -> bool:
        """Whether a new green is for this turn first."""
        planned = self._planned.get(turn.driver.lane)
        return planned is not None and planned[0][0] is turn and turn.driver.lane not in self._running

    def due_s(self) -> float:
        """A turn up to this time needs its green granted now."""
        return self._picture.usable_s + START_AHEAD_S + LEAD_S + EARLY_START_S

    def open(self, timetable: Timetable, turn: Turn) -> Green | None:
        """Fits the green, and returns its first step if that is due."""
        lane = turn.driver.lane
        run = self._planned[lane][:1]
        for later in self._planned[lane][1:]:
            if later[1] > run[-1][1] + run[-1][0].span_s + RUN_GAP_S:
                break
            run.append(later)
        lit = self._lanes[lane].open(timetable, run, self._yields(lane, run[0][1]))
        is_due = lit is not None and lit.start_s <= self._picture.usable_s + START_AHEAD_S
        return lit.claim if lit is not None and is_due and turn.is_free else None

    def beside(self, timetable: Timetable, steps: Sequence[Green]) -> list[Green]:
        """The same for the lanes beside them where it fits, or a driver who changes over meets a red."""
        junction, more = self._junction, []
        own_s = {step.lane: step.until_ms / 1000 for step in steps}
        for step in sorted(steps, key=lambda step: -step.until_ms):
            for lane in junction.plan.beside[step.lane]:
                green = self._lanes.get(lane) or LaneGreen(self._picture, lane)
                yields = self._yields(lane, step.until_ms / 1000)
                if (lit := green.match(timetable, step, own_s.get(lane, -inf), yields)) is not None:
                    timetable.add(lit)
                    own_s[lane] = lit.until_s
                    more.append(lit.claim)
        return more

    def _yields(self, lane: int, at_s: float) -> bool:
        """Whether someone whom its drivers would give way to is to go at about the same time."""
        plan = self._junction.plan
        if any(self._walks_s.get(crosswalk, inf) < at_s + SHARING_S for crosswalk in plan.shares[lane]):
            return True
        return any(
            other in self._running
            or (other in self._planned and self._planned[other][0][1] < at_s + SHARING_S)
            for other in plan.yields_to[lane]
        )
