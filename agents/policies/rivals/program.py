"""The integer program that both rivals solve: start times with the least weighted delay.

Each pair that shares space gets one binary, for which of the two goes first. HiGHS is limited by a count of
nodes and never by the clock, so that a seed replays the run.
"""

import importlib
from collections.abc import Mapping, Sequence
from math import inf
from types import ModuleType
from typing import Any, NamedTuple

from common.errors import InputError

Span = tuple[float, float]

LEEWAY_S = 6.0
"""Nobody is put off by more than this past the last start in the first plan. It keeps the program tight."""
CLOSE_S = 1e-4
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.02,
    "mip_abs_gap": 0.2,
    # On programs this small, these cost more time than the nodes that they save.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
}


class Job(NamedTuple):
    soonest_s: float
    weight: float
    """The cost of a second of delay."""
    ahead: int | None = None
    """The job before it in its lane, which is listed before it too."""
    headway_s: float = 0.0
    taken: Sequence[Span] = ()
    """It may not start strictly inside any of these."""


def highs() -> ModuleType:
    try:
        return importlib.import_module("highspy")
    except ImportError as error:
        raise InputError(
            "it needs the solver HiGHS; in the checkout, run: pip install '.[rivals]'"
        ) from error


def solver_with(options: Mapping[str, object]) -> Any:
    solver = highs().Highs()
    for name, value in options.items():
        if solver.setOptionValue(name, value) != highs().HighsStatus.kOk:
            raise InputError(
                f"HiGHS {solver.version()} refuses the option {name} = {value};"
                " in the checkout, run: pip install '.[rivals]'"
            )
    return solver


def _check(status: object, task: str) -> None:
    """A warning is no fault: HiGHS gives one when it stops at its limit of nodes."""
    if status == highs().HighsStatus.kError:
        raise RuntimeError(f"HiGHS failed to {task}")


class Program:
    def __init__(self, jobs: Sequence[Job], apart_s: Mapping[tuple[int, int], float]) -> None:
        """`apart_s[i, j]` is how long after i's start j may start, if i goes first. Both ways are listed."""
        self._jobs, self._apart_s = jobs, apart_s

    def cost(self, starts_s: Sequence[float]) -> float:
        return sum(
            job.weight * (at_s - job.soonest_s) for job, at_s in zip(self._jobs, starts_s, strict=True)
        )

    def in_turn(self, turns: Sequence[float]) -> list[float]:
        """The starts if each takes the first free time, in the order of `turns` as far as lanes allow."""
        jobs, apart_s, turns = self._jobs, self._apart_s, list(turns)
        for index, job in enumerate(jobs):
            turns[index] = turns[index] if job.ahead is None else max(turns[index], turns[job.ahead])
        starts_s: dict[int, float] = {}
        for index in sorted(range(len(jobs)), key=turns.__getitem__):
            job = jobs[index]
            rivals = [
                (at_s - apart_s[index, other], at_s + apart_s[other, index])
                for other, at_s in starts_s.items()
                if (index, other) in apart_s
            ]
            behind_s = -inf if job.ahead is None else starts_s[job.ahead] + job.headway_s
            starts_s[index] = _first_free(max(job.soonest_s, behind_s), [*job.taken, *rivals])
        return [starts_s[index] for index in range(len(jobs))]

    def solve(self, nodes: int, hints: Sequence[Sequence[float]] = ()) -> list[float]:
        """Each job's start. The search begins from the best of first come, first served and the `hints`."""
        first = min(map(self.in_turn, ([job.soonest_s for job in self._jobs], *hints)), key=self.cost)
        lows_s = self._lows_s()
        if (spare := self.cost(first) - self.cost(lows_s)) <= OPTIONS["mip_abs_gap"] or not nodes:
            return first
        model, last_s = _Model(), max(first) + LEEWAY_S
        for job, low_s, at_s in zip(self._jobs, lows_s, first, strict=True):
            # Any later, and this job alone would make the plan dearer than the first.
            model.add_start(low_s, max(min(low_s + spare / job.weight, last_s), at_s), job.weight, at_s)
        for index, job in enumerate(self._jobs):
            if job.ahead is not None:
                model.after(job.ahead, index, job.headway_s)
            for span in _joined(job.taken):
                model.outside(index, span)
        for (one, other), after_s in self._apart_s.items():
            if one < other:
                model.either(one, other, after_s, self._apart_s[other, one])
        found = model.solve(nodes, self.cost([0.0] * len(first)))[: len(first)]
        return min(first, found or first, key=self.cost)

    def _lows_s(self) -> list[float]:
        """The starts if no lane were in another's way."""
        lows_s: list[float] = []
        for job in self._jobs:
            behind_s = -inf if job.ahead is None else lows_s[job.ahead] + job.headway_s
            lows_s.append(_first_free(max(job.soonest_s, behind_s), job.taken))
        return lows_s


def _first_free(at_s: float, taken: Sequence[Span]) -> float:
    for from_s, until_s in sorted(taken):
        if from_s < at_s < until_s:
            at_s = until_s
    return at_s


def _joined(spans: Sequence[Span]) -> list[Span]:
    joined: list[Span] = []
    for from_s, until_s in sorted(span for span in spans if span[0] < span[1]):
        if joined and from_s < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], until_s))
        else:
            joined.append((from_s, until_s))
    return joined


class _Model:
    """Columns, each with a feasible value, and rows of the form `sum >= low`."""

    def __init__(self) -> None:
        self._lows: list[float] = []
        self._highs: list[float] = []
        self._costs: list[float] = []
        self._values: list[float] = []
        self._rows: list[tuple[dict[int, float], float]] = []
        self._starts = 0

    def add_start(self, low_s: float, high_s: float, cost: float, value_s: float) -> None:
        self._starts = self._column(low_s, high_s, cost, value_s) + 1

    def after(self, first: int, second: int, gap_s: float) -> None:
        self._rows.append(({second: 1, first: -1}, gap_s))

    def either(self, one: int, other: int, after_s: float, before_s: float) -> None:
        """`other` starts `after_s` after `one`, or `before_s` before it."""
        short_after_s = after_s + self._highs[one] - self._lows[other]
        short_before_s = before_s + self._highs[other] - self._lows[one]
        if short_after_s <= 0 or short_before_s <= 0:
            return
        is_after = self._column(0, 1, 0, self._values[other] - self._values[one] >= after_s - CLOSE_S)
        self._rows.append(({other: 1, one: -1, is_after: -short_after_s}, after_s - short_after_s))
        self._rows.append(({one: 1, other: -1, is_after: short_before_s}, before_s))

    def outside(self, job: int, span: Span) -> None:
        (from_s, until_s), low_s, high_s = span, self._lows[job], self._highs[job]
        if until_s <= low_s or from_s >= high_s:
            return
        is_after = self._column(0, 1, 0, self._values[job] >= until_s - CLOSE_S)
        self._rows.append(({job: 1, is_after: low_s - until_s}, low_s))
        self._rows.append(({job: -1, is_after: high_s - from_s}, -from_s))

    def _column(self, low: float, high: float, cost: float, value: float) -> int:
        self._lows.append(low)
        self._highs.append(high)
        self._costs.append(cost)
        self._values.append(float(value))
        return len(self._values) - 1

    def solve(self, nodes: int, offset: float) -> list[float]:
        """Each column's value. Empty if the solver has none."""
        highspy = highs()
        solver = solver_with(OPTIONS | {"mip_max_nodes": nodes})
        _check(solver.passModel(self._lp(highspy, offset)), "take the program")
        first = highspy.HighsSolution()
        first.col_value = self._values
        _check(solver.setSolution(first), "take the first plan")
        _check(solver.run(), "solve the program")
        is_feasible = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return list(solver.getSolution().col_value) if is_feasible else []

    def _lp(self, highspy: ModuleType, offset: float) -> Any:
        lp, kinds = highspy.HighsLp(), highspy.HighsVarType
        lp.num_col_, lp.num_row_, lp.offset_ = len(self._values), len(self._rows), offset
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self._costs, self._lows, self._highs
        lp.row_lower_, lp.row_upper_ = [low for _, low in self._rows], [inf] * len(self._rows)
        lp.integrality_ = [kinds.kContinuous] * self._starts + [kinds.kInteger] * (lp.num_col_ - self._starts)
        starts = [0]
        for terms, _ in self._rows:
            starts.append(starts[-1] + len(terms))
        matrix = lp.a_matrix_
        matrix.format_, matrix.start_ = highspy.MatrixFormat.kRowwise, starts
        matrix.index_ = [column for terms, _ in self._rows for column in terms]
        matrix.value_ = [factor for terms, _ in self._rows for factor in terms.values()]
        return lp
