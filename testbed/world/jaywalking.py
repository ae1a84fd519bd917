"""People who cross against the walk signal: by their type's `jm*` attributes, or by the world's share."""

from collections.abc import Iterable
from random import Random
from typing import NamedTuple

import libsumo

from common.model.junction import Junction
from testbed.realism.model import People
from testbed.world.vehicle import Vehicle

SUFFIX = "@jaywalking"
ALWAYS_S = 1e6
USUAL_GAP_S = 2.0
"""SUMO's own, at a crossing where people give way."""
_types = libsumo.vehicletype


class Jaywalker(NamedTuple):
    within_s: float
    """Steps off until the signal has been dark for this long."""
    gap_s: float
    """Waits for a vehicle that would reach the crosswalk sooner than this."""
    overlooks_share: float
    overlooks_mps: float
    """In each step, overlooks with that chance a vehicle that is no faster than this."""
    rng: Random

    def sees_gap(self, junction: Junction, crosswalk: int, vehicles: Iterable[Vehicle]) -> bool:
        """Among the CAVs, by their places and speeds. SUMO does the same for the drivers."""
        for view in (vehicle.view for vehicle in vehicles):
            if view.lane is None:
                continue
            for movement in junction.lane_movements[view.lane] if view.movement is None else (view.movement,):
                span = junction.passes[junction.sweep_of(movement, view.length_m, view.width_m)].get(
                    crosswalk
                )
                if span is None or view.position_m - view.length_m > span[1]:
                    continue
                if view.position_m + view.speed_mps * self.gap_s > max(span[0], 0.0) and not (
                    view.speed_mps <= self.overlooks_mps and self.rng.random() < self.overlooks_share
                ):
                    return False
        return True


def could_stand_at_m(vehicles: Iterable[Vehicle], step_s: float) -> dict[str, float]:
    """Where each would come to rest by braking at its hardest from its next command on."""
    found = {}
    for one in vehicles:
        speed, actuator = one.view.speed_mps, one.controls.actuator
        speed = speed if actuator is None else max(speed, actuator.settling_mps(speed))
        braking_s = step_s + one.precision.lag_s + speed / (2 * one.body.hard_decel_mps2)
        found[one.id] = one.view.position_m + speed * braking_s
    return found


def as_jaywalker(person: str, habits: People, rng: Random) -> Jaywalker | None:
    name = libsumo.person.getTypeID(person)
    if (within_s := _attribute(name, "jmDriveAfterRedTime", -1)) < 0:
        return make_jaywalker(person, habits) if rng.random() < habits.jaywalk_share else None
    gap_s = _attribute(name, "jmTimegapMinor", USUAL_GAP_S)
    overlooks = _attribute(name, "jmIgnoreFoeProb", 0), _attribute(name, "jmIgnoreFoeSpeed", 0)
    return Jaywalker(within_s, gap_s, *overlooks, rng)


def make_jaywalker(person: str, habits: People) -> Jaywalker:
    """Gives them a twin of their type, since SUMO would hold them at a red too."""
    name = libsumo.person.getTypeID(person)
    if (twin := name.removesuffix(SUFFIX) + SUFFIX) not in _types.getIDList():
        _types.copy(name, twin)
        _types.setParameter(twin, "junctionModel.jmDriveAfterRedTime", str(ALWAYS_S))
        _types.setParameter(twin, "junctionModel.jmTimegapMinor", str(habits.jaywalk_gap_s))
    libsumo.person.setType(person, twin)
    return Jaywalker(ALWAYS_S, habits.jaywalk_gap_s, 0, 0, Random(person))


def _attribute(type: str, key: str, default: float) -> float:
    return float(_types.getParameter(type, f"junctionModel.{key}") or default)
