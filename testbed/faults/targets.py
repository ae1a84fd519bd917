"""Whom a fault's targets mean, at one junction and one moment."""

from collections.abc import Callable, Collection, Iterable, Sequence
from random import Random

from common.errors import InputError
from common.model.junction import Junction
from testbed.faults.fault import Fault, choices
from testbed.world.scene import Scene, VehicleView

NEAR_LINE_M = 60.0
"""A breakdown or a sensor fault prefers a vehicle this near its line, where it is in others' way."""
WELL_IN_M = 8.0

States = Callable[[], dict[str, str]]


def check_targets(faults: Iterable[Fault], junction: Junction) -> None:
    """Refuses an RSU, edge or crosswalk that this junction lacks."""
    for fault in faults:
        for target in fault.targets:
            if (names := _lacking(target, junction)) is not None:
                cause = f"junction {junction.id} has no {target!r}{choices(target, names)}"
                raise InputError(f"{fault.origin}: {cause}")


def aimed(
    faults: Iterable[Fault], junctions: Sequence[Junction], nodes: Sequence[Collection[str]]
) -> list[list[Fault]]:
    """Each junction's faults. One that names no junction is played at all that have any of its targets."""
    each: list[list[Fault]] = [[] for _ in junctions]
    for fault in faults:
        places = [at for at, ids in enumerate(nodes) if fault.junction is None or fault.junction in ids]
        if not places:
            known = choices(str(fault.junction), [junction.id for junction in junctions])
            raise InputError(f"{fault.origin}: the run has no junction {fault.junction!r}{known}")
        if len(places) == 1:
            check_targets([fault], junctions[places[0]])
        own = {at: [one for one in fault.targets if _lacking(one, junctions[at]) is None] for at in places}
        if lost := [one for one in fault.targets if not any(one in targets for targets in own.values())]:
            raise InputError(f"{fault.origin}: no junction of the run has {lost[0]!r}")
        for at, targets in own.items():
            each[at] += [fault.model_copy(update={"targets": tuple(targets)})] if targets else []
    return each


def _lacking(target: str, junction: Junction) -> list[str] | None:
    """If the junction has no such RSU, edge or crosswalk: those that it has."""
    known = {
        "rsu": [*junction.witnesses, "rsu:*", "rsu:any", "rsu:majority", "rsu:minority"],
        "edge": sorted({f"edge:{lane.edge}" for lane in junction.lanes}),
        "crosswalk": [*(f"crosswalk:{crosswalk.id}" for crosswalk in junction.crosswalks), "crosswalk:*"],
    }
    names = known.get(target.partition(":")[0])
    return None if names is None or target in names else names


class Selection:
    """The victims of one fault. Groups take in newcomers; a random pick is made once."""

    def __init__(self, fault: Fault, junction: Junction, rng: Random) -> None:
        self._fault, self._junction, self._rng = fault, junction, rng
        self._picked: dict[str, list[str]] = {}

    @property
    def is_group(self) -> bool:
        """A group's fault begins on time even while the group is empty."""
        return self._fault.family != "street" and any(
            target in ("all", "cav:*") or target.startswith("edge:") for target in self._fault.targets
        )

    def members(self, scene: Scene, states: States) -> list[str]:
        names: list[str] = []
        for target in self._fault.targets:
            if self._fault.family != "street" and (group := self._group(target, scene)) is not None:
                if (
                    self._fault.family == "lie" and not self.is_group
                ):  # a stolen key stays when its vehicle has gone
                    group = self._picked[target] = group or self._picked.get(target, [])
                names += group
                continue
            if not self._picked.get(target):
                self._picked[target] = self._pick(target, scene, states)
            names += self._picked[target]
        return sorted(set(names))

    def _group(self, target: str, scene: Scene) -> list[str] | None:
        rsus = self._junction.witnesses
        if target == "all":
            return [*rsus, *(vehicle.name for vehicle in scene.vehicles)]
        if target == "rsu:*":
            return list(rsus)
        if target in rsus:
            return [target]
        if target != "cav:any" and target.startswith(("cav:", "edge:")):
            return [vehicle.name for vehicle in scene.vehicles if _means(target, vehicle)]
        return None

    def _pick(self, target: str, scene: Scene, states: States) -> list[str]:
        if target.startswith("rsu:"):
            rsus, majority = self._junction.witnesses, self._junction.majority
            count = {"rsu:any": 1, "rsu:majority": majority, "rsu:minority": len(rsus) - majority}[target]
            return self._rng.sample(rsus, count)
        names = (
            self._walkers(target, scene)
            if self._fault.kind == "slow_vru"
            else self._vehicles(target, scene, states)
        )
        return names if target == "leaders" or not names else [self._rng.choice(names)]

    def _vehicles(self, target: str, scene: Scene, states: States) -> list[str]:
        if target in ("leader", "leaders"):
            vehicles = [vehicle for vehicle in scene.vehicles if states().get(vehicle.name) == "leader"]
        else:
            vehicles = [vehicle for vehicle in scene.vehicles if _means(target, vehicle)]
        if self._fault.family == "sensor" and target != "leaders":
            vehicles = [vehicle for vehicle in vehicles if self._is_on_its_lane(vehicle)]
            vehicles = [v for v in vehicles if v.position_m > -NEAR_LINE_M] or vehicles
        if self._fault.kind == "breakdown":
            if self._fault.where == "junction":
                vehicles = [vehicle for vehicle in vehicles if self._well_inside(vehicle)]
            else:
                vehicles = [vehicle for vehicle in vehicles if vehicle.position_m <= 0]
                if target != "leaders":
                    vehicles = [v for v in vehicles if v.position_m > -NEAR_LINE_M] or vehicles
            vehicles = [vehicle for vehicle in vehicles if not vehicle.broken] or vehicles
        return sorted(vehicle.name for vehicle in vehicles)

    def _is_on_its_lane(self, vehicle: VehicleView) -> bool:
        """Well into the lane in which it reaches the line, or past that."""
        lane = None if vehicle.lane is None else self._junction.lanes[vehicle.lane]
        return lane is not None and vehicle.position_m > WELL_IN_M - lane.length_m

    def _well_inside(self, vehicle: VehicleView) -> bool:
        """In the first half of its path, so that it comes to a stand before it is out again."""
        if not vehicle.inside or vehicle.movement is None:
            return False
        movement = self._junction.movements[vehicle.movement]
        return vehicle.position_m <= (self._junction.lanes[movement.lane].setback_m + movement.length_m) / 2

    def _walkers(self, target: str, scene: Scene) -> list[str]:
        crosswalks = self._junction.crosswalks
        walkers = [
            walker
            for walker in scene.walkers
            if walker.on_crosswalk
            and walker.crosswalk is not None
            and target
            in (
                "vru:*",
                "vru:any",
                "crosswalk:*",
                f"vru:{walker.id}",
                f"crosswalk:{crosswalks[walker.crosswalk].id}",
            )
        ]
        return sorted(walker.id for walker in [walker for walker in walkers if not walker.slowed] or walkers)


def _means(target: str, vehicle: VehicleView) -> bool:
    return target in ("cav:*", "cav:any", f"cav:{vehicle.id}", f"edge:{vehicle.edge}")
