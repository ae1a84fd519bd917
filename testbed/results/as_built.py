"""The same road users with no UICP: the scenario as built, or under a signal, measured in the same way."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from testbed.meters.meters import Meters
from testbed.results.approaches import approaches
from testbed.results.trips import summarise
from testbed.scenario.area import Area
from testbed.scenario.choosing import kind_of
from testbed.scenario.loading import Scenario
from testbed.scenario.private_copy import private_copy
from testbed.world.signals import Alone


class AsBuilt(NamedTuple):
    meters: Meters
    summary: dict[str, Any]


def run_as_built(
    original: Path,
    scenario: Scenario,
    areas: Sequence[Area],
    signal: str | None,
    seed: int | None,
    scratch: Path,
    should_stop: Callable[[], bool] = lambda: False,
) -> AsBuilt | None:
    """`signal` puts one of `SIGNAL_TYPES` at each junction. None if it was told to stop."""
    (folder := scratch / (signal or "as-built")).mkdir()
    meters = Meters(scenario, areas, emissions=True)
    copy = private_copy(original, scenario, folder, seed, areas, signal)
    alone = Alone(copy, meters.finish, areas, signal, scenario.end_s)
    teleports = 0
    collided: set[frozenset[str]] = set()
    with closing(alone.steps()) as steps:
        for changes in steps:
            if should_stop():
                return None
            meters.step(changes)
            teleports += len(changes.teleported)
            collided.update(frozenset((crash.collider, crash.victim)) for crash in changes.collisions)
    kinds = {"signal" if kind.startswith("traffic_light") else f"{kind} rule" for kind in map(kind_of, areas)}
    plural = "s" * (len(areas) > 1)
    built = f"{kinds.pop().replace('_', ' ') if len(kinds) == 1 else 'control'}{plural} as built"
    summary: dict[str, Any] = {
        "control": f"{signal.replace('_', '-')} signal{plural}" if signal else built,
        "delay": summarise(meters.census.trips),
        "approaches": approaches(meters, areas),
        "stranded": meters.stranded,
        "stranded_at": meters.stranded_at,
        "collisions": len(collided),
        "teleports": teleports,
    }
    if len(areas) > 1:
        summary["junctions"] = {area.id: approaches(meters, [area]) for area in areas}
    return AsBuilt(meters, summary)
