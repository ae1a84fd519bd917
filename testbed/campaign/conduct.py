"""Runs what is left of a sweep, and writes its results."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from testbed.campaign.estimates import estimates
from testbed.campaign.plan import Outcome, Run, Sweep
from testbed.campaign.report import report_html
from testbed.campaign.store import Store, open_store, write_whole
from testbed.campaign.tables import runs_csv, summary_csv
from testbed.campaign.workers import Order, Outcomes

REPORT_FILE = "report.html"


class Progress(NamedTuple):
    ended: int
    planned: int
    latest: Outcome | None
    """None before the first run of this sitting."""
    left_s: float | None


def conduct(
    sweep: Sweep,
    folder: Path,
    execute: Callable[[Sequence[Order]], Outcomes],
    show: Callable[[Progress], None],
    timeout_s: float | None = None,
) -> list[Outcome]:
    """Runs that are recorded are kept, except that failed ones get another try.

    `sweep.version` is that of this uicp, whichever began the folder.
    """
    with open_store(folder, sweep) as store:
        kept = [outcome for outcome in store.outcomes() if outcome.status != "failed"]
        runs, done = sweep.runs(), {outcome.run for outcome in kept}
        pending = [run for run in runs if run not in done]
        forecast = Forecast(kept, pending)
        show(Progress(len(kept), len(runs), None, None))
        try:
            if pending:
                orders = [Order(sweep=sweep, run=run, timeout_s=timeout_s) for run in pending]
                began_s = time.monotonic()
                with closing(execute(orders)) as outcomes:
                    for ended, outcome in enumerate(outcomes, len(kept) + 1):
                        stamp = {
                            "version": sweep.version,
                            "world": store.sweep.world_of(outcome.run.controller).name,
                        }
                        store.record(outcome.model_copy(update=stamp))
                        left_s = forecast.left_s(outcome, time.monotonic() - began_s)
                        show(Progress(ended, len(runs), outcome, left_s))
        finally:
            # An interrupted campaign still gives a report on what it has.
            recorded = _write_results(store)
    return recorded


class Forecast:
    """The time left. A policy's run costs many times a signal's, so each kind is timed apart."""

    def __init__(self, earlier: Iterable[Outcome], pending: Iterable[Run]) -> None:
        self._pending: defaultdict[tuple[str, float], int] = defaultdict(int)
        self._timed: dict[tuple[str, float], tuple[float, int]] = {}
        self._worked_s = 0.0
        for run in pending:
            self._pending[run.controller, run.alpha] += 1
        for outcome in earlier:
            self._learn(outcome)

    def left_s(self, ended: Outcome, elapsed_s: float) -> float | None:
        self._pending[ended.run.controller, ended.run.alpha] -= 1
        self._worked_s += ended.wall_s
        self._learn(ended)
        work_s = 0.0
        for (controller, alpha), count in self._pending.items():
            if count:
                cost_s = self._cost_s(controller, alpha)
                if cost_s is None:
                    return None
                work_s += count * cost_s
        # Work done for each second that passed tells how many runs go at once.
        return work_s * elapsed_s / self._worked_s if self._worked_s else None

    def _learn(self, outcome: Outcome) -> None:
        if outcome.status != "failed":
            kind = (outcome.run.controller, outcome.run.alpha)
            total_s, count = self._timed.get(kind, (0, 0))
            self._timed[kind] = (total_s + outcome.wall_s, count + 1)

    def _cost_s(self, controller: str, alpha: float) -> float | None:
        """For a demand that has not been timed, the cost is taken to be in proportion."""
        known = {a: total_s / n for (c, a), (total_s, n) in self._timed.items() if c == controller}
        if alpha in known or not known:
            return known.get(alpha)
        return fmean(cost_s * alpha / other for other, cost_s in known.items())


def _write_results(store: Store) -> list[Outcome]:
    outcomes = store.outcomes()
    points = estimates(outcomes)
    write_whole(store.folder / "runs.csv", runs_csv(store.sweep, outcomes))
    write_whole(store.folder / "summary.csv", summary_csv(store.sweep, points))
    write_whole(store.folder / REPORT_FILE, report_html(store.sweep, outcomes, points))
    return outcomes
