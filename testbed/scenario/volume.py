"""How many road users a scenario asks for within its run. SUMO keeps each one that is due in memory."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from testbed.scenario.sumo_config import seconds
from testbed.scenario.sumo_xml import Attributes

FLOW_TAGS = ("flow", "personFlow", "containerFlow")
PER_HOUR = ("vehsPerHour", "personsPerHour", "containersPerHour", "perHour")
DAY_S = 86_400.0
"""SUMO's length for a flow that has no end, in a run that has none."""
ROAD_TAKES_PER_S, ROAD_TAKES_AT_ONCE = 5.0, 50
"""More than can set out from any one road."""
MAX_QUEUED, MAX_DUE, MAX_ROUTE_EDGES = 100_000, 5_000_000, 1_000_000


class Flow(NamedTuple):
    path: Path
    tag: str
    attributes: Attributes

    def due(self, begin_s: float, end_s: float | None) -> tuple[float, float]:
        """How many it sends within a run, and over how long."""
        given = self.attributes
        from_s = begin_s if (own_s := seconds(given.get("begin", ""))) is None else own_s
        number, rate = _number(given.get("number")), self._per_s()
        if (until_s := seconds(given.get("end", ""))) is None:
            usual_s = from_s + DAY_S if end_s is None else end_s
            until_s = from_s + number / rate if number and rate else usual_s
        last_s = until_s if end_s is None else min(until_s, end_s)
        if (span_s := last_s - max(from_s, begin_s)) < 0:
            return 0.0, 0.0
        if not rate:
            return number * (span_s / (until_s - from_s) if until_s > from_s else 1), span_s
        return min(rate * span_s, number or math.inf), span_s

    def _per_s(self) -> float:
        """Zero if it gives no rate."""
        given = self.attributes
        if found := re.fullmatch(r"exp\((.*)\)", given.get("period", "")):
            return _number(found[1])
        if period_s := seconds(given.get("period", "")):
            return 1 / max(period_s, 1e-9)
        return max(_number(given.get("probability")), *(_number(given.get(key)) / 3600 for key in PER_HOUR))


def _number(text: str | None, default: float = 0.0) -> float:
    """SUMO itself names what is not a number."""
    try:
        number = float(text or "")
    except ValueError:
        return default
    return min(number, 1e30) if number >= 0 else default


def scale_of(attributes: Mapping[str, str]) -> float:
    return _number(attributes.get("scale"), 1.0)


def check_repeats(route: Attributes) -> None:
    if _number(route.get("repeat")) * len(route.get("edges", "").split()) > MAX_ROUTE_EDGES:
        raise ValueError(f"repeat={route['repeat']!r} makes a route of over {MAX_ROUTE_EDGES:,} edges")


def check_volume(sources: list[tuple[str, float, float]]) -> None:
    """Each source has a description, how many it sends within the run, and how many of those must queue."""
    for column, most, fate, remedy in (
        (2, MAX_QUEUED, "would queue in memory for a place on the road", "lower its number, rate or scale"),
        (1, MAX_DUE, "are due in one run", "lower its number, or give the run an earlier <end>"),
    ):
        if sum(float(source[column]) for source in sources) > most:
            what, count, _ = max(sources, key=lambda source: source[column])
            raise InputError(f"{what} sends {count:,.0f} road users, so over {most:,} {fate}; {remedy}")


def queued(count: float, span_s: float) -> float:
    return max(count - ROAD_TAKES_PER_S * span_s - ROAD_TAKES_AT_ONCE, 0.0)
