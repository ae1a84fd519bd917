"""The `paper` policy: one session at a time, chosen by Algorithm 3."""

import importlib
from math import inf
from random import Random
from statistics import fmean

from agents.policies.interface import Policy, WalkTime
from agents.policies.paper.selection import Candidate, fitness, selector_for
from agents.policies.picture import Picture
from agents.policies.timetable import Timetable
from common.model.claims import Closure, Crossing, Rules
from common.model.records import Claim, Entry, Walk, WalkRequest
from common.model.settings import Settings
from common.port.records import Ahead
from common.wire.styles import SESSIONS

SLACK_S = 0.2


def advised_speed(settings: Settings, to_line_m: float, ahead: Ahead | None, session_left_s: float) -> float:
    """Eq. 17 for a vehicle left out of the session: be at the line, or behind the queue, as it ends."""
    speed = to_line_m / session_left_s
    if ahead is not None:
        speed = min(speed, ahead.speed_mps + (ahead.gap_m - settings.safety_gap_m) / session_left_s)
    return max(speed, 0.0)


class Paper(Policy):
    style = SESSIONS
    walk_time = WalkTime.BY_ROWS

    def __init__(self, rules: Rules, settings: Settings, rng: Random | None = None) -> None:
        super().__init__(rules, settings, rng)
        self._selector = selector_for(rules.junction)
        # Whoever has waited this long goes next, with time for the others in the same plight.
        self._urgent_s = max(settings.max_wait_s - 3 * settings.max_claim_s, settings.max_wait_s / 3)

    @classmethod
    def preload(cls) -> None:
        importlib.import_module("networkx")

    def runup_m(self) -> float:
        return 0.0

    def advised_speed(self, to_line_m: float, ahead: Ahead | None, busy_for_s: float) -> float:
        return advised_speed(self.settings, to_line_m, ahead, busy_for_s)

    def schedule(self, picture: Picture) -> list[Claim | Walk]:
        """A session's claims. Its length (Eqs. 13 and 16) is the end of the last one."""
        settings = self.settings
        timetable = Timetable(picture, picture.now_s + settings.max_claim_s - 1, SLACK_S)
        holds: list[Crossing | Closure] = []
        closed = set(picture.closed)
        heads = [queue[0] for queue in picture.queues]
        urgent = max(heads, key=lambda entry: entry.waited_s, default=None)
        if urgent is not None and urgent.waited_s < self._urgent_s:
            urgent = None
        for request in picture.requests:
            movements = self.junction.movements_across(request.crosswalk)
            if self._walks(request, movements, picture, urgent) and (closure := timetable.fit_walk(request)):
                holds.append(closure)
                timetable.add(closure)
                closed |= movements
        entries = {entry.name: entry for queue in picture.queues for entry in queue}
        chosen = self._selector.select(
            [[self._candidate(entry) for entry in queue] for queue in picture.queues],
            [self._room_m(timetable, exit) for exit in range(len(self.junction.exits))],
            settings.safety_gap_m,
            closed,
            urgent.name if urgent else None,
        )
        stopped_lanes: set[int] = set()
        for entry in (entries[candidate.name] for candidate in chosen):
            crossing = None if entry.lane in stopped_lanes else timetable.fit_vehicle(entry)
            if crossing is None:
                stopped_lanes.add(entry.lane)
            else:
                holds.append(crossing)
                timetable.add(crossing)
        return [hold.claim for hold in holds]

    def _room_m(self, timetable: Timetable, exit: int) -> float:
        """An empty exit takes one vehicle however short it is; the timetable stops a second."""
        left_m = timetable.room.left_m(exit)
        if left_m > self.junction.exits[exit].room_m - 0.1:
            return max(left_m, self.junction.sizes[-1].length_m + self.settings.safety_gap_m + 0.1)
        return left_m

    def _candidate(self, entry: Entry) -> Candidate:
        score = fitness(entry.waited_s, entry.priority, self.settings.max_wait_s)
        return Candidate(entry.name, entry.ready_movement, entry.body.length_m, score)

    def _walks(
        self, request: WalkRequest, movements: set[int], picture: Picture, urgent: Entry | None
    ) -> bool:
        """The test of section 3.4: they have waited longer than the leaders, and no emergency is near."""
        # A vehicle that something else holds up has always waited longer, so people yield only for so long.
        waited_s = inf if request.longest_wait_s > 2 * self._urgent_s else request.longest_wait_s
        if urgent is not None and urgent.movement in movements and urgent.waited_s > waited_s:
            return False
        if request.longest_wait_s >= self._urgent_s:
            return True
        if any(entry.priority > 1 for queue in picture.queues for entry in queue):
            return False
        # Its upstream lanes are those that reach it before they reach the middle of the junction.
        junction = self.junction
        lanes = {
            junction.movements[row.movement].lane
            for row in junction.passages
            if row.crosswalk == request.crosswalk
            and row.enter_m < junction.movements[row.movement].length_m / 4
        }
        waits = [queue[0].waited_s for queue in picture.queues if queue[0].lane in lanes]
        return not waits or request.mean_wait_s > fmean(waits)
