"""Routes that take a way through a merged junction which no movement covers."""

from collections.abc import Container, Sequence

import libsumo

STUCK_S = 2.0
_sumo = libsumo.vehicle

Roads = Sequence[str]


def fit_route(vehicle: str, route: Roads, ways: Sequence[Roads], inside: Container[str]) -> None:
    """`route` is the rest of the vehicle's, and `ways` those from its lane. All start on the approach."""
    if (fitted := _fitted(vehicle, route, ways, inside)) is not None:
        whole = _sumo.getRoute(vehicle)
        _sumo.setRoute(vehicle, [*whole[_sumo.getRouteIndex(vehicle) : len(whole) - len(route)], *fitted])


def _fitted(vehicle: str, route: Roads, ways: Sequence[Roads], inside: Container[str]) -> Roads | None:
    """None if it may yet change lanes, or if nothing leads to its goal."""
    end = next((at for at in range(1, len(route)) if route[at] not in inside), len(route) - 1)
    for way in ways:
        if route[end] in way[1:]:  # the direct way to the same road
            return [*way[: way.index(route[end], 1)], *route[end:]]
    if _sumo.getWaitingTime(vehicle) < STUCK_S or all(way[1] != route[1] for way in ways):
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
