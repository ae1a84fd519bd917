"""Space that is sensed occupied is not free, whatever the clock says."""

from common.claims import Closure
from common.junction import Junction
from common.ledger import Ledger
from common.port import RoadsideReading

STALLED_MPS = 0.5
OVERDUE_S = 1.5


def closed_movements(junction: Junction, reading: RoadsideReading, ledger: Ledger) -> set[int]:
    """Movements across a stalled vehicle's way out, or across a crosswalk that will not clear in time.

    They are judged for the smallest bodies. A longer one that would touch sees it for itself.
    """
    closed: set[int] = set()
    sizes = len(junction.sizes)
    for seen in reading.vehicles:
        if seen.hazard and seen.speed_mps < STALLED_MPS:
            size = junction.size_of(seen.length_m, seen.width_m)
            meets = junction.meets[junction.sweep(seen.movement, sizes - 1 if size is None else size)]
            tail_m = seen.position_m - seen.length_m
            closed.add(seen.movement)
            closed.update(
                other // sizes for other, span in meets.items() if other % sizes == 0 and tail_m < span[1]
            )
    for busy in reading.crosswalks:
        windows = (
            h for h in ledger.holds.values() if isinstance(h, Closure) and h.crosswalk == busy.crosswalk
        )
        until_s = max((window.end_s for window in windows), default=reading.at_s)
        if reading.at_s + busy.clear_in_s > max(until_s, reading.at_s) + OVERDUE_S:
            closed.update(
                row.movement for row in junction.passages if row.crosswalk == busy.crosswalk and not row.size
            )
    return closed
