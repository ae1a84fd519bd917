"""Road users who are not in the scenario: an ambulance, or someone who wants to cross."""

from collections import Counter
from typing import Any

import libsumo
import networkx

from common.errors import InputError
from common.model.junction import Junction, Movement
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.loading import Scenario
from testbed.scenario.network import U_TURNS, link_classes
from testbed.world.vehicle import EMERGENCY_PRIORITY

AMBULANCE = Body(5.0, 1.8, "passenger")
"""For a scenario with no vehicles of its own. The default size classes cover it."""
AMBULANCE_LENGTH_M = 6.5
LEAST_WIDTH_M = 1.4
RUN_UP_M = 200.0
WALK_UP_M = 6.0
MAX_PRESENT = 20
"""Of each kind."""


class Visitors:
    """Each method returns the newcomer's id, or raises `InputError` to say why none can come."""

    def __init__(self, scenario: Scenario, area: Area, junction: Junction) -> None:
        self._net, self._area, self._junction = scenario.net, area, junction
        # Conflicts are known only for the scenario's own bodies, on the lanes open to each one's class.
        # So the ambulance borrows the body and the class of the one most like it.
        self._bodies = sorted(
            (
                body
                for body in scenario.bodies or (AMBULANCE,)
                if body.width_m >= LEAST_WIDTH_M
                and body.vclass != "tram"
                and junction.size_of(body.length_m, body.width_m) is not None
            ),
            key=lambda body: (bool(body.cab_m), abs(body.length_m - AMBULANCE_LENGTH_M)),
        )
        self._numbers: Counter[str] = Counter()
        self._ambulances: list[str] = []
        self._walkers: list[str] = []

    def send_ambulance(self, edge: str) -> str:
        sumo, junction = libsumo.vehicle, self._junction
        movements = [one for one in junction.movements if junction.lanes[one.lane].edge == edge]
        movements.sort(key=lambda one: (one.turn in U_TURNS, one.turn != "s"))
        ways = ((body, one) for body in self._bodies for one in movements if self._is_open(one, body))
        if (way := next(ways, None)) is None:
            raise InputError(f"no vehicle like an ambulance is known to fit the lanes of {edge}")
        body, movement = way
        route, spare_m = self._run_up(edge, body)
        id = self._new_id("ambulance", self._ambulances, sumo.getLoadedIDList())
        try:
            self._define_type(id, body)
            libsumo.route.add(id, [*route, *self._area.ways[junction.movements.index(movement)].edges[1:]])
            start = f"{spare_m:.1f}" if spare_m > body.length_m else "base"
            sumo.add(id, id, id, departLane="best", departPos=start, departSpeed="max")
        except libsumo.TraCIException as error:
            raise InputError(f"SUMO takes no ambulance on {edge}: {error}") from None
        return id

    def send_walker(self, crosswalk: int) -> str:
        if crosswalk >= len(self._junction.crosswalks):
            raise InputError(f"this junction has no crosswalk {crosswalk}")
        origin, goal = self._pavements(self._net.getEdge(self._junction.crosswalks[crosswalk].id))
        id = self._new_id("walker", self._walkers, libsumo.person.getIDList())
        try:
            libsumo.person.add(id, origin.getID(), self._near_junction_m(origin))
            libsumo.person.appendWalkingStage(id, [origin.getID(), goal.getID()], self._near_junction_m(goal))
        except libsumo.TraCIException as error:
            raise InputError(f"SUMO takes no walker on {origin.getID()}: {error}") from None
        return id

    def _new_id(self, kind: str, sent: list[str], present: tuple[str, ...]) -> str:
        sent[:] = [id for id in sent if id in present]
        if len(sent) >= MAX_PRESENT:
            raise InputError(f"{MAX_PRESENT} {kind}s are under way; let some arrive first")
        self._numbers[kind] += 1
        sent.append(f"your-{kind}-{self._numbers[kind]}" + f"-at-{self._area.id}" * bool(self._area.others))
        return sent[-1]

    def _is_open(self, movement: Movement, body: Body) -> bool:
        junction = self._junction
        lanes = (junction.lanes[movement.lane].id, *movement.via, junction.exits[movement.exit].id)
        return body.vclass == "ignoring" or all(self._net.getLane(id).allows(body.vclass) for id in lanes)

    def _run_up(self, edge_id: str, body: Body) -> tuple[list[str], float]:
        """The edges that lead to the junction, and by how much they are longer than needed."""
        route = [self._net.getEdge(edge_id)]
        while (spare_m := sum(edge.getLength() for edge in route) - RUN_UP_M) < 0:
            before = [
                link
                for edge, links in route[0].getIncoming().items()
                for link in links
                if not edge.isSpecial()
                and edge not in route
                and edge not in self._area.edges
                and link.getDirection() not in U_TURNS
                and body.vclass in link_classes(self._net, link)
            ]
            if not before:
                break
            route.insert(0, min(before, key=lambda link: link.getDirection() != "s").getFrom())
        return [edge.getID() for edge in route], spare_m

    @staticmethod
    def _define_type(id: str, body: Body) -> None:
        types = libsumo.vehicletype
        types.copy("DEFAULT_VEHTYPE", id)
        types.setVehicleClass(id, body.vclass)
        types.setLength(id, body.length_m)
        types.setWidth(id, body.width_m)
        types.setImperfection(id, 0)
        types.setSpeedDeviation(id, 0)
        types.setParameter(id, "priority", str(EMERGENCY_PRIORITY))

    def _pavements(self, crossing: Any) -> tuple[Any, Any]:
        """The nearest pavement to each end. One end may be an island, with another crosswalk beyond it."""
        paths: networkx.Graph[Any] = networkx.Graph()
        for corner in self._area.walking_areas:
            paths.add_edges_from((corner, one) for one in (*corner.getIncoming(), *corner.getOutgoing()))
        corners = list(paths[crossing]) if crossing in paths else []
        paths.remove_nodes_from([crossing])
        crossed, ends = crossing.getCrossingEdges(), []
        for corner in corners:
            steps = networkx.single_source_shortest_path_length(paths, corner)
            pavements = [edge for edge in steps if not edge.isSpecial() and edge not in ends]
            ends += sorted(pavements, key=lambda edge: (steps[edge], edge not in crossed))[:1]
        if len(ends) != 2:
            raise InputError(f"crosswalk {crossing.getID()} does not join two pavements")
        return ends[0], ends[1]

    def _near_junction_m(self, edge: Any) -> float:
        length_m = float(edge.getLength())
        back_m = min(WALK_UP_M, length_m / 2)
        return length_m - back_m if edge.getToNode() in self._area.nodes else back_m
