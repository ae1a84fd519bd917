"""Surveying several junctions, on all cores."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor

from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.survey.model import survey_area

_inherited: list[tuple[Area, Sequence[Body]]] = []
"""What the forked workers survey. A network is far slower to send than to inherit."""


def survey_all(
    areas: Sequence[Area], bodies: Sequence[Body], on_progress: Callable[[int, int], None] = lambda *_: None
) -> list[Junction]:
    """`on_progress` is told how many are done, of how many."""
    if len(areas) == 1:
        return [survey_area(areas[0], bodies)]
    _inherited[:] = [(area, bodies) for area in areas]
    pool = ProcessPoolExecutor(min(os.cpu_count() or 1, len(areas)), multiprocessing.get_context("fork"))
    junctions: list[Junction] = []
    try:
        for junction in pool.map(_survey, range(len(areas))):
            junctions.append(junction)
            on_progress(len(junctions), len(areas))
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.clear()
    return junctions


def _survey(index: int) -> Junction:
    return survey_area(*_inherited[index])
