"""A traffic engineer's figures: for the junction, each approach, each movement and each crosswalk."""

from collections.abc import Iterable, Sequence
from math import ceil
from statistics import fmean
from typing import Any

from testbed.meters.kerbs import Wait
from testbed.meters.meters import Meters
from testbed.meters.passages import Passage
from testbed.scenario.area import Area
from testbed.scenario.network import compass

LEVELS = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}
"""The Highway Capacity Manual's most control delay, in seconds, for each level of service at a signal."""
TURNS = {
    "s": "straight",
    "l": "left",
    "L": "half left",
    "r": "right",
    "R": "half right",
    "t": "U-turn",
    "T": "U-turn",
}
SHORTEST_COUNT_S = 60.0


def level_of_service(delay_s: float) -> str:
    return next((level for level, most_s in LEVELS.items() if delay_s <= most_s), "F")


def turns(areas: Iterable[Area]) -> dict[tuple[str, str], str]:
    """For each approach and exit."""
    return {
        (way.edges[0], way.edges[-1]): TURNS.get(way.turn, "other") for area in areas for way in area.ways
    }


def approaches(meters: Meters, areas: Sequence[Area]) -> dict[str, Any]:
    """Of some of the junctions that were metered, taken together."""
    net, meter, ways = areas[0].net, meters.passages, turns(areas)
    # Volumes are rates over the time in which traffic came, not over the time that it took to drain.
    counted_s = max([SHORTEST_COUNT_S, *(passage.began_s for passage in meter.passages)])
    by_way: dict[tuple[str, str], list[Passage]] = {way: [] for way in ways}
    for passage in meter.passages:
        by_way.get((passage.approach, passage.exit), []).append(passage)

    def figures(among: Iterable[tuple[str, str]]) -> dict[str, Any]:
        chosen = list(among)
        queue_m = max((meter.longest_queues_m.get(way, 0.0) for way in chosen), default=0.0)
        return _figures([one for way in chosen for one in by_way[way]], queue_m, counted_s, meter.emissions)

    roads = []
    for id in dict.fromkeys(approach for approach, _ in ways):
        edge, own = net.getEdge(id), [way for way in ways if way[0] == id]
        before, end = edge.getLanes()[-1].getShape()[-2:]
        movements = [
            {
                "exit": way[1],
                "name": net.getEdge(way[1]).getName() or None,
                "turn": ways[way],
                **figures([way]),
            }
            for way in own
        ]
        place = {"edge": id, "name": edge.getName() or None, "side": compass(end, before)}
        roads.append({**place, **figures(own), "movements": movements})
    kerbs = {crossing.getID() for area in areas for crossing in area.crossings}
    waits = [wait for wait in meters.kerbs.waits if wait.crosswalk in kerbs]
    crosswalks = [
        {
            "id": crossing.getID(),
            "name": next((edge.getName() for edge in crossing.getCrossingEdges() if edge.getName()), None),
            "side": compass(area.centre, _middle(crossing.getLane(0).getShape())),
            **_waits([wait for wait in waits if wait.crosswalk == crossing.getID()]),
        }
        for area in areas
        for crossing in area.crossings
    ]
    return {
        "all": figures(ways),
        "roads": roads,
        "people": _waits(waits),
        "crosswalks": crosswalks,
    }


def _figures(
    passages: Sequence[Passage], queue_m: float, counted_s: float, emissions: bool
) -> dict[str, Any]:
    crossed = [one for one in passages if one.crossed]
    delays_s = sorted(max(one.delay_s, 0.0) for one in crossed)
    # Those who are still waiting can only make it worse, so a jam is not flattered.
    worst_s = max(
        (fmean(one.delay_s for one in group) for group in (crossed, passages) if group), default=None
    )
    return {
        "vehicles": len(crossed),
        "waiting": len(passages) - len(crossed),
        "vehicles_per_hour": round(len(crossed) * 3600 / counted_s),
        "mean_delay_s": _mean(delays_s),
        "p95_delay_s": _p95(delays_s),
        "stops_per_vehicle": _mean([one.stops for one in crossed]),
        "longest_queue_m": round(queue_m, 1),
        "level_of_service": None if worst_s is None else level_of_service(worst_s),
        "fuel_g_per_vehicle": _mean([one.fuel_g for one in crossed]) if emissions else None,
        "co2_g_per_vehicle": _mean([one.co2_g for one in crossed]) if emissions else None,
    }


def _waits(waits: Sequence[Wait]) -> dict[str, Any]:
    waits_s = sorted(wait.wait_s for wait in waits if wait.crossed)
    return {
        "people": len(waits_s),
        "waiting": len(waits) - len(waits_s),
        "mean_wait_s": _mean(waits_s),
        "p95_wait_s": _p95(waits_s),
        "longest_wait_s": round(max(wait.wait_s for wait in waits), 3) if waits else None,
    }


def _mean(values: Sequence[float]) -> float | None:
    return round(fmean(values), 3) if values else None


def _p95(rising: Sequence[float]) -> float | None:
    return round(rising[ceil(len(rising) * 95 / 100) - 1], 3) if rising else None


def _middle(shape: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return (shape[0][0] + shape[-1][0]) / 2, (shape[0][1] + shape[-1][1]) / 2
