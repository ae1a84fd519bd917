"""Telling a driver's offence from the product's violation.

A contact between a CAV and an offender is the offender's alone only if the CAV could not have stopped
short of it, braking at its hardest from when the offence could first be seen. Any other contact with a CAV is
a violation.
"""

from dataclasses import dataclass, field
from typing import Literal

from common.model.junction import Junction
from testbed.world.scene import Offence, OffenceKind, Scene

AFTERMATH_S = 12.0
CONTACTS = frozenset({"overlap", "sumo_collision"})
MAX_LISTED = 300
STANDING_MPS = 0.1


@dataclass(slots=True)
class Case:
    kind: OffenceKind
    at_s: float
    driver: str
    outcome: Literal["none", "contact"] = "none"
    cavs: list[str] = field(default_factory=list)
    """Those that it touched."""
    avoidable: bool | None = None
    """Whether one of them could have stopped short. None with no contact."""


class Blame:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self.cases: list[Case] = []
        self.counts: dict[OffenceKind, int] = {}
        self.by_sight: set[frozenset[str]] = set()
        """Contacts of drivers with each other, or with people on foot."""
        self._open: dict[str, tuple[Offence, Case]] = {}
        self._judged: dict[frozenset[str], bool] = {}
        self._scene: Scene | None = None
        self._lanes: dict[str, int | None] = {}
        """Of the drivers who have yet to enter."""
        self._lanes_before = self._lanes

    def step(self, scene: Scene) -> None:
        self._scene = scene
        if self._open:
            self._open = {
                id: both for id, both in self._open.items() if scene.at_s < both[0].at_s + AFTERMATH_S
            }
        for offence in scene.offences:
            self._note(offence)
        before = self._lanes_before = self._lanes
        self._lanes = {one.id: one.lane for one in scene.drivers if one.movement is None}
        for one in scene.drivers:
            has_entered = one.id in before and one.movement is not None
            if has_entered and one.id not in self._open and scene.lights[one.lane or 0].colour == "red":
                self._note(Offence("red_light", scene.at_s, one.id, {}))

    def _note(self, offence: Offence) -> None:
        case = Case(offence.kind, offence.at_s, offence.driver)
        self._open[offence.driver] = offence, case
        self.counts[offence.kind] = self.counts.get(offence.kind, 0) + 1
        if len(self.cases) < MAX_LISTED:
            self.cases.append(case)

    def offenders(self) -> set[str]:
        return set(self._open)

    def excuses(self, kind: str, who: tuple[str, ...]) -> bool:
        """Whether what a checker has found is no violation of the product's."""
        if kind not in CONTACTS or (scene := self._scene) is None or not scene.drivers:
            return False
        if (pair := frozenset(who)) not in self._judged:
            self._judged[pair] = self._judge(pair, scene)
        return self._judged[pair]

    def _judge(self, pair: frozenset[str], scene: Scene) -> bool:
        drivers = pair & {one.id for one in scene.drivers}
        if drivers and pair <= drivers | {one.id for one in scene.walkers}:
            self.by_sight.add(pair)
            return True
        cav = next((one for one in scene.vehicles if one.id in pair), None)
        for id in drivers & self._lanes.keys() - self._open.keys():
            if cav is not None and self._lanes_before.get(id, self._lanes[id]) != self._lanes[id]:
                # SUMO's driver moves over in one step, and overlooks the tail of one that is leaving.
                self._note(Offence("cut_in", scene.at_s, id, {cav.id: cav.position_m}))
        if cav is None or not (offenders := drivers & self._open.keys()):
            return False
        offence, case = self._open[min(offenders)]
        could_stand_m = offence.could_stand_at_m.get(cav.id, -float("inf"))
        avoidable = cav.position_m > could_stand_m
        case.outcome, case.avoidable = "contact", avoidable or bool(case.avoidable)
        case.cavs.append(cav.id)
        return not avoidable
