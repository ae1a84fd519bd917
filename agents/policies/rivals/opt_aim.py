"""The `opt-aim` policy, in the style of Niels et al. (2023): a rolling horizon over everyone who waits."""

from dataclasses import replace
from math import inf
from random import Random

from agents.policies.interface import Policy, WalkTime
from agents.policies.picture import Picture
from agents.policies.rivals.program import OPTIONS, solver_with
from agents.policies.rivals.sequencing import Asker, line_of, sequence
from agents.policies.timetable import Timetable
from common.model.claims import Hold, Rules
from common.model.records import AnyClaim, Entry, ExitRoom
from common.model.settings import Settings

FIXED_AHEAD_S = 3.5
"""A time that is no further off than this at the next solution is fixed now."""
NOTICEABLE_S = 0.2


class OptAim(Policy):
    walk_time = WalkTime.FIXED
    interval_s = 2.0

    def __init__(self, rules: Rules, settings: Settings, rng: Random | None = None) -> None:
        super().__init__(rules, settings, rng)
        self._planned_s: dict[str, float] = {}

    @classmethod
    def preload(cls) -> None:
        solver_with(OPTIONS)

    def schedule(self, picture: Picture) -> list[AnyClaim]:
        as_if_empty = [ExitRoom(exit.room_m, None) for exit in self.junction.exits]
        slots = sequence(
            picture,
            Timetable(replace(picture, exits=as_if_empty)),
            [*picture.queues, *([request] for request in picture.requests)],
            self.settings.solver_nodes,
            self._planned_s,
        )
        self._planned_s = {who.holder: at_s for who, at_s in slots}
        # The witnesses would refuse the whole schedule for one vehicle with no room, so it is skipped.
        timetable, due_s = Timetable(picture), picture.usable_s + self.interval_s + FIXED_AHEAD_S
        fixed: list[Hold] = []
        blocked: set[int] = set()
        unfixed: set[int] = set()
        for who, _ in slots:
            if line_of(who) in blocked or (hold := timetable.fit(who)) is None:
                blocked.add(line_of(who))
                continue
            timetable.add(hold)
            is_far = isinstance(who, Entry) and who.position_m < -self.settings.decision_zone_m
            is_due = hold.start_s <= max(due_s, self._missed_s(picture, timetable, who))
            if is_far or not is_due or line_of(who) in unfixed:
                unfixed.add(line_of(who))
            else:
                fixed.append(hold)
        return [hold.claim for hold in fixed]

    def _missed_s(self, picture: Picture, timetable: Timetable, who: Asker) -> float:
        """A vehicle that gets nothing now must begin to brake, and then cannot make a time before this."""
        if not isinstance(who, Entry):
            return -inf
        next_s = picture.usable_s + self.interval_s + picture.usable_s - picture.now_s
        later_s = Timetable(replace(picture, usable_s=next_s)).soonest_s(who)
        return later_s if later_s > timetable.soonest_s(who) + NOTICEABLE_S else -inf
