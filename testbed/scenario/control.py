"""Road users that could pass a junction and that UICP cannot control. They are refused by name."""

from common.errors import InputError
from testbed.scenario.area import Area
from testbed.scenario.bodies import OFF_ROAD, body_of
from testbed.scenario.loading import Scenario
from testbed.scenario.network import link_classes, walking_areas

CARRIED = frozenset({"pedestrian", "container"})
NO_WALKWAYS = (
    "rebuild the network with `netconvert -s OLD.net.xml --crossings.guess --walkingareas -o NEW.net.xml`"
)


def check_controllable(scenario: Scenario, area: Area, where: object) -> None:
    net, demand, junction_id = scenario.net, scenario.demand, area.id
    links = [
        link for lane in area.approach_lanes for link in lane.getOutgoing() if not link.getTo().isSpecial()
    ]
    admitted = {name for link in links for name in link_classes(net, link, OFF_ROAD - CARRIED)}
    for name in demand.used_types():
        if (vclass := body_of(demand.types[name]).vclass) in admitted:
            raise InputError(
                f"{where}: the vehicle type {name!r} has the vClass {vclass}, which the lanes through"
                f" junction {junction_id!r} admit. Trains, ships and aircraft cannot stop on sight, so"
                f' UICP does not control them; give those lanes disallow="{vclass}", or make it a tram'
            )
    edges = {edge.getID() for edge in area.edges}
    on_foot = any(net.getEdge(edge).allows("pedestrian") for edge in edges)
    if (
        demand.has_people
        and on_foot
        and (model := scenario.options.get("pedestrian.model", "striping")) != "striping"
    ):
        raise InputError(
            f"{where}: <pedestrian.model>: under {model} people do not wait at a kerb, so UICP cannot"
            " control them; remove this option"
        )
    for node in area.nodes:
        edges = (
            set() if walking_areas(node) else {e.getID() for e in (*node.getIncoming(), *node.getOutgoing())}
        )
        for one, other in sorted(demand.walked) if edges else ():
            if one != other and {one, other} <= edges:
                raise InputError(
                    f"{where}: people walk from {one} to {other}, but junction {node.getID()!r} has no"
                    f" walking area or crosswalk, so they have nowhere to wait; {NO_WALKWAYS}"
                )
