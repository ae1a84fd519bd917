"""Every contact with a CAV, and every driver who hits a person, anywhere in the network."""

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Literal

import libsumo

from testbed.checkers.bodies import MOVES_MPS, ROUNDING_M, TOUCH_M, Rectangle

ContactKind = Literal["violation", "offence", "other_road", "other_junction", "driver_hit_person"]
_sumo = libsumo.vehicle


@dataclass(frozen=True, slots=True)
class Contact:
    kind: ContactKind
    at_s: float
    who: tuple[str, ...]
    place: str
    """The id of one of the run's junctions, or else of SUMO's lane."""


class Contacts:
    def __init__(self, cavs: Container[str], drivers: Container[str]) -> None:
        """Both hold all that there have been. Anyone else is on foot."""
        self._cavs, self._drivers = cavs, drivers
        self.found: dict[frozenset[str], Contact] = {}

    def add(self, kind: ContactKind, at_s: float, who: Collection[str], place: str) -> None:
        """`kind` is what it is if a CAV took part. A pair counts once, and as a violation if it ever was."""
        if not any(id in self._cavs for id in who):
            if sum(id in self._drivers for id in who) != 1:
                return
            kind = "driver_hit_person"
        known = self.found.get(pair := frozenset(who))
        if known is None or (kind in ("violation", "offence") and known.kind not in (kind, "violation")):
            self.found[pair] = Contact(kind, at_s, tuple(sorted(who)), place)


class OtherJunctions:
    """Finds contacts with CAVs inside other junctions, where SUMO by default looks for none."""

    def __init__(self) -> None:
        self._foes = cache(libsumo.lane.getInternalFoes)

    def look(self, cavs: Collection[str]) -> Iterator[tuple[tuple[str, str], str]]:
        """Yields each pair with its lane. `cavs` are in the network, and inside none of our junctions."""
        for id in cavs:
            if not (lane := _sumo.getLaneID(id)).startswith(":"):
                continue
            for foe in self._foes(lane):
                for other in libsumo.lane.getLastStepVehicleIDs(foe):
                    if other != id and _body(id).overlap_m(_body(other)) > ROUNDING_M:
                        yield (id, other), lane
                for person in libsumo.edge.getLastStepPersonIDs(foe.rpartition("_")[0]):
                    gap_m = _body(id).distance_m(*libsumo.person.getPosition(person))
                    if gap_m < TOUCH_M and _sumo.getSpeed(id) > MOVES_MPS:
                        yield (id, person), lane


def _body(id: str) -> Rectangle:
    x_m, y_m = _sumo.getPosition(id)
    return Rectangle(x_m, y_m, _sumo.getAngle(id), _sumo.getLength(id), _sumo.getWidth(id))
