"""A job is one `uicp` command, and the rows of figures that are read from what it leaves behind."""

import csv
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from figures.record import Row
from figures.sizes import Size
from testbed.bench import results as bench_results
from testbed.results.model import Summary

PRINTED = "printed.txt"
RADIO = "--latency-ms 20 --jitter-ms 10"
TRIP_FIGURES = ("vehicle_delay_s", "emergency_delay_s", "vru_delay_s")


class Job(NamedTuple):
    name: str
    command: str
    read: Callable[[Path], list[Row]]
    """From the folder in which the command ran."""
    prepare: Callable[[Path], None] = lambda _: None

    @property
    def words(self) -> list[str]:
        return shlex.split(self.command)


def numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:g}" for value in values)


def campaign(
    name: str, size: Size, controllers: Sequence[str], flags: str, figures: Sequence[str] = TRIP_FIGURES
) -> Job:
    """At the paper's junction."""
    sweep = f"--alpha {numbers(size.alphas)} --seeds {size.seeds} --duration {size.duration_s:g}"
    return campaign_of(name, f"{sweep} --warmup {size.warmup_s:g} {flags}", controllers, figures)


def campaign_of(name: str, flags: str, controllers: Sequence[str], figures: Sequence[str]) -> Job:
    command = f"uicp campaign {flags.strip()} --controllers {' '.join(controllers)} --out {name}"
    return Job(name, command, partial(_campaign_rows, name, figures))


def _campaign_rows(name: str, figures: Sequence[str], folder: Path) -> list[Row]:
    with (folder / name / "runs.csv").open(encoding="utf-8", newline="") as file:
        runs = list(csv.DictReader(file))
    if failed := [run for run in runs if run["status"] == "failed"]:
        raise InputError(f"{len(failed)} runs failed, the first with: {failed[0]['error']}")
    for run in runs:  # a delay counts the trips that did not end too
        run |= {name.replace("_due_", "_"): value for name, value in run.items() if "_due_" in name}
    return [
        {key: run[key] for key in ("controller", "status", "error")}
        | {"seed": int(run["seed"]), "alpha": float(run["alpha"]), "humans": float(run.get("humans") or 0)}
        | {figure: round(float(run[figure]), 3) if run.get(figure) else None for figure in figures}
        for run in runs
    ]


def single_run(name: str, flags: str) -> Job:
    def read(folder: Path) -> list[Row]:
        summary = Summary.load(folder / name / "summary.json")
        found = {"verdict": summary.verdict, "violations": sum(summary.violation_counts.values())}
        return [found | {"vehicle_delay_s": summary.delay.vehicle.due_mean_s}]

    return Job(name, f"uicp run --transport sim --no-view {flags} --out {name} --overwrite", read)


def chaos(name: str, flags: str) -> Job:
    return Job(name, f"uicp chaos {flags}", lambda folder: chaos_rows((folder / PRINTED).read_text("utf-8")))


def chaos_rows(printed: str) -> list[Row]:
    """The totals, and then a row for each seed that failed."""
    totals = re.search(
        r"^[A-Z ]+: (\d+) of \1 seeds run.*\n(?: +CONTACT.*\n)*"
        r" +served +(\d+) vehicles, (\d+) VRUs\n +faults +(.*)",
        printed,
        re.M,
    )
    if totals is None:
        raise InputError("it printed no totals for all its seeds")
    faults = {kind: int(count) for count, kind in re.findall(r"(\d+) (\w+)", totals[4])}
    counts = dict(zip(("seeds", "vehicles", "vrus"), map(int, totals.groups()[:3]), strict=True))
    rows: list[Row] = [counts | {"faults": sum(faults.values()), "kinds": " ".join(faults)}]
    for seed, text, replay in re.findall(
        r"^seed (\d+) FAILED\n(.*?)\n  replay: (.*?)$", printed, re.M | re.S
    ):
        problems = text.partition("\n  trace: ")[0].strip().splitlines()
        cause = problems[-1] if problems[0].startswith("Traceback") else problems[0]
        rows.append({"failed_seed": int(seed), "cause": cause, "replay": replay})
    return rows


def bench(measures: str, flags: str) -> Job:
    name = measures.split()[0]

    def read(folder: Path) -> list[Row]:
        _, machine, results = bench_results.load(folder / f"{name}.json")
        if list(results) != measures.split():
            raise InputError("it did not take all its measures")
        return [
            {"measure": measure, **figure._asdict(), "load": machine["load"]}
            for measure, figures in results.items()
            for figure in figures
        ]

    return Job(name, f"uicp bench {measures} {flags} --out {name}.json --force", read)
