"""A green as a claim, and which lights may not be shown together. `reach` has what its drivers occupy."""

from collections.abc import Iterable

from common.model.junction import Junction
from common.model.records import Green

LEAST_GREEN_S = 4.0
ALL_RED_S = 0.5
"""After an amber, whether or not anyone has yet to clear."""
LONGEST_NOTICE_S = 20.0
"""No green is promised further ahead."""
JOIN_S = 0.11
"""Greens that are no further apart are shown as one."""


class Lit:
    """A green's claim, which lasts through its amber and the all-red."""

    __slots__ = ("claim", "end_s", "lane", "start_s", "until_s")

    def __init__(self, junction: Junction, claim: Green) -> None:
        self.claim, self.lane = claim, claim.lane
        self.start_s, self.until_s = claim.from_ms / 1000, claim.until_ms / 1000
        self.end_s = self.until_s + junction.heads[claim.lane].amber_s + ALL_RED_S


def are_exclusive(junction: Junction, one: Green, other: Green) -> bool:
    plan = junction.plan
    return (
        other.lane in plan.foes[one.lane]
        or (not one.yields and other.lane in plan.yields_to[one.lane])
        or (not other.yields and one.lane in plan.yields_to[other.lane])
    )


def excludes_people(junction: Junction, green: Green, crosswalk: int) -> bool:
    plan = junction.plan
    return crosswalk in plan.closes[green.lane] or (not green.yields and crosswalk in plan.shares[green.lane])


def joined(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The steps of each green as one span, in order."""
    whole: list[tuple[float, float]] = []
    for start_s, until_s in sorted(spans):
        if whole and start_s <= whole[-1][1] + JOIN_S:
            whole[-1] = (whole[-1][0], max(whole[-1][1], until_s))
        else:
            whole.append((start_s, until_s))
    return whole
