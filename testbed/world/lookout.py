"""What SUMO itself shows to have gone wrong: collisions, teleports, and anyone who passes uncontrolled."""

from collections.abc import Collection, Container, Iterator, Mapping
from math import dist
from typing import NamedTuple

import libsumo

from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.control import NO_WALKWAYS
from testbed.scenario.network import incoming_lanes, via_lanes
from testbed.world.simulator import Changes
from testbed.world.vehicle import Vehicle, radio_name

JUMP_M = 5.0
"""A vehicle may get across a junction this small within one step."""
AT_JUNCTION_M = 10.0
HANDED_BACK_S = 5.0
"""For this long after SUMO has a CAV back, a collision on a road may come of how the junction left it."""
WALKING = 2
"""SUMO's number for that stage of a person's plan."""


class Mishap(NamedTuple):
    kind: str
    who: tuple[str, ...]
    detail: str


class Lookout:
    def __init__(self, area: Area, junction: Junction) -> None:
        ways = {
            link: via_lanes(area.net, link)
            for node in area.nodes
            for lane in incoming_lanes(node)
            for link in lane.getOutgoing()
            if link.getViaLaneID()
        }
        inner = {edge.getID() for edge in area.inner}
        self._inside = sorted(
            inner.union(lane.getEdge().getID() for lanes in ways.values() for lane in lanes)
        )
        self._approaches = {link.getFrom().getID() for link in ways}
        self._exits = [exit.id for exit in junction.exits]
        self._jumped_to = sorted(
            {
                link.getTo().getID()
                for link, lanes in ways.items()
                if sum(one.getLength() for one in lanes) < JUMP_M
            }
        )
        self._own_lanes = {lane.id for lane in junction.lanes} | {
            lane.getID()
            for edge in area.edges
            if edge.isSpecial() or edge in area.inner
            for lane in edge.getLanes()
        }
        self._own_lanes.update(lane.getID() for lanes in ways.values() for lane in lanes)
        self._crosswalks = [crosswalk.id for crosswalk in junction.crosswalks]
        roads = {edge.getID() for edge in area.edges if not edge.isSpecial()}
        self._pavements = [] if area.walking_areas else sorted({*roads, *self._inside})
        """With no walking area, people cross on a lane for vehicles, or in one jump."""
        self._centre = area.centre
        self._reach_m = AT_JUNCTION_M + max(
            (dist(self._centre, point) for point in junction.outline), default=0
        )
        self._on_pavement: dict[str, str] = {}
        self._landed: set[str] | None = None
        self._driven_s: dict[str, float] = {}
        """When each CAV was last in the junction's care."""

    def look(
        self,
        changes: Changes,
        vehicles: Mapping[str, Vehicle],
        people: Collection[str],
        drivers: Container[str] = (),
    ) -> list[Mishap]:
        """`vehicles`, by radio name, `people` and `drivers` are those whom the protocol knows of."""
        now_s = libsumo.simulation.getTime()
        self._driven_s = {name: at_s for name, at_s in self._driven_s.items() if now_s < at_s + HANDED_BACK_S}
        self._driven_s.update(dict.fromkeys(vehicles, now_s))
        found = [*self._collisions(changes, vehicles)]
        for id in changes.teleported:
            if radio_name(id) in vehicles or id in drivers:
                found.append(Mishap("teleport", (id,), "SUMO moved it on, which hides a jam or a collision"))
        for id in (*self._vehicles_inside(), *self._jumpers()):
            if radio_name(id) not in vehicles and id not in drivers:
                found.append(Mishap("uncontrolled", (id,), "passed the junction, unknown to the protocol"))
        if libsumo.person.getIDCount():
            detail = "is on a crosswalk, unknown to the protocol"
            found += (
                Mishap("uncontrolled", (id,), detail) for id in self._on_crosswalks() if id not in people
            )
            found += self._people_astray()
        return found

    def all_inside(self) -> list[str]:
        """Vehicles, if only by their tails, and people."""
        sumo = libsumo.vehicle
        tails = [
            id
            for exit in self._exits
            for id in libsumo.lane.getLastStepVehicleIDs(exit)
            if sumo.getRouteIndex(id) and sumo.getLanePosition(id) < sumo.getLength(id)
        ]
        return [*self._vehicles_inside(), *tails, *self._on_crosswalks()]

    def _vehicles_inside(self) -> list[str]:
        return [id for edge in self._inside for id in libsumo.edge.getLastStepVehicleIDs(edge)]

    def _on_crosswalks(self) -> list[str]:
        return [id for edge in self._crosswalks for id in libsumo.edge.getLastStepPersonIDs(edge)]

    def _collisions(self, changes: Changes, vehicles: Mapping[str, Vehicle]) -> Iterator[Mishap]:
        for crash in changes.collisions:
            who = (crash.collider, crash.victim)
            near = (vehicles.get(radio_name(id)) for id in who)
            was_driving = not crash.lane.startswith(":") and any(
                radio_name(id) in self._driven_s for id in who
            )
            if crash.lane in self._own_lanes or was_driving or any(one and one.view.inside for one in near):
                yield Mishap("sumo_collision", who, f"{crash.type} on {crash.lane}")

    def _jumpers(self) -> Iterator[str]:
        before = self._landed
        self._landed = {id for edge in self._jumped_to for id in libsumo.edge.getLastStepVehicleIDs(edge)}
        for id in () if before is None else sorted(self._landed - before):
            index, sumo = libsumo.vehicle.getRouteIndex(id), libsumo.vehicle
            if (
                index
                and sumo.getRoute(id)[index - 1] in self._approaches
                and sumo.getLanePosition(id) < JUMP_M
            ):
                yield id

    def _people_astray(self) -> Iterator[Mishap]:
        before, sumo = self._on_pavement, libsumo.person
        self._on_pavement = {
            id: edge for edge in self._pavements for id in libsumo.edge.getLastStepPersonIDs(edge)
        }
        for id, edge in self._on_pavement.items():
            if (
                before.get(id, edge) != edge
                and sumo.getStage(id).type == WALKING
                and dist(sumo.getPosition(id), self._centre) < self._reach_m
            ):
                yield Mishap("uncontrolled", (id,), f"crossed a junction with no walking area; {NO_WALKWAYS}")
