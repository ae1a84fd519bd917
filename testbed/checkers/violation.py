"""What the checkers find."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

KINDS = {
    "overlap": "two bodies overlap at the junction",
    "vru_clearance": "a moving vehicle is too near someone on a crosswalk",
    "vru_contact": "a moving vehicle touches a person",
    "starvation": "someone waited too long, with room on the exit",
    "blocking": "a vehicle stands inside the junction",
    "exit_room": "a vehicle entered with no room on its exit",
    "conflicting_claims": "two conflicting claims are in force",
    "unclaimed_entry": "a vehicle entered without a claim in force",
    "unclaimed_walk": "someone was let onto a crosswalk without a claim in force",
    "unclaimed_green": "a head showed green without a claim in force",
    "conflicting_greens": "a head showed green against a light or a walk signal that it conflicts with",
    "short_green": "a green was shorter than the least",
    "short_amber": "an amber was shorter than its head's",
    "short_clearance": "a green began too soon after a conflicting amber",
    "acceleration": "a vehicle changed speed faster than it can",
    "sumo_collision": "SUMO reports a collision at the junction",
    "uncontrolled": "someone passed the junction unknown to the protocol",
    "teleport": "SUMO moved a stuck vehicle on",
}
MAX_LISTED_PER_KIND = 100
MAX_REMEMBERED = 4096


@dataclass(frozen=True, slots=True)
class Violation:
    kind: str
    at_s: float
    """Run time."""
    who: tuple[str, ...]
    """Vehicles and VRUs by their scenario ids; holders of claims by their names on the radio."""
    detail: str

    def __str__(self) -> str:
        return f"{self.at_s:.1f} s: {self.kind}: {', '.join(self.who)}: {self.detail}"


class Findings:
    """Counts each case once, however many steps it lasts."""

    def __init__(self, excuses: Callable[[str, tuple[str, ...]], bool] = lambda *_: False) -> None:
        """`excuses` is asked about each case, and takes those for which a driver answers."""
        self._excuses = excuses
        self.violations: list[Violation] = []
        self.counts: Counter[str] = Counter()
        self._cases: dict[tuple[object, ...], None] = {}

    def report(
        self, kind: str, at_s: float, who: tuple[str, ...], detail: str, occasion: object = None
    ) -> None:
        """`occasion` tells apart the cases of one kind that involve the same road users."""
        case = (kind, occasion, *sorted(who))
        if case in self._cases or self._excuses(kind, who):
            return
        self._cases[case] = None
        if len(self._cases) > MAX_REMEMBERED:
            del self._cases[next(iter(self._cases))]
        self.counts[kind] += 1
        if self.counts[kind] <= MAX_LISTED_PER_KIND:
            self.violations.append(Violation(kind, at_s, who, detail))
