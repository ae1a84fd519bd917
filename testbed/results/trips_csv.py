"""trips.csv: one row for each vehicle and person."""

from collections.abc import Container, Iterator
from itertools import groupby

from testbed.meters.kerbs import Wait
from testbed.meters.meters import Meters
from testbed.meters.passages import Passage
from testbed.results.approaches import turns
from testbed.results.spreadsheet import as_csv

FORMAT = 1
COLUMNS = (
    "id", "class", "type", "status", "depart_s", "arrival_s", "delay_s",
    "approach", "exit", "turn", "crosswalks", "junction_delay_s", "stops", "format", "driver", "junctions",
)  # fmt: skip


def trips_csv(meters: Meters, driven: Container[str]) -> str:
    """`driven` has the vehicles that people drove."""
    return as_csv(COLUMNS, _rows(meters, driven))


def _rows(meters: Meters, driven: Container[str]) -> Iterator[tuple[object, ...]]:
    ways = turns(meters.areas)
    by_approach = {way.edges[0]: area.id for area in meters.areas for way in area.ways}
    by_crosswalk = {crossing.getID(): area.id for area in meters.areas for crossing in area.crossings}
    passages: dict[str, list[Passage]] = {}
    waits: dict[str, list[Wait]] = {}
    for passage in meters.passages.passages:
        passages.setdefault(passage.vehicle, []).append(passage)
    for wait in meters.kerbs.waits:
        waits.setdefault(wait.person, []).append(wait)
    for record in sorted(meters.census.records, key=lambda one: one.trip.depart_s):
        trip, type, status, arrival_s, travels, _ = record
        here: tuple[object, ...] = (None,) * 6
        junctions: list[str] = []
        if trip.user_class == "vru" and (own := waits.get(trip.id)):
            crosswalks = " ".join(wait.crosswalk for wait in own)
            here = (None, None, None, crosswalks, round(sum(wait.wait_s for wait in own), 2), None)
            junctions = [id for id, _ in groupby(by_crosswalk[one.crosswalk] for one in own if one.crossed)]
        elif trip.user_class != "vru" and (passed := passages.get(trip.id)):
            way = (passed[0].approach, passed[0].exit)
            delay_s = round(max(sum(one.delay_s for one in passed), 0.0), 2)
            here = (*way, ways.get(way), None, delay_s, sum(one.stops for one in passed))
            junctions = [by_approach[one.approach] for one in passed if one.crossed]
        user_class, lost_s = (trip.user_class, trip.delay_s) if travels else ("passenger", None)
        whole = trip.id, user_class, type, status, trip.depart_s, arrival_s, lost_s
        yield *whole, *here, FORMAT, record.driver(driven), " ".join(junctions)
