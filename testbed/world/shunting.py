"""Moving a standing vehicle into the lane beside it.

It stands in for the manoeuvre that SUMO's vehicles, which cannot reverse, are unable to make. It is never
done inside the junction, and the summary counts each time.
"""

from collections.abc import Container, Iterable
from itertools import combinations

import libsumo

from testbed.world import interventions

SHUNT_S = 15.0
"""How long a vehicle stands before it is taken to be stuck."""
SPARE_M = 0.2
TO_THE_RIGHT, AHEAD = 1, 2
"""The bits of SUMO's question for a vehicle's neighbours."""
_sumo = libsumo.vehicle


def next_lane(vehicle: str) -> str | None:
    """The lane beside its own, toward its stop or else its nearest link. None if it need not move."""
    lane = libsumo.lane
    edge, own, kind = _sumo.getRoadID(vehicle), _sumo.getLaneIndex(vehicle), _sumo.getVehicleClass(vehicle)
    onto = _sumo.getRoute(vehicle)[_sumo.getRouteIndex(vehicle) + 1 :][:1]
    serving = [
        index
        for index in range(libsumo.edge.getLaneNumber(edge))
        for link in lane.getLinks(f"{edge}_{index}")
        if lane.getEdgeID(link[0]) in onto
        and all(kind not in lane.getDisallowed(one) for one in (f"{edge}_{index}", link[0]))
    ]
    for stop in _sumo.getStops(vehicle, 1):
        if lane.getEdgeID(stop.lane) == edge:
            serving = [int(stop.lane.rpartition("_")[2])]
    nearest = min(serving, key=lambda index: abs(index - own), default=own)
    return None if nearest == own else f"{edge}_{own + (1 if nearest > own else -1)}"


def has_room(vehicle: str, lane_id: str, leaving: str | None = None) -> bool:
    """Whether nobody on that lane is beside it, or too near behind to stop."""
    if _sumo.getVehicleClass(vehicle) in libsumo.lane.getDisallowed(lane_id):
        return False
    front_m = _sumo.getLanePosition(vehicle)
    tail_m = front_m - _sumo.getLength(vehicle)
    for id, there_m in _fronts_m(vehicle, lane_id).items():
        speed = _sumo.getSpeed(id)
        reach_m = there_m + speed * (0.5 + speed / (2 * _sumo.getDecel(id)))
        is_ahead = front_m + _least_gap_m(vehicle) <= there_m - _sumo.getLength(id)
        if id != leaving and reach_m + _least_gap_m(id) > tail_m and not is_ahead:
            return False
    return True


def _fronts_m(vehicle: str, lane_id: str) -> dict[str, float]:
    """Along the lane beside it, of those who are on it, and of the nearest who are just coming or leaving."""
    front_m, fronts_m = _sumo.getLanePosition(vehicle), {}
    side = TO_THE_RIGHT if int(lane_id.rpartition("_")[2]) < _sumo.getLaneIndex(vehicle) else 0
    for id, gap_m in _sumo.getNeighbors(vehicle, side | AHEAD):
        fronts_m[id] = front_m + _sumo.getMinGap(vehicle) + gap_m + _sumo.getLength(id)
    for id, gap_m in _sumo.getNeighbors(vehicle, side):
        fronts_m[id] = front_m - _sumo.getLength(vehicle) - gap_m - _sumo.getMinGap(id)
    return fronts_m | {id: _sumo.getLanePosition(id) for id in libsumo.lane.getLastStepVehicleIDs(lane_id)}


def _least_gap_m(follower: str) -> float:
    """SUMO counts less than a share of `minGap` as a collision. A negative share stands for all of it."""
    share = float(libsumo.simulation.getOption("collision.mingap-factor"))
    return float(max((1.0 if share < 0 else share) * _sumo.getMinGap(follower), SPARE_M))


def shunt(vehicle: str, lane_id: str) -> None:
    _sumo.moveTo(vehicle, lane_id, _sumo.getLanePosition(vehicle))
    interventions.count("shunted")


def trade_places(one: str, other: str) -> bool:
    """Does so if each needs the other's lane, and has room there."""
    moves = [(one, _sumo.getLaneID(other), other), (other, _sumo.getLaneID(one), one)]
    if not all(
        next_lane(who) == lane_id and has_room(who, lane_id, partner) for who, lane_id, partner in moves
    ):
        return False
    for who, lane_id, _ in moves:
        shunt(who, lane_id)
    return True


def unlock_exits(lanes: Iterable[str], humans: Container[str] = ()) -> None:
    """Two that stand at an exit's end, each in the other's lane, would block it for ever."""
    fronts = [ids[-1] for lane in lanes if (ids := libsumo.lane.getLastStepVehicleIDs(lane))]
    stuck = [
        id
        for id in fronts
        if id not in humans
        and _sumo.getWaitingTime(id) > SHUNT_S
        and _sumo.getLanePosition(id) > _sumo.getLength(id)
    ]
    for one, other in combinations(stuck, 2):
        if trade_places(one, other):
            break
