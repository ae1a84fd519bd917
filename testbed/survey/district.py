"""Settling which nodes are one junction, and surveying several junctions, on all cores."""

import logging
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.choosing import choice
from testbed.scenario.merging import wait_m
from testbed.scenario.network import Edge, Net, source
from testbed.survey.assembly import cramped_roads, survey_area

log = logging.getLogger(__name__)

Found = TypeVar("Found")
_inherited: list[tuple[Callable[[Area, Sequence[Body]], Any], Area, Sequence[Body]]] = []
"""What the forked workers do. A network is far slower to send than to inherit."""


def survey(net: Net, junction_id: str, bodies: Iterable[Body | tuple[float, float, str]] = ()) -> Junction:
    """The junction that this id names, with no other taken over."""
    known = [Body(*row) for row in bodies]
    return survey_area(choose_clear(net, junction_id, bodies=known)[0], known)


def choose_clear(
    net: Net,
    wanted: str | Sequence[str] | None = None,
    all_signals: bool = False,
    bodies: Sequence[Body] = (),
) -> list[Area]:
    """As `choose`, with the node before each road that turns out too short to wait on."""
    roomy_m, cramped = 2 * wait_m(bodies), set[Edge]()
    seen: set[frozenset[Edge]] = set()
    while True:
        areas, left_apart = choice(net, wanted, all_signals, bodies, cramped)
        short = [area for area in areas if any(way.lane.getLength() < roomy_m for way in area.ways)]
        fresh = [area for area in short if _approaches(area) not in seen]
        seen.update(map(_approaches, fresh))
        if not (found := [id for roads in _each(cramped_roads, fresh, bodies) for id in roads]):
            break
        cramped.update(map(net.getEdge, found))
    if left_apart:
        log.warning(
            "uicp: warning: %s: the nodes %s are too close to wait between, and too large for one junction;"
            " vehicles may stand inside them",
            source(net),
            ", ".join(node.getID() for node in left_apart),
        )
    if left := sorted(road.getID() for area in areas for road in _approaches(area) & cramped):
        log.warning(
            "uicp: warning: %s: the roads %s are too short to wait on, and the node before cannot be merged;"
            " a long vehicle may touch one that waits there, or stand inside",
            source(net),
            ", ".join(left),
        )
    return areas


def _approaches(area: Area) -> frozenset[Edge]:
    return frozenset(way.lane.getEdge() for way in area.ways)


def survey_all(
    areas: Sequence[Area], bodies: Sequence[Body], on_progress: Callable[[int, int], None] = lambda *_: None
) -> list[Junction]:
    """`on_progress` is told how many of several are done."""
    junctions: list[Junction] = []
    for junction in _each(survey_area, areas, bodies):
        junctions.append(junction)
        if len(areas) > 1:
            on_progress(len(junctions), len(areas))
    return junctions


def _each(
    work: Callable[[Area, Sequence[Body]], Found], areas: Sequence[Area], bodies: Sequence[Body]
) -> Iterator[Found]:
    if len(areas) <= 1:
        yield from (work(area, bodies) for area in areas)
        return
    _inherited[:] = [(work, area, bodies) for area in areas]
    pool = ProcessPoolExecutor(min(os.cpu_count() or 1, len(areas)), multiprocessing.get_context("fork"))
    try:
        yield from pool.map(_do, range(len(areas)))
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.clear()


def _do(index: int) -> Any:
    work, area, bodies = _inherited[index]
    return work(area, bodies)
