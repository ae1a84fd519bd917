"""The paper's measures (its section 4): the waiting times of those queued at the junctions.

The meter reads SUMO itself and nothing of the controller, so signals and policies are measured alike.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import fmean

import libsumo

from testbed.results.trips import jain_index
from testbed.scenario.area import Area
from testbed.scenario.network import Net
from testbed.world.vehicle import priority_of

SAMPLE_PERIOD_S = 1.5
STANDING_MPS = 0.1
REACH_M = 200
"""How far from the junction a standing vehicle counts as queued for it: the paper's lane length."""


@dataclass(slots=True)
class _Queued:
    emergency: bool
    junction: int
    route_index: int
    """Of the edge on which it reaches the junction."""
    waited_s: float = 0


@dataclass(slots=True)
class _Mean:
    total: float = 0
    count: int = 0


class QueueMeter:
    """A road user is queued from its first stop until it enters the junction or the crosswalk.

    Its waiting time is all the time for which it has stood since, so creeping forward resets nothing.
    It is queued for one junction at a time, the next on its way, and starts afresh at each.
    """

    def __init__(self, areas: Sequence[Area], from_s: float, until_s: float = math.inf) -> None:
        """Samples count from `from_s` to `until_s`, on SUMO's clock."""
        lanes = {lane: at for at, area in enumerate(areas) for lane in area.approach_lanes}
        self._junctions = {lane.getEdge().getID(): at for lane, at in lanes.items()}
        """By approach."""
        near = _edges_within_reach(areas[0].net, {lane.getEdge().getID(): lane.getLength() for lane in lanes})
        inner = {edge.getID() for area in areas for edge in area.inner}
        self._upstream = [edge for edge in near if edge not in inner]
        self._crosswalks = {edge.getID() for area in areas for edge in area.crossings}
        self._kerbs = [(at, edge.getID()) for at, area in enumerate(areas) for edge in area.walking_areas]
        self._from_s, self._until_s = from_s, until_s
        self._sample_s = from_s
        self._present: set[str] = set()
        self._vehicles: dict[str, _Queued] = {}
        self._walkers_s: dict[tuple[int, str], float] = {}
        """By junction and id."""
        self._means: defaultdict[str, _Mean] = defaultdict(_Mean)
        self.emergency_ids: set[str] = set()
        """The vehicles seen so far whose priority is above 1."""

    def step(self, session_starts: Collection[int]) -> None:
        """Call after every step of SUMO, with the junctions where a session starts. A signal's is a phase."""
        now_s, step_s = libsumo.simulation.getTime(), libsumo.simulation.getDeltaT()
        # SUMO's own lists of departures and arrivals are empty after the world's two-part step.
        before, self._present = self._present, set(libsumo.vehicle.getIDList())
        for vehicle in self._present - before:
            if priority_of(vehicle) > 1:
                self.emergency_ids.add(vehicle)
        for vehicle in before - self._present:
            self._vehicles.pop(vehicle, None)
        self._count_vehicles(step_s)
        self._count_walkers(step_s)
        sample_due = now_s >= self._sample_s - 1e-6
        if sample_due:
            self._sample_s += SAMPLE_PERIOD_S
        if not (sample_due or session_starts):
            return
        self._vehicles = {name: one for name, one in self._vehicles.items() if self._still_queued(name, one)}
        if not self._from_s <= now_s <= self._until_s:
            return
        if sample_due:
            groups = {
                "vehicle": [one.waited_s for one in self._vehicles.values()],
                "emergency": [one.waited_s for one in self._vehicles.values() if one.emergency],
                "vru": list(self._walkers_s.values()),
            }
            for name, waits_s in groups.items():
                self._add(f"queued_{name}_wait_s", fmean(waits_s) if waits_s else None)
        if session_starts:
            self._add_fairness(session_starts)

    def figures(self) -> dict[str, float | None]:
        """Each is a mean over the samples at which anyone of its kind was queued."""
        names = ("queued_vehicle_wait_s", "queued_emergency_wait_s", "queued_vru_wait_s", "queued_jain")
        means = {name: self._means[name] for name in names}
        return {name: mean.total / mean.count if mean.count else None for name, mean in means.items()}

    def _add_fairness(self, junctions: Collection[int]) -> None:
        """A session shares out one junction, so its index is over those who wait there."""
        waits_s: dict[int, list[float]] = {at: [] for at in junctions}
        vehicles = ((one.junction, one.waited_s) for one in self._vehicles.values() if not one.emergency)
        for at, wait_s in (*vehicles, *((at, wait_s) for (at, _), wait_s in self._walkers_s.items())):
            if at in waits_s:
                waits_s[at].append(wait_s)
        for own_s in waits_s.values():
            self._add("queued_jain", jain_index(own_s))

    def _add(self, name: str, value: float | None) -> None:
        if value is not None:
            self._means[name].total += value
            self._means[name].count += 1

    def _count_vehicles(self, step_s: float) -> None:
        for edge in self._upstream:
            if not libsumo.edge.getLastStepHaltingNumber(edge):
                continue
            for name in libsumo.edge.getLastStepVehicleIDs(edge):
                # SUMO counts no waiting for a bus at its stop, or for one that is just setting off.
                if not libsumo.vehicle.getWaitingTime(name):
                    continue
                if queued := self._vehicles.get(name) or self._join(name):
                    queued.waited_s += step_s

    def _join(self, name: str) -> _Queued | None:
        route = libsumo.vehicle.getRoute(name)
        for index in range(libsumo.vehicle.getRouteIndex(name), len(route) - 1):
            if route[index] in self._junctions:
                end_m = libsumo.lane.getLength(f"{route[index]}_0")
                if libsumo.vehicle.getDrivingDistance(name, route[index], end_m) > REACH_M:
                    return None
                self._vehicles[name] = _Queued(
                    name in self.emergency_ids, self._junctions[route[index]], index
                )
                return self._vehicles[name]
        return None

    def _still_queued(self, name: str, queued: _Queued) -> bool:
        try:
            index, road = libsumo.vehicle.getRouteIndex(name), libsumo.vehicle.getRoadID(name)
        except libsumo.TraCIException:  # It was taken out of the simulation.
            return False
        # SUMO's index still points at the approach while a vehicle is inside the junction.
        return bool(index < queued.route_index or (index == queued.route_index and road in self._junctions))

    def _count_walkers(self, step_s: float) -> None:
        walkers_s = {}
        for at, kerb in self._kerbs:
            for name in libsumo.edge.getLastStepPersonIDs(kerb):
                if libsumo.person.getNextEdge(name) in self._crosswalks:
                    standing = libsumo.person.getSpeed(name) < STANDING_MPS
                    if standing or (at, name) in self._walkers_s:
                        walkers_s[at, name] = self._walkers_s.get((at, name), 0) + step_s * standing
        self._walkers_s = walkers_s


def _edges_within_reach(net: Net, approaches: dict[str, float]) -> list[str]:
    """The approaches and the edges that lead to them, as far back as `REACH_M`."""
    starts_m = dict(approaches)
    pending = list(approaches)
    while pending:
        edge = pending.pop()
        if starts_m[edge] < REACH_M:
            for earlier in net.getEdge(edge).getIncoming():
                start_m = starts_m[edge] + earlier.getLength()
                if start_m < starts_m.get(earlier.getID(), math.inf):
                    starts_m[earlier.getID()] = start_m
                    pending.append(earlier.getID())
    return list(starts_m)
