"""Whether junctions are few enough for real time, told before they are surveyed."""

from collections.abc import Sequence

from common.model.junction import MIN_RSUS
from testbed.fleets.slots import check_rsus
from testbed.scenario.area import Area
from testbed.scenario.network import legs


def rsus_needed(area: Area) -> int:
    """As many as the survey will place."""
    return max(2 * len(area.crossings) or len(legs([(way.lane, way.exit) for way in area.ways])), MIN_RSUS)


def check_fits_real_time(areas: Sequence[Area]) -> None:
    check_rsus(sum(map(rsus_needed, areas)), len(areas))
