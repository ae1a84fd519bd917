"""One run of a campaign. `python -m testbed.campaign.trial FOLDER` is the process that `workers` starts."""

import math
import os
import shutil
import sys
import threading
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from common.errors import InputError
from common.wire.messages import Sched
from testbed import loop
from testbed.campaign.plan import Outcome, Run, Sweep
from testbed.campaign.queues import QueueMeter
from testbed.campaign.staging import Stage, stage
from testbed.campaign.workers import BAD_INPUT, ORDER_FILE, OUTCOME_FILE, Order
from testbed.faults import BaseRadio
from testbed.fleets.fleet import Sent
from testbed.loop import RunOptions, Watcher
from testbed.meters.census import Census
from testbed.meters.stranded import causes, stranded_ids
from testbed.results.readable import violation_line
from testbed.results.trips import summarise
from testbed.results.verdict import exit_status
from testbed.run import execute
from testbed.scenario.private_copy import SIGNAL_TYPES
from testbed.view.alerts import alerts, stranded_text
from testbed.world.scene import Scene
from testbed.world.signals import STALL_S, run_signal

SAME_SESSION_S = 0.5
"""A long schedule takes several messages. Those from one proposer within this time are one session."""
_REMEMBERED_SCHEDULES = 1024
_CAUSES_KEPT = 3

Figures = dict[str, float | None]
Status = Literal["ok", "violation", "stranded", "contact"]
_STATUSES: dict[str, Status] = {"unsafe": "violation", "stranded": "stranded", "contact": "contact"}


class SessionWatcher(Watcher):
    """Steps the meter from a policy's run, and tells it where sessions start."""

    def __init__(self, meter: QueueMeter, junctions: int) -> None:
        self._meter = meter
        self._sessions = [_Sessions() for _ in range(junctions)]
        self._starts: list[int] = []

    def start(self, run: loop.Run) -> None:
        self.run = run

    def step(self, scene: Scene, sent: Iterable[Sent]) -> None:
        if sum(map(self._sessions[scene.junction].is_start, sent)):
            self._starts.append(scene.junction)
        if scene.junction == len(self._sessions) - 1:
            self._meter.step(self._starts)
            self._starts = []


class _Sessions:
    """Those of one junction."""

    def __init__(self) -> None:
        self._seen: OrderedDict[tuple[str, int], None] = OrderedDict()
        self._proposer, self._started_s = "", -math.inf

    def is_start(self, packet: Sent) -> bool:
        sched = packet.envelope.message
        if not isinstance(sched, Sched) or sched.state != "in_force":
            return False
        if (sched.proposer, sched.number) in self._seen:  # Repeated, or passed down a lane.
            return False
        self._seen[sched.proposer, sched.number] = None
        if len(self._seen) > _REMEMBERED_SCHEDULES:
            self._seen.popitem(last=False)
        if sched.proposer == self._proposer and packet.at_s - self._started_s < SAME_SESSION_S:
            return False
        self._proposer, self._started_s = sched.proposer, packet.at_s
        return True


def measure(sweep: Sweep, run: Run, folder: Path) -> Outcome:
    staged = stage(sweep, run, folder)
    from_s = staged.scenario.begin_s + sweep.warmup_s
    meter = QueueMeter(staged.areas, from_s, staged.scenario.begin_s + (sweep.duration_s or math.inf))
    on_drivers: Figures = {}
    contacts: Figures = {}
    if run.controller not in SIGNAL_TYPES:
        status, cause, ended = _run_policy(sweep, run, staged, meter)
        census, kinds = ended.meters.census, [one.kind for one in ended.contacts.found.values()]
        people_hit = kinds.count("driver_hit_person")
        contacts = {"cav_contacts": len(kinds) - people_hit, "people_hit_by_drivers": people_hit}
        if sweep.has_drivers:
            on_drivers = _driver_figures(ended, from_s)
    else:
        status, cause, census = _run_signal(run, staged, meter)

    trips = census.trips
    # A user's scenario may well end with traffic on the road. The paper's has time to drain.
    if status == "ok" and not sweep.site and not all(trip.finished for trip in trips):
        status, cause = "stranded", "some trips had not ended when time ran out"
    summary, readings = summarise(trips, from_s), meter.figures()
    # The other readings come last, so that the released figures keep their columns.
    figures = {name: value for name, value in readings.items() if name.startswith("queued_")}
    figures["trip_jain"] = summary.pop("jain")
    for name, found in summary.items():
        figures |= _trip_figures(name, found)
        readings[f"{name}_due_delay_s"] = found["due_mean_s"]
        readings[f"{name}_longest_wait_s"] = found["longest_wait_s"]
    return Outcome(run=run, status=status, error=cause, figures=figures | on_drivers | readings | contacts)


def _run_signal(run: Run, staged: Stage, meter: QueueMeter) -> tuple[Status, str, Census]:
    census, cause = Census(staged.scenario.demand.walks_have_speeds), ""

    def at_end() -> None:
        nonlocal cause
        if stranded := stranded_ids(census.standing_s()):
            cause = stranded_text(stranded, causes(stranded, staged.areas))
        census.finish()

    sumocfg, end_s = staged.sumocfg, staged.scenario.end_s
    if not run_signal(sumocfg, staged.areas, run.controller, meter.step, census.step, at_end, end_s):
        cause = cause or f"nobody arrived for {STALL_S} s"
    return "stranded" if cause else "ok", cause, census


def _trip_figures(name: str, found: Mapping[str, Any]) -> Figures:
    return {
        f"{name}_delay_s": found["mean_s"],
        f"{name}_delay_p99_s": found["p99_s"],
        f"{name}_trips": found["count"],
        f"{name}_unfinished": found["unfinished"],
    }


def _driver_figures(ended: loop.Run, from_s: float) -> Figures:
    figures: Figures = {}
    for name, driver in (("driver", "human"), ("cav", "cav")):
        trips = [one.trip for one in ended.meters.census.records if one.driver(ended.world.driven) == driver]
        figures |= _trip_figures(name, summarise(trips, from_s)["vehicle"])
    blames = [station.checkers.blame for station in ended.stations]
    return figures | {
        "offences": sum(count for blame in blames for count in blame.counts.values()),
        "offence_contacts": sum(case.outcome == "contact" for blame in blames for case in blame.cases),
    }


def _run_policy(sweep: Sweep, run: Run, staged: Stage, meter: QueueMeter) -> tuple[Status, str, loop.Run]:
    assert run.radio is not None
    options = RunOptions(
        sumocfg=staged.sumocfg,
        junction=[id for area in staged.areas for id in area.node_ids],
        settings=sweep.settings.with_policy(run.controller),
        transport="sim",
        seed=run.seed,
        radio=BaseRadio(run.radio.latency_ms, sweep.jitter_ms, run.radio.loss),
        realism=sweep.world.quantities,
        humans=run.humans,
        world_name=sweep.world.name,
        end_after_s=sweep.end_after_s,
    )
    summary = execute(options, [watcher := SessionWatcher(meter, len(staged.areas))])
    if not exit_status(summary):
        return "ok", "", watcher.run
    found = [*map(violation_line, summary["violations"])] or [text for _, text in alerts(summary)]
    return _STATUSES[summary["verdict"]], "; ".join(found[:_CAUSES_KEPT]), watcher.run


def _end_with_parent(folder: Path) -> None:
    """The parent holds our input open, so it ends when the parent does, however that dies."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, args=(folder,), daemon=True).start()
    order = Order.model_validate_json((folder / ORDER_FILE).read_bytes())
    try:
        outcome = measure(order.sweep, order.run, folder)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    (folder / OUTCOME_FILE).write_text(outcome.model_dump_json(), encoding="utf-8")


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
