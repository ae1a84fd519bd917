"""The results as CSV."""

from collections.abc import Mapping, Sequence

from testbed.campaign.estimates import Estimate, Point
from testbed.campaign.plan import SIGNALS, Controller, Outcome, Radio, Run, Sweep
from testbed.realism.named import IDEAL_WORLD
from testbed.results.spreadsheet import as_csv
from testbed.scenario.paper_junction import JUNCTION_ID

_POINT = ("junction", "controller", "alpha", "latency_ms", "loss")
_NO_RADIO = (None,) * len(Radio._fields)


def runs_csv(sweep: Sweep, outcomes: Sequence[Outcome]) -> str:
    """One row for each run. A last column gives its version, if they are not all from one."""
    figures = list(dict.fromkeys(figure for outcome in outcomes for figure in outcome.figures))
    mixed = len({outcome.version for outcome in outcomes}) > 1
    rows = (
        (
            *(_junction(sweep), o.run.controller, o.run.alpha, *(o.run.radio or _NO_RADIO), o.run.seed),
            *(o.status, *map(o.figures.get, figures), o.wall_s, o.error),
            *(*_world(sweep, o.run.controller), *_humans(sweep, o.run), *[o.version] * mixed),
        )
        for o in outcomes
    )
    header = (
        *_POINT,
        "seed",
        "status",
        *figures,
        "wall_s",
        "error",
        *_world_column(sweep),
        *_humans_column(sweep),
    )
    return as_csv((*header, *["version"] * mixed), rows)


def summary_csv(sweep: Sweep, points: Mapping[Point, Estimate]) -> str:
    """One row for each figure at each point of the sweep."""
    rows = (
        (
            *(_junction(sweep), point.controller, point.alpha, *(point.radio or _NO_RADIO), point.figure),
            *(seeds, mean, *((None, None) if margin is None else (mean - margin, mean + margin))),
            *(*_world(sweep, point.controller), *_humans(sweep, point)),
        )
        for point, (mean, margin, seeds) in points.items()
    )
    header = (*_POINT, "figure", "seeds", "mean", "ci95_low", "ci95_high")
    return as_csv((*header, *_world_column(sweep), *_humans_column(sweep)), rows)


def _world_column(sweep: Sweep) -> list[str]:
    """An ideal campaign's tables have none."""
    return [] if sweep.world == IDEAL_WORLD else ["world"]


def _world(sweep: Sweep, controller: Controller) -> list[str]:
    return [sweep.world_of(controller).name for _ in _world_column(sweep)]


def _humans_column(sweep: Sweep) -> list[str]:
    """The tables of a campaign with no drivers have none."""
    return ["humans"] if sweep.has_drivers else []


def _humans(sweep: Sweep, at: Run | Point) -> list[float | None]:
    return [None if at.controller in SIGNALS else at.humans for _ in _humans_column(sweep)]


def _junction(sweep: Sweep) -> str:
    return sweep.site.junction if sweep.site else JUNCTION_ID
