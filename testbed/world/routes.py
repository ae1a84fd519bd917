"""Routes that a vehicle cannot follow: no movement covers them, or it cannot get into the right lane."""

from collections.abc import Container, Sequence

import libsumo

from testbed.world import interventions

STUCK_S, WRONG_LANE_S = 2.0, 30.0
_sumo = libsumo.vehicle

Roads = Sequence[str]


def fit_route(
    vehicle: str, route: Roads, ways: Sequence[Roads], all_ways: Sequence[Roads], inside: Container[str]
) -> None:
    """`route` is the rest of the vehicle's, and `ways` those from its lane. All start on the approach."""
    if (fitted := _fitted(vehicle, route, ways, all_ways, inside)) is not None:
        whole = _sumo.getRoute(vehicle)
        _sumo.setRoute(vehicle, [*whole[_sumo.getRouteIndex(vehicle) : len(whole) - len(route)], *fitted])
        if tuple(fitted) != tuple(route):
            interventions.count("rerouted" if fitted[-1] == route[-1] else "trimmed")


def go_round(vehicle: str) -> bool:
    """Gives it the quickest route that its own lane has a link for, if there is one to its next goal."""
    lane, kind = libsumo.lane, _sumo.getVehicleClass(vehicle)
    here, *route = _sumo.getRoute(vehicle)[_sumo.getRouteIndex(vehicle) :]
    stops = [lane.getEdgeID(stop.lane) for stop in _sumo.getStops(vehicle, 1)]
    goal = next((at for at, road in enumerate(route) if road in stops), len(route) - 1)
    onto = (link[0] for link in lane.getLinks(_sumo.getLaneID(vehicle)))
    stages = (
        libsumo.simulation.findRoute(lane.getEdgeID(id), route[goal], _sumo.getTypeID(vehicle))
        for id in onto
        if kind not in lane.getDisallowed(id)
    )
    usable = (stage for stage in stages if stage.edges and here not in stage.edges)
    if (best := min(usable, key=lambda stage: stage.travelTime, default=None)) is not None:
        _sumo.setRoute(vehicle, [here, *best.edges, *route[goal + 1 :]])
        interventions.count("went_round")
    return best is not None


def end_trip_beyond(vehicle: str) -> None:
    """For one that has no way to its goal: it ends on a road that its own lane has a link for."""
    lane, kind = libsumo.lane, _sumo.getVehicleClass(vehicle)
    onto = [
        link[0] for link in lane.getLinks(_sumo.getLaneID(vehicle)) if kind not in lane.getDisallowed(link[0])
    ]
    if roads := [road for road in map(lane.getEdgeID, onto) if not road.startswith(":")]:
        _sumo.setRoute(vehicle, [_sumo.getRoadID(vehicle), roads[0]])
        interventions.count("trimmed")


def _fitted(
    vehicle: str, route: Roads, ways: Sequence[Roads], all_ways: Sequence[Roads], inside: Container[str]
) -> Roads | None:
    """None if it may yet change lanes, or if nothing leads to its goal."""
    end = next((at for at in range(1, len(route)) if route[at] not in inside), len(route) - 1)
    for way in ways:
        if route[end] in way[1:]:  # the direct way to the same road
            return [*way[: way.index(route[end], 1)], *route[end:]]
    from_here, from_any = (any(_shared(route, way) > 1 for way in some) for some in (ways, all_ways))
    by_another_lane = any(way[0] == route[0] and route[end] in way[1:] for way in all_ways)
    if (
        _sumo.getWaitingTime(vehicle) < (WRONG_LANE_S if by_another_lane else STUCK_S)
        or not ways
        or (from_any and not from_here)
    ):
        return None
    if route[end] in inside:  # its trip ends on the last of its roads that a movement reaches
        return route[: max(_shared(route, way) for way in ways)]
    onward = (
        (libsumo.simulation.findRoute(way[-1], route[end], _sumo.getTypeID(vehicle)), way) for way in ways
    )
    detours = ([*way[:-1], *stage.edges] for stage, way in onward if stage.edges)
    # One that came back by the same approach would go round for ever.
    best = min((roads for roads in detours if route[0] not in roads[1:]), key=len, default=None)
    return None if best is None else [*best, *route[end + 1 :]]


def _shared(route: Roads, way: Roads) -> int:
    """How many roads they start with."""
    return next(
        (at for at, both in enumerate(zip(route, way, strict=False)) if len({*both}) > 1),
        min(len(route), len(way)),
    )
