"""The `pipelined` policy: order everyone in sight, and grant only those whose turn is near."""

from collections.abc import Mapping, Sequence
from itertools import chain
from math import inf
from random import Random

from agents.policies.interface import Policy
from agents.policies.lanes import better_lanes
from agents.policies.picture import Picture
from agents.policies.pipelined.greens import Greens
from agents.policies.pipelined.ordering import TICK_S, Job, Problem
from agents.policies.pipelined.turns import Nominal, Turn, Typical, apart_s
from agents.policies.pipelined.wishes import UNRELATED, Wish, at_zero, depth_within, spacing_for
from agents.policies.timetable import SLACK_S, Approach, Room, Timetable, forecast_of, related, too_soon_s
from common.model.claims import Closure, Crossing, Hold, Rules
from common.model.forecast import Forecast
from common.model.greens import Lit
from common.model.kinematics import coast
from common.model.precision import EXACT
from common.model.reach import Passing
from common.model.records import AnyClaim, Entry, WalkRequest
from common.model.settings import Settings

MAX_JOBS = 30
"""The search sees this many vehicles; those further back add their weight to the last one seen."""
EARLIEST_GRANT_S = 20.0
SAME_DRIVER_M = 20.0
DRIVERS_EFFORT = 6
"""A green that is begun or ended in error costs far more than a claim that is a little late."""
OVERDUE_SHARE = 0.43
IMPATIENCE = 2.0
"""People on foot mind a long wait more than passengers do."""
USED_SHARE, FITTED_SHARE = 0.3, 0.7
"""How much of a window holds vehicles up: of one for the slowest who may come, and of one that fits."""
ADVICE_ZONE_M = (110.0, 150.0)
"""As late as leaves time to change lanes, since more is known by then."""
QUICK_RUNUP_SHARE = 0.6
BUSY_PER_S = 0.4
WINDOW_MARGINS_S = 2.0
"""A crosswalk window costs vehicles about this much more than its length."""


class Pipelined(Policy):
    serves_drivers = advises_lanes = True

    def __init__(self, rules: Rules, settings: Settings, rng: Random | None = None) -> None:
        super().__init__(rules, settings, rng)
        self._spacing = spacing_for(rules)
        fastest_mps = max(lane.speed_mps for lane in rules.junction.lanes)
        self._sight = round((settings.approach_zone_m + settings.decision_zone_m) / fastest_mps / TICK_S)
        self._planned_s: dict[str, float] = {}
        self._turns: list[tuple[Turn, float]] = []

    def schedule(self, picture: Picture) -> list[AnyClaim]:
        forecast = forecast_of(picture)
        greens = None if forecast is None else Greens(picture, forecast, self._spacing)
        wishes = self._wishes(picture, forecast, greens)
        self.next_turn_s = inf
        if not wishes:
            return []
        origin_s = picture.usable_s
        self._carry_turns_over(wishes)
        hint = [
            max(round((self._planned_s.get(wish.who.holder, -inf) - origin_s) / TICK_S), wish.job.release)
            if wish.who.holder in self._planned_s
            else wish.job.release + 25
            for wish in wishes
        ]
        steps = self.settings.search_steps * (
            DRIVERS_EFFORT if any(isinstance(w.who, Turn) for w in wishes) else 1
        )
        ticks = self._problem(picture, wishes, forecast).solve(self.rng, steps, hint)
        self._planned_s = {
            wish.who.holder: origin_s + tick * TICK_S for wish, tick in zip(wishes, ticks, strict=True)
        }
        self._turns = [
            (wish.who, self._planned_s[wish.who.holder]) for wish in wishes if isinstance(wish.who, Turn)
        ]
        return self._grant(picture, sorted(wishes, key=lambda wish: self._planned_s[wish.who.holder]), greens)

    def _carry_turns_over(self, wishes: Sequence[Wish]) -> None:
        """Drivers have no names, so each takes the planned time of the one who was nearest to his place."""
        for turn in (wish.who for wish in wishes if isinstance(wish.who, Turn)):
            self._planned_s.pop(turn.holder, None)
            at_m, speed = turn.driver.position_m, turn.driver.speed_mps
            near = [
                (abs(at_m - speed * self.settings.round_gap_s - old.driver.position_m), planned_s)
                for old, planned_s in self._turns
                if old.driver.lane == turn.driver.lane
            ]
            if near and (best := min(near))[0] < SAME_DRIVER_M:
                self._planned_s[turn.holder] = best[1]

    def _grant(self, picture: Picture, wishes: Sequence[Wish], greens: Greens | None) -> list[AnyClaim]:
        """Fits the wishes exactly, in their planned order, and keeps the claims that cannot wait a round."""
        settings = self.settings
        timetable = Timetable(picture, picture.now_s + settings.max_claim_s - 1)
        steps = [] if greens is None else greens.extend(timetable, wishes, self._planned_s)
        wishes = [w for w in wishes if not isinstance(w.who, Turn) or (greens and greens.opens(w.who))]
        due_s = {
            wish.who.holder: greens.due_s()
            if greens and isinstance(wish.who, Turn)
            else self._due_s(picture, wish)
            for wish in wishes
        }
        spare_s = [self._planned_s[wish.who.holder] - due_s[wish.who.holder] for wish in wishes]
        # One that is not due is still fitted, to keep its place before those that are.
        count = max((place + 1 for place, spare in enumerate(spare_s) if spare <= TICK_S), default=0)
        lanes: dict[int, list[Hold]] = {}
        stopped_lanes: set[int] = set()
        for who, job, _, _ in wishes[:count]:
            if job.lane in stopped_lanes:
                continue
            if isinstance(who, Turn):
                assert greens is not None
                steps += filter(None, [greens.open(timetable, who)])
            else:
                hold = timetable.fit(who)
                if hold is None:
                    stopped_lanes.add(job.lane)
                else:
                    timetable.add(hold)
                    lanes.setdefault(job.lane, []).append(hold)
        steps += [] if greens is None else greens.beside(timetable, steps)
        granted: list[Hold] = []
        for holds in lanes.values():
            while holds and holds[-1].start_s > due_s[holds[-1].claim.holder] + TICK_S:
                holds.pop()
            granted += holds
        names = {hold.claim.holder for hold in granted}
        left = (spare for wish, spare in zip(wishes, spare_s, strict=True) if wish.who.holder not in names)
        self.next_turn_s = picture.now_s + min(left, default=inf)
        return [*steps, *(hold.claim for hold in sorted(granted, key=lambda hold: hold.start_s))]

    def _due_s(self, picture: Picture, wish: Wish) -> float:
        """A turn up to this time is granted now: it is near, or would be missed by the next round."""
        due_s = picture.usable_s + self.settings.grant_horizon_s
        if isinstance(wish.who, Entry) and self._planned_s[wish.who.name] < due_s + EARLIEST_GRANT_S:
            next_round_s = 2 * picture.usable_s - picture.now_s + self.settings.round_gap_s
            later_s = Approach(wish.who, next_round_s, wish.cap_mps).soonest_s()
            if later_s > picture.usable_s + wish.job.release * TICK_S + TICK_S:
                return max(due_s, later_s)
        return due_s

    def advised_lanes(self, picture: Picture, claims: Sequence[AnyClaim]) -> Mapping[str, int]:
        if picture.drivers is not None:  # a lane's green is planned around those who are in it
            return {}
        walks = (request._replace(walk_s=self._likely_walk_s(request)) for request in picture.requests)
        everyone = chain[Entry | WalkRequest](walks, *picture.queues)
        planned = [who for who in everyone if who.holder in self._planned_s]
        planned.sort(key=lambda who: self._planned_s[who.holder])
        return better_lanes(picture, claims, ADVICE_ZONE_M, planned)

    def is_near(self, entry: Entry, now_s: float, round_s: float) -> bool:
        """Whether a vehicle could be due for a grant by the time that a round has ended."""
        position_m, speed = coast(entry, now_s + round_s + self.settings.round_gap_s)
        return speed < max(entry.speed_mps - 0.3, 1) or -position_m < speed * self.settings.grant_horizon_s

    def runup_m(self) -> float:
        """Crosswalks that are given back at short notice call for a quicker start."""
        return self.settings.runup_m * (QUICK_RUNUP_SHARE if self.settings.walk_lit_s else 1.0)

    def _weight(self, priority: int, waited_s: float) -> float:
        """Eq. 12's product of priority and waiting time, made steep as the wait nears its bound."""
        settings = self.settings
        weight = settings.emergency_weight * priority if priority > 1 else 1.0
        overdue = min(waited_s / (settings.max_wait_s / 3), 10.0)
        return weight * (1 + waited_s / settings.ageing_s + overdue**6)

    def _overdue(self, unserved_s: float) -> float:
        """Next to nothing at first, and more than any queue weighs well before `wait_limit_s`."""
        return min(unserved_s / (OVERDUE_SHARE * self.settings.wait_limit_s), 3.0) ** 12

    def _wishes(self, picture: Picture, forecast: Forecast | None, greens: Greens | None) -> list[Wish]:
        junction, settings = self.junction, self.settings
        room, ageing = Room(picture, forecast), TICK_S / (2 * settings.ageing_s)
        queues = [queue for queue in picture.queues if queue]
        depth = depth_within(queues, MAX_JOBS)
        # Those who have waited longest get scarce exit room first.
        queues.sort(
            key=lambda queue: -self._weight(max(entry.priority for entry in queue), queue[0].waited_s)
        )
        seen: list[list[Wish]] = [[] for _ in queues]
        for place in range(depth):
            for queue, wishes in zip(queues, seen, strict=True):
                if place >= len(queue) or len(wishes) < place:
                    continue
                entry = queue[place]
                exit = junction.movements[entry.ready_movement].exit
                if entry.movement in picture.closed or (cap_mps := room.top_speed(exit, entry.body)) is None:
                    continue
                if forecast is not None and forecast.is_parked_on(
                    junction.sweep(entry.ready_movement, entry.size)
                ):
                    continue
                if picture.exits[exit].queue_m is not None or entry.may_halt:
                    room.take(exit, entry)
                approach = Approach(
                    entry, picture.usable_s, cap_mps, picture.precisions.get(entry.name, EXACT)
                )
                soonest_s = approach.soonest_s()
                nominal = self._spacing.nominal(at_zero(approach.claim(soonest_s + 1.5, SLACK_S)))
                headway = self._spacing.ticks(wishes[-1].nominal, nominal) if wishes else 0
                release = round((soonest_s - picture.usable_s) / TICK_S)
                weight = self._weight(entry.priority, entry.waited_s)
                wishes.append(
                    Wish(
                        entry, Job(entry.lane, 0, release, max(headway, 1), weight, ageing), nominal, cap_mps
                    )
                )
        for queue, wishes in zip(queues, seen, strict=True):
            if len(wishes) == depth:
                wishes[-1].job.weight += sum(self._weight(e.priority, e.waited_s) for e in queue[depth:])
        if greens is not None:
            lanes = {queue[0].lane: wishes for queue, wishes in zip(queues, seen, strict=True)}
            greens.add_wishes(lanes, lambda waited_s: self._weight(1, waited_s), self._overdue, ageing)
            seen = list(lanes.values())
        for request in picture.requests:
            release = max(round((request.ready_ms / 1000 - picture.usable_s) / TICK_S), 0)
            weight = (
                settings.vru_weight * request.walkers * self._weight(1, request.longest_wait_s * IMPATIENCE)
            ) + self._overdue(request.longest_wait_s)
            walk_s = self._likely_walk_s(request)
            nominal = self._spacing.nominal(
                request._replace(holder="", ticket=0).window(0, round(walk_s * 2 + 0.5) * 500)
            )
            job = Job(-1 - request.crosswalk, 0, release, 0, weight, ageing)
            job.length = round((walk_s + WINDOW_MARGINS_S) / TICK_S)
            # The busier the road, the longer its queue takes to clear and the more others it holds up.
            knock_on = min(max(request.traffic_per_s / BUSY_PER_S, 0.5), 2.5)
            job.unseen = settings.foresight * knock_on * request.traffic_per_s * TICK_S / 2
            seen.append([Wish(request, job, nominal)])
        return [wish for wishes in seen for wish in wishes]

    def _likely_walk_s(self, request: WalkRequest) -> float:
        """A window is given back behind those who cross."""
        if not (lit_s := self.settings.walk_lit_s):
            return FITTED_SHARE * request.walk_s
        return min(lit_s + USED_SHARE * (request.walk_s - lit_s), request.walk_s)

    def _problem(self, picture: Picture, wishes: Sequence[Wish], forecast: Forecast | None) -> Problem:
        rules, ticks = self.rules, self._spacing.ticks
        kinds: dict[Nominal, int] = {}
        for wish in wishes:
            wish.job.kind = kinds.setdefault(wish.nominal, len(kinds))
        problem = Problem([wish.job for wish in wishes], len(kinds), self._sight)
        holds = [hold for hold in picture.ledger.holds.values() if hold.end_s > picture.usable_s - 1.5]
        origin_s = picture.usable_s
        for nominal, kind in kinds.items():
            if forecast is not None:
                self._mind_drivers(problem, kinds, nominal, origin_s, forecast, holds)
            if isinstance(nominal, Typical):
                continue
            if isinstance(nominal, Closure):
                lane, near = None, holds
            else:
                lane, sweep, exit = nominal.lane, nominal.sweep, nominal.exit
                near = [hold for hold in holds if related(rules, hold, sweep, lane, exit)]
                for other, other_kind in kinds.items():
                    is_done = isinstance(other, Crossing) and other_kind <= kind
                    if is_done or isinstance(other, Typical) or not related(rules, other, sweep, lane, exit):
                        continue
                    if not isinstance(other, Crossing) or other.lane != lane:
                        before, after = ticks(other, nominal), ticks(nominal, other)
                        problem.keep_apart(kind, other_kind, before, after)
                        problem.keep_apart(other_kind, kind, after, before)
            for hold in near:
                if (
                    isinstance(hold, Crossing)
                    and isinstance(nominal, Crossing)
                    and (hold.lane == lane or hold.exit == nominal.exit)
                ):
                    typical = self._spacing.nominal(at_zero(hold.claim))
                    at = round((hold.start_s - origin_s) / TICK_S)
                    start = -1 if hold.lane == lane else at - ticks(nominal, typical)
                    problem.forbid(kind, start, at + ticks(typical, nominal))
                elif (end_s := too_soon_s(rules, hold, nominal) - origin_s) > 0:
                    start_s = -too_soon_s(rules, nominal, hold) - origin_s
                    problem.forbid(kind, int(start_s // TICK_S), round(end_s / TICK_S))
        return problem

    def _mind_drivers(
        self,
        problem: Problem,
        kinds: Mapping[Nominal, int],
        nominal: Nominal,
        origin_s: float,
        forecast: Forecast,
        holds: Sequence[Hold],
    ) -> None:
        """Keeps one kind clear of the drivers who have a green, and a driver's kind clear of everything."""
        kind, lane = kinds[nominal], None if isinstance(nominal, Closure) else nominal.lane
        fixed: list[Passing | Hold] = [one for one in forecast if one.lane != lane and one.parks_m is None]
        if isinstance(nominal, Typical):
            if any(isinstance(hold, Lit) and hold.lane == lane and hold.until_s > origin_s for hold in holds):
                # A green that is lit is not ended for those who give way to it.
                yields_to = self.junction.plan.yields_to
                fixed = [
                    one
                    for one in fixed
                    if not (isinstance(one, Passing) and one.yields and lane in yields_to[one.lane])
                ]
            fixed += holds
            for other, other_kind in kinds.items():
                if not isinstance(other, Closure) and other.lane == lane:
                    continue
                before, after = self._spacing.ticks(other, nominal), self._spacing.ticks(nominal, other)
                if after > UNRELATED and not (isinstance(other, Typical) and other_kind < kind):
                    problem.keep_apart(kind, other_kind, before, after)
                    problem.keep_apart(other_kind, kind, after, before)
        for one in fixed:
            if (end_s := apart_s(self.rules, one, nominal) - origin_s) > 0:
                start_s = -apart_s(self.rules, nominal, one) - origin_s
                problem.forbid(kind, int(start_s // TICK_S), round(end_s / TICK_S))
