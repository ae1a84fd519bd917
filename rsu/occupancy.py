"""Space that is sensed occupied is not free, whatever the clock says."""

from common.model.claims import Closure
from common.model.junction import Junction
from common.model.kinematics import STALLED_MPS
from common.model.ledger import Ledger
from common.model.reach import sweeps_of
from common.port.records import RoadsideReading

OVERDUE_S = 1.5
DOUBT_M = 4.0
"""One RSU can light a head, and waiting a moment longer for a vehicle that still moves costs little."""


def closed_movements(junction: Junction, reading: RoadsideReading, ledger: Ledger) -> set[int]:
    """Movements that a stalled vehicle is in the way of, or that cross a crosswalk which will clear too late.

    They are judged for an ordinary car. A longer one that would touch sees it for itself.
    """
    closed: set[int] = set()
    for seen in reading.vehicles:
        if seen.hazard and seen.speed_mps < STALLED_MPS:
            own = junction.sweep_of(seen.movement, seen.length_m, seen.width_m)
            meets = junction.meets[own] | junction.follows[own]
            tail_m = seen.position_m - seen.length_m
            closed.add(seen.movement)
            closed.update(
                movement
                for movement, sweep in enumerate(junction.usual_sweeps)
                if sweep in meets and tail_m < meets[sweep][1]
            )
    for busy in reading.crosswalks:
        windows = (
            h for h in ledger.holds.values() if isinstance(h, Closure) and h.crosswalk == busy.crosswalk
        )
        # A window that is still to come does not cover someone who crosses against the signal.
        begun = (window for window in windows if window.start_s <= reading.at_s + OVERDUE_S)
        until_s = max((window.end_s for window in begun), default=reading.at_s)
        if reading.at_s + busy.clear_in_s > max(until_s, reading.at_s) + OVERDUE_S:
            closed |= junction.movements_across(busy.crosswalk)
    return closed


def is_endangered(junction: Junction, reading: RoadsideReading, lane: int) -> bool:
    """Whether a vehicle that shows its hazard lights could come to a stand in the way of a lane's drivers."""
    for seen in reading.vehicles:
        if not seen.hazard or junction.movements[seen.movement].lane == lane:
            continue
        meets = junction.meets[junction.sweep_of(seen.movement, seen.length_m, seen.width_m)]
        doubt_m = reading.position_error_m + DOUBT_M * (seen.speed_mps >= STALLED_MPS)
        spans = (meets.get(junction.usual_sweeps[movement]) for movement in junction.lane_movements[lane])
        if any(span is not None and seen.position_m - doubt_m - seen.length_m < span[1] for span in spans):
            return lane not in blocking_lanes(junction, reading)
    return False


def blocking_lanes(junction: Junction, reading: RoadsideReading) -> set[int]:
    """Those in which a driver waits for his green where a vehicle that is stalled has yet to pass."""
    lanes, error_m = set(), reading.position_error_m
    for seen in reading.vehicles if reading.drivers else ():
        if not seen.hazard or seen.speed_mps >= STALLED_MPS:
            continue
        own = junction.sweep_of(seen.movement, seen.length_m, seen.width_m)
        for driver in reading.drivers:
            if not 0 < driver.position_m + error_m < junction.lanes[driver.lane].setback_m + 2 * error_m:
                continue
            spans = filter(None, (junction.meets[sweep].get(own) for sweep in sweeps_of(junction, driver)))
            is_ahead = (
                driver.lane == junction.movements[seen.movement].lane and driver.position_m > seen.position_m
            )
            if is_ahead or any(enter_m < driver.position_m + error_m for enter_m, _ in spans):
                lanes.add(driver.lane)
    return lanes
