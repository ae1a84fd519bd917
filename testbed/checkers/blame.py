"""Telling a driver's offence from the product's violation.

A contact between a CAV and an offender is the offender's alone only if the CAV could not have stopped
short of it, braking at its hardest from when the offence could first be seen. Any other contact with a CAV is
a violation.
"""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from common.model.junction import Junction
from testbed.world.scene import Offence, OffenceKind, Scene, VehicleView

AFTERMATH_S = 12.0
CONTACTS = frozenset({"overlap", "sumo_collision", "vru_contact"})
MAX_LISTED = 300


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


class _Place(NamedTuple):
    lane: int | None
    tail_m: float
    front_m: float


def _place(one: VehicleView) -> _Place:
    return _Place(one.lane, one.position_m - one.length_m, one.position_m)


class Blame:
    def __init__(self, junction: Junction, cavs: Container[str] = ()) -> None:
        """`cavs` are all in the network, in this junction's care or not."""
        self._junction, self._cavs = junction, cavs
        self.cases: list[Case] = []
        self.counts: dict[OffenceKind, int] = {}
        self.by_sight: set[frozenset[str]] = set()
        """Contacts of drivers with each other, or with people on foot."""
        self._open: dict[str, tuple[Offence, Case]] = {}
        self._excused: dict[frozenset[str], bool] = {}
        self._contacts: list[tuple[frozenset[str], bool]] = []
        self._until_s: dict[str, float] = {}
        self._scene: Scene | None = None
        self._drivers: dict[str, _Place] = {}
        """Those who had yet to enter, a step ago."""
        self._vehicles: dict[str, _Place] = {}

    def step(self, scene: Scene) -> None:
        self._scene = scene
        if self._open:
            standing = {one.id for one in scene.drivers if one.broken}
            self._until_s |= dict.fromkeys(standing, scene.at_s + AFTERMATH_S)
            self._until_s = {id: until_s for id, until_s in self._until_s.items() if scene.at_s < until_s}
            self._open = {id: both for id, both in self._open.items() if id in self._until_s}
        for offence in scene.offences:
            self._note(offence)
        for one in scene.drivers:
            if one.id in self._drivers and one.id not in self._open:
                self._watch(one, self._drivers[one.id], scene)
        self._drivers = {one.id: _place(one) for one in scene.drivers if one.movement is None}
        self._vehicles = {one.id: _place(one) for one in scene.vehicles} if self._drivers else {}

    def _watch(self, driver: VehicleView, was: _Place, scene: Scene) -> None:
        """An offence is judged by the manoeuvre alone, whether or not a contact follows."""
        if driver.movement is not None:
            if scene.lights[driver.lane or 0].colour == "red":
                self._note(Offence("red_light", scene.at_s, driver.id, {}))
        elif driver.lane != was.lane:
            # SUMO's driver moves over in one step, and overlooks the tail of one that is leaving.
            alongside = {
                cav.id: cav.position_m
                for cav in scene.vehicles
                if (other := self._vehicles.get(cav.id))
                and other.lane == cav.lane == driver.lane
                and max(other.tail_m, was.tail_m) < min(other.front_m, was.front_m)
            }
            if alongside:
                self._note(Offence("cut_in", scene.at_s, driver.id, alongside))

    def _note(self, offence: Offence) -> None:
        case = Case(offence.kind, offence.at_s, offence.driver)
        self._open[offence.driver] = offence, case
        self._until_s[offence.driver] = offence.at_s + AFTERMATH_S
        self.counts[offence.kind] = self.counts.get(offence.kind, 0) + 1
        if len(self.cases) < MAX_LISTED:
            self.cases.append(case)

    def offenders(self) -> set[str]:
        return set(self._open)

    def excuses(self, kind: str, who: tuple[str, ...]) -> bool:
        """Whether what a checker has found is no violation of the product's."""
        if kind not in CONTACTS or (scene := self._scene) is None:
            return False
        if (pair := frozenset(who)) not in self._excused:
            self._excused[pair] = self._judge(pair, scene)
            self._contacts.append((pair, self._excused[pair]))
        return self._excused[pair]

    def take_contacts(self) -> list[tuple[frozenset[str], bool]]:
        """The pairs that have touched since the last call, and whether a driver alone answers for it."""
        taken, self._contacts = self._contacts, []
        return taken

    def _judge(self, pair: frozenset[str], scene: Scene) -> bool:
        drivers = pair & {one.id for one in scene.drivers}
        cav = next((one for one in scene.vehicles if one.id in pair), None)
        if cav is None and not any(id in self._cavs for id in pair):
            self.by_sight.add(pair)
            return True
        if cav is None or not (offenders := drivers & self._open.keys()):
            return False
        offence, case = self._open[min(offenders)]
        could_stand_m = offence.could_stand_at_m.get(cav.id, -float("inf"))
        avoidable = cav.position_m > could_stand_m
        case.outcome, case.avoidable = "contact", avoidable or bool(case.avoidable)
        case.cavs.append(cav.id)
        return not avoidable
