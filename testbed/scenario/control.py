"""Road users that UICP cannot control, or has no memory for. They are refused by name."""

from itertools import islice, pairwise

from common.errors import InputError
from testbed.scenario.area import Area
from testbed.scenario.bodies import OFF_ROAD, body_of
from testbed.scenario.demand import CARRIED
from testbed.scenario.loading import Scenario
from testbed.scenario.network import Net, link_classes, walking_areas
from testbed.scenario.volume import check_volume, queued, scale_of

MAX_ROUTED = 200
"""Further trains, and those that are rerouted, are reported as uncontrolled if they do pass."""
NO_WALKWAYS = (
    "rebuild the network with `netconvert -s OLD.net.xml --crossings.guess --walkingareas -o NEW.net.xml`"
)


def check_controllable(scenario: Scenario, area: Area, where: object) -> None:
    net, demand, junction_id = scenario.net, scenario.demand, area.id
    check_volume(_sources(scenario, where))
    admitted = {
        (link.getFrom().getID(), vclass)
        for lane in area.approach_lanes
        for link in lane.getOutgoing()
        if not link.getTo().isSpecial()
        for vclass in link_classes(net, link, OFF_ROAD - CARRIED)
    }
    for name, named in islice(sorted(demand.itineraries), MAX_ROUTED if admitted else 0):
        vclass = body_of(demand.types[name]).vclass
        if any((edge, vclass) in admitted for edge in _edges_left(net, named, vclass)):
            raise InputError(
                f"{where}: the vehicle type {name!r} has the vClass {vclass}, and a route through"
                f" junction {junction_id!r}. Trains, ships and aircraft cannot stop on sight, so"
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


def _edges_left(net: Net, named: tuple[str, ...], vclass: str) -> list[str]:
    """Those whose end a vehicle passes, by the fastest way between the edges that its route names."""
    left: list[str] = []
    for start, end in pairwise(net.getEdge(id) for id in named if net.hasEdge(id)):
        path = (
            (start, end) if end in start.getOutgoing() else net.getFastestPath(start, end, vClass=vclass)[0]
        )
        left += [edge.getID() for edge in (path or ())[:-1]]
    return left


def _sources(scenario: Scenario, where: object) -> list[tuple[str, float, float]]:
    """As `check_volume` takes them."""
    demand, sources = scenario.demand, []
    scales = {
        name: scale_of(scenario.options)
        * max((scale_of(demand.types[member]) for member in demand.members(name)), default=1.0)
        for name in {*demand.singles, *(flow.attributes["type"] for flow in demand.flows)}
    }
    for name, singles in demand.singles.items():
        scale = scales[name]
        sources.append((f"{where}: a scale of {scale:g}", singles * scale, singles * queued(scale, 0)))
    for flow in demand.flows:
        count, span_s = flow.due(scenario.begin_s, scenario.end_s)
        scale = scales[flow.attributes["type"]]
        what = f"{flow.path}: the {flow.tag} {flow.attributes.get('id', '')!r}"
        what += f", at a scale of {scale:g}," * (scale != 1)
        sources.append((what, count * scale, queued(count * scale, span_s)))
    return sources
