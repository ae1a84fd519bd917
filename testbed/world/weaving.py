"""Vehicles whose lane has no link for their route.

SUMO has such a vehicle hang back from the end of the lane and ask to be let in, but that is lost on one
which stops at a line before it, and some drivers never ask. This is their own lane changing, before the
line, and has no bearing on any claim.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from math import inf

import libsumo

from common.model.junction import Junction
from common.model.records import Hindrance
from testbed.scenario.network import Net, oncoming_lane
from testbed.world.routes import end_trip_beyond, go_round
from testbed.world.scene import VehicleView
from testbed.world.shunting import SHUNT_S, has_room, next_lane, shunt, trade_places
from testbed.world.vehicle import Vehicle

WITHIN_M = 70.0
LEVEL_M = 2.0
INDICATE_S = 2.0
DEADLOCKED_S = 8.0
GIVES_UP_S, ENDS_TRIP_S = 30.0, 75.0


def make_way(junction: Junction, vehicles: Iterable[Vehicle], drivers: Iterable[VehicleView] = ()) -> int:
    """Has vehicles hang back to let others in. Returns how many had to be shunted across all the same."""
    everyone = list(vehicles)
    near = [one for one in everyone if one.view.position_m > -WITHIN_M]
    lost = [one for one in near if _is_lost(one)]
    leaving = [one.view for one in near if one.view.position_m > 0]
    leaving += (view for view in drivers if view.movement is not None)
    for one in everyone:
        one.controls.hang_back_m, one.controls.hemmed_in = inf, False
    for one in near if leaving else ():
        # SUMO overlooks a tail beside a vehicle once its front is in the junction.
        one.controls.hemmed_in = any(
            other.edge == one.view.edge
            and other.lane != one.view.lane
            and other.position_m - other.length_m - _swing_m(junction, other) < one.view.position_m + 1
            for other in leaving
        )
    if not lost:
        return 0
    return _untangle(lost) or sum(_merge(junction, one, everyone) for one in lost)


def _swing_m(junction: Junction, view: VehicleView) -> float:
    """How far behind its tail a turning body can reach."""
    if view.movement is None:
        return 0.0
    gaps = junction.follows[junction.sweep_of(view.movement, view.length_m, view.width_m)]
    return max((gap_m for gap_m, _ in gaps.values()), default=0.0)


def one_way_lanes(net: Net) -> dict[str, str]:
    """For each lane of a road that has a two-way lane, the nearest that is not."""
    found = {}
    for road in (road for road in net.getEdges(withInternal=False) if road.getBidi()):
        if own := [lane for lane in road.getLanes() if oncoming_lane(lane) is None]:
            for lane in road.getLanes():
                found[lane.getID()] = min(own, key=lambda one: abs(one.getIndex() - lane.getIndex())).getID()
    return found


def keep_off_two_way_lanes(vehicles: Iterable[Vehicle], one_way: Mapping[str, str]) -> None:
    """No claim covers those who come the other way there. It is for turning, and to pass a parked van."""
    sumo = libsumo.vehicle
    for one in vehicles if one_way else ():
        lane_id = one_way.get(sumo.getLaneID(one.id))
        must_pass = lane_id is not None and any(
            sumo.isStopped(id) and sumo.getLanePosition(id) > sumo.getLanePosition(one.id)
            for id in libsumo.lane.getLastStepVehicleIDs(lane_id)
        )
        one.controls.one_way_lane = None if must_pass else lane_id


def give_up_turns(vehicles: Iterable[Vehicle]) -> None:
    """Those at the line who have found no way into the lane that they need go where their own leads."""
    for one in vehicles:
        if one.hindrance is Hindrance.WRONG_LANE and one.standing_s > GIVES_UP_S:
            one.standing_s = SHUNT_S  # it looks for another way only now and then
            is_first = libsumo.lane.getLastStepVehicleIDs(libsumo.vehicle.getLaneID(one.id))[-1:] == (one.id,)
            is_stuck = is_first and _lane_toward_its_link(one) is not None and not go_round(one.id)
            if is_stuck and one.view.waited_s > ENDS_TRIP_S and one.view.position_m > -WITHIN_M:
                end_trip_beyond(one.id)


def _is_lost(one: Vehicle) -> bool:
    if one.hindrance is Hindrance.STOP_TO_SERVE:
        return _lane_toward_its_link(one) is not None
    return one.hindrance is Hindrance.WRONG_LANE


def _merge(junction: Junction, one: Vehicle, everyone: Sequence[Vehicle]) -> int:
    """One that has stood for a while indicates; then it is let in; and then it is shunted."""
    if one.standing_s < INDICATE_S or (lane_id := _lane_toward_its_link(one)) is None:
        return 0
    view = one.view
    if not one.controls.hemmed_in:
        libsumo.vehicle.changeLane(one.id, int(lane_id.rpartition("_")[2]), libsumo.simulation.getDeltaT())
    if one.standing_s < DEADLOCKED_S:
        return 0
    for other in everyone:
        there = other.view
        if there.lane is not None and junction.lanes[there.lane].id == lane_id and other.can_wait():
            room_m = view.position_m - view.length_m - there.position_m - other.body.min_gap_m - 0.3
            if room_m > there.speed_mps**2 / (2 * other.body.decel_mps2) - 0.5 and there.crossing is None:
                other.controls.hang_back_m = min(other.controls.hang_back_m, room_m)
    if one.standing_s < SHUNT_S or one.controls.hemmed_in or not has_room(one.id, lane_id):
        return 0
    shunt(one.id, lane_id)
    one.standing_s = 0.0
    return 1


def _lane_toward_its_link(vehicle: Vehicle) -> str | None:
    """None before its last road."""
    return next_lane(vehicle.id) if libsumo.vehicle.getRoadID(vehicle.id) == vehicle.view.edge else None


def _untangle(lost: Sequence[Vehicle]) -> int:
    """Of two side by side that each need the other's lane, the hinder hangs back."""
    for front, back in permutations(lost, 2):
        a, b = front.view, back.view
        if a.edge != b.edge or a.lane == b.lane or not _goes_first(front, back):
            continue
        room_m = a.position_m - a.length_m - b.position_m - back.body.min_gap_m - 0.3
        back.controls.hang_back_m = min(
            back.controls.hang_back_m, room_m + a.speed_mps**2 / (2 * front.body.decel_mps2)
        )
        stuck = room_m < 0 and min(front.standing_s, back.standing_s) > DEADLOCKED_S
        if (
            stuck
            and not front.controls.hemmed_in
            and not back.controls.hemmed_in
            and trade_places(front.id, back.id)
        ):
            front.standing_s = back.standing_s = 0.0
            return 2
    return 0


def _goes_first(one: Vehicle, other: Vehicle) -> bool:
    """Of two that are level, the shorter, since it needs less room to draw clear."""
    lead_m = one.view.position_m - other.view.position_m
    if abs(lead_m) > LEVEL_M:
        return lead_m > 0
    return (one.view.length_m, one.name) < (other.view.length_m, other.name)
