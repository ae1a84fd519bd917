"""Not queueing across another junction just before this one.

SUMO keeps a junction clear only of vehicles that it sees standing beyond it. It cannot tell that those
still moving have no claim and are about to stop. A queue across the side street can block this
junction's own exit, and then neither moves again.
"""

from collections.abc import Iterable
from math import inf

from common.model.junction import Junction
from testbed.world.vehicle import Vehicle

MARGIN_M = 1.0
SLOW_MPS = 2.0
BRAKING_SHARE = 0.8


def find_holds(junction: Junction, vehicles: Iterable[Vehicle]) -> dict[str, float]:
    """For each vehicle that would not fit in its lane, the position at which to wait while it has no claim.

    Each goes by sight: whoever is ahead of it and could still stop for the line may do so.
    """
    queues: dict[int, list[Vehicle]] = {}
    for vehicle in vehicles:
        if vehicle.bound_for is not None and not vehicle.has_entered and not vehicle.seems_committed:
            queues.setdefault(vehicle.bound_for, []).append(vehicle)
    holds = {}
    for lane, queue in queues.items():
        start_m, tail_m = -junction.lanes[lane].length_m, inf
        for vehicle in sorted(queue, key=lambda one: (one.mouth_m is not None, -one.view.position_m)):
            view, body, mouth_m = vehicle.view, vehicle.body, vehicle.mouth_m
            # The first always goes on: even if it is too long for the lane, nobody will make more room.
            own_tail_m = min(tail_m - body.min_gap_m, 0.0) - body.length_m
            if mouth_m is not None and tail_m < inf and own_tail_m < start_m:
                braking_m = view.speed_mps**2 / (2 * BRAKING_SHARE * body.decel_mps2)
                if view.position_m + braking_m <= mouth_m:
                    holds[vehicle.name] = mouth_m - MARGIN_M
            elif mouth_m is None or view.lane is not None:  # one that gives way there takes no room yet
                stands = mouth_m is None and view.speed_mps < SLOW_MPS
                tail_m = min(own_tail_m, view.position_m - body.length_m) if stands else own_tail_m
    return holds
