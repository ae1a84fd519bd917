"""The `roadrunner` policy, in the style of Wang, Wen and Chao's Roadrunner+ (2021): batches that are final.

    200 m  advising  125 m  preparing  100 m  grouping  75 m  buffer  50 m  cruise control  the line

A vehicle is advised a lane in the first zone, and settles into it in the second. Those who have reached the
third are a batch. The last two are where it adjusts its speed to the time that it was given.
"""

from collections.abc import Mapping, Sequence
from itertools import takewhile

from agents.policies.interface import Policy, WalkTime
from agents.policies.lanes import better_lanes
from agents.policies.picture import Picture
from agents.policies.rivals.program import OPTIONS, solver_with
from agents.policies.rivals.sequencing import line_of, sequence
from agents.policies.timetable import Timetable
from common.model.records import AnyClaim, Entry

ADVISING_M, PREPARING_M, GROUPING_M, BUFFER_M, CRUISE_M = 75.0, 25.0, 25.0, 25.0, 50.0
BATCH_FROM_M = GROUPING_M + BUFFER_M + CRUISE_M
ADVICE_TO_M = PREPARING_M + BATCH_FROM_M
POSTPONE_S = 15.0
"""One whose time would be further off than this joins a later batch."""


class Roadrunner(Policy):
    walk_time = WalkTime.FIXED
    advises_lanes = True
    interval_s = 1.8
    """The time that a vehicle takes through the grouping zone at 50 km/h."""

    @classmethod
    def preload(cls) -> None:
        solver_with(OPTIONS)

    def schedule(self, picture: Picture) -> list[AnyClaim]:
        timetable = Timetable(picture)
        claims: list[AnyClaim] = []
        # People are not in the program: they go after those who have a time, and before the batch.
        for request in picture.requests:
            if (window := timetable.fit(request)) is not None:
                timetable.add(window)
                claims.append(window.claim)
        batch = [
            list(takewhile(lambda entry: _is_in_batch(entry, picture), queue)) for queue in picture.queues
        ]
        slots = sequence(picture, timetable, batch, self.settings.solver_nodes, {})
        postponed: set[int] = set()
        for who, _ in slots:
            hold = None if line_of(who) in postponed else timetable.fit(who)
            if hold is None or hold.start_s > picture.now_s + POSTPONE_S:
                postponed.add(line_of(who))
            else:
                timetable.add(hold)
                claims.append(hold.claim)
        return claims

    def advised_lanes(self, picture: Picture, claims: Sequence[AnyClaim]) -> Mapping[str, int]:
        return better_lanes(picture, claims, (ADVICE_TO_M, ADVICE_TO_M + ADVISING_M))


def _is_in_batch(entry: Entry, picture: Picture) -> bool:
    return entry.position_m + entry.speed_mps * (picture.now_s - entry.at_ms / 1000) > -BATCH_FROM_M
