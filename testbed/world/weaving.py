"""Vehicles side by side that each need the other's lane.

SUMO has one of them hang back from the end of the lane, but that is lost on vehicles which stop at a
line before it. This is their own lane changing, before the line, and has no bearing on any claim.
"""

from collections.abc import Iterable, Sequence
from itertools import permutations
from math import inf

import libsumo

from common.model.junction import Junction
from common.model.records import Hindrance
from testbed.world.vehicle import Vehicle

WITHIN_M = 70.0
LEVEL_M = 2.0
DEADLOCKED_S = 8.0


def make_way(junction: Junction, vehicles: Iterable[Vehicle]) -> int:
    """Has the hinder of each such pair hang back. Returns how many pairs had to trade places."""
    everyone = list(vehicles)
    lost = [
        one for one in everyone if one.hindrance is Hindrance.WRONG_LANE and one.view.position_m > -WITHIN_M
    ]
    for one in lost:
        one.controls.hang_back_m = inf
    for front, back in permutations(lost, 2):
        a, b = front.view, back.view
        if a.edge != b.edge or a.lane == b.lane or not _goes_first(front, back):
            continue
        room_m = a.position_m - a.length_m - b.position_m - back.body.min_gap_m - 0.3
        back.controls.hang_back_m = min(
            back.controls.hang_back_m, room_m + a.speed_mps**2 / (2 * front.body.decel_mps2)
        )
        stuck = room_m < 0 and min(front.standing_s, back.standing_s) > DEADLOCKED_S
        if stuck and _trade_places(junction, front, back, everyone):
            return 1
    return 0


def _goes_first(one: Vehicle, other: Vehicle) -> bool:
    """Of two that are level, the shorter, since it needs less room to draw clear."""
    lead_m = one.view.position_m - other.view.position_m
    if abs(lead_m) > LEVEL_M:
        return lead_m > 0
    return (one.view.length_m, one.name) < (other.view.length_m, other.name)


def _trade_places(junction: Junction, one: Vehicle, other: Vehicle, everyone: Sequence[Vehicle]) -> bool:
    """Stands in for the shunting that SUMO's vehicles, which cannot reverse, are unable to do."""
    moves = [
        (vehicle, libsumo.vehicle.getLaneID(partner.id)) for vehicle, partner in ((one, other), (other, one))
    ]
    for vehicle, lane_id in moves:
        view = vehicle.view
        lane = next((index for index, lane in enumerate(junction.lanes) if lane.id == lane_id), None)
        offset = {row[0]: row[3] for row in libsumo.vehicle.getBestLanes(vehicle.id)}
        if lane is None or abs(offset.get(lane_id, 99)) >= abs(
            offset.get(libsumo.vehicle.getLaneID(vehicle.id), 0)
        ):
            return False
        for third in everyone:
            there = third.view
            beside = there.position_m > view.position_m - view.length_m - 0.2
            beside &= view.position_m > there.position_m - there.length_m - 0.2
            if third not in (one, other) and there.lane == lane and beside:
                return False
    for vehicle, lane_id in moves:
        libsumo.vehicle.moveTo(vehicle.id, lane_id, libsumo.vehicle.getLanePosition(vehicle.id))
        vehicle.standing_s = 0.0
    return True
