"""Setting a run up, taking it to its end, and summing it up."""

import gc
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.policies import loading
from common import aliases
from common.errors import InputError
from common.model.junction import Junction
from common.model.quorum import quorum_of
from testbed.checkers import Checkers
from testbed.faults import Director
from testbed.faults.targets import aimed
from testbed.fleets.fleet import Fleets
from testbed.fleets.sizing import check_fits_real_time
from testbed.fleets.virtual_district import VirtualDistrict
from testbed.loop import Run, RunOptions, Station, Watcher
from testbed.meters.meters import Meters
from testbed.realism.named import settings_in
from testbed.results.as_built import run_as_built
from testbed.results.summary import summarise_run
from testbed.scenario import paper_junction
from testbed.scenario.area import Area
from testbed.scenario.control import check_controllable
from testbed.scenario.duration import with_duration
from testbed.scenario.loading import Scenario, load
from testbed.scenario.private_copy import MAX_PRESSURE
from testbed.survey import choose_clear, survey_all
from testbed.world.street import Flavour
from testbed.world.world import World

aliases.serve(__name__)
_sumo_in_use = threading.Lock()


def execute(
    options: RunOptions, watchers: Sequence[Watcher] = (), should_stop: Callable[[], bool] = lambda: False
) -> dict[str, Any]:
    """Run to the end, or until `should_stop`, and return the summary. One run at a time in a process.

    An error in mid-run is raised once the watchers have the results so far.
    """
    options = replace(options, settings=settings_in(options.realism, options.settings))
    with tempfile.TemporaryDirectory(prefix="uicp-") as folder, ExitStack() as stack:
        if not _sumo_in_use.acquire(blocking=False):
            raise InputError(
                "a run is under way, and a process holds one SUMO; give each run its own process"
            )
        stack.callback(_sumo_in_use.release)
        scratch = Path(folder)
        loading.load(options.settings.policy)
        config = options.sumocfg or paper_junction.write(
            scratch, options.alpha, options.seed, options.duration_s
        )
        scenario = with_duration(load(config, scratch), options.end_after_s)
        for watcher in watchers:
            watcher.check(scenario)
        areas = choose_clear(scenario.net, options.junction, options.all_signals, scenario.bodies)
        for area in areas:
            check_controllable(scenario, area, config)
        check_drivers(scenario, options)
        if options.transport != "sim":
            check_fits_real_time(areas)
        run = _set_up(options, scenario, areas, scratch, watchers, stack)
        for watcher in watchers:
            watcher.start(run)
        # What is set up lives as long as the run, so the collector need not go through it again and again.
        gc.freeze()
        stack.callback(gc.unfreeze)
        summary, error = _run_to_end(run, watchers, should_stop)
        if scenario.is_random and _sumo_seed(options, scenario) is None:
            summary["notes"].append(
                "The scenario has <random>, so give --seed for a run that can be repeated."
            )
        if not options.require_proof:
            summary["notes"].append("The daemons ran without require_proof.")
        if options.compare and error is None:
            for watcher in watchers:
                watcher.save(summary)
            error = _compare(run, summary, config, scratch, should_stop)
    for watcher in watchers:
        watcher.finish(summary)
    if error is not None:
        raise error
    return summary


def _run_to_end(
    run: Run, watchers: Sequence[Watcher], should_stop: Callable[[], bool]
) -> tuple[dict[str, Any], Exception | None]:
    """Returns the summary so far, and the error that ended the run, if one did."""
    error, interrupted = None, True
    try:
        while not should_stop():
            if run.is_over():
                interrupted = False
                break
            for scene, sent in run.step():
                for watcher in watchers:
                    watcher.step(scene, sent)
    except Exception as caught:
        error = caught
    try:
        for station in run.stations:
            station.director.finish()
            station.checkers.finish()
        figures = run.fleets.close()
        with suppress(Exception) if error else nullcontext():  # SUMO may be past asking
            run.meters.finish(id for station in run.stations for id in station.stuck())
        run.world.close()
        return summarise_run(run, figures, interrupted, None if error is None else _cause(error)), error
    except Exception:
        if error is None:
            raise
    raise error


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _set_up(
    options: RunOptions,
    scenario: Scenario,
    areas: Sequence[Area],
    scratch: Path,
    watchers: Sequence[Watcher],
    stack: ExitStack,
) -> Run:
    def on_progress(done: int, total: int) -> None:
        for watcher in watchers:
            watcher.surveyed(done, total)

    junctions = survey_all(areas, scenario.bodies, on_progress)
    faults = aimed(options.faults, junctions, [area.node_ids for area in areas])
    settings, flavour = (
        options.settings,
        Flavour(options.realism, options.seed, options.guards, options.humans),
    )
    for junction in junctions:
        loading.prepare(junction, settings)
    world = World(
        scenario, areas, junctions, settings, scratch, _sumo_seed(options, scenario), options.gui, flavour
    )
    stack.callback(world.close)
    fleets = _make_fleets(options, junctions, scratch)
    stack.callback(fleets.close)
    stations = []
    for area, street, fleet, own in zip(areas, world.streets, fleets.fleets, faults, strict=True):
        junction = street.junction
        director = Director(own, junction, fleet, street, options.radio, options.seed, options.realism.radio)
        checkers = Checkers(junction, settings, fleet.epoch_s, options.require_proof, world.automated)
        quorum = quorum_of(junction, options.require_proof).needed
        stations.append(Station(area, junction, street, fleet, director, checkers, quorum))
    return Run(options, scenario, world, fleets, stations, Meters(scenario, areas, emissions=options.compare))


def _sumo_seed(options: RunOptions, scenario: Scenario) -> int | None:
    """Two runs have the same road users only if they have the same seed."""
    return options.seed if options.seeds_sumo or (options.compare and scenario.is_random) else None


def check_drivers(scenario: Scenario, options: RunOptions) -> None:
    if options.humans or scenario.demand.has_drivers:
        own = f"{options.sumocfg} has {scenario.demand.drivers}"
        why = "--humans asks for some" if options.humans else own
        loading.check_serves_drivers(options.settings.policy, why)


def _compare(
    run: Run,
    summary: dict[str, Any],
    config: Path,
    scratch: Path,
    should_stop: Callable[[], bool],
) -> Exception | None:
    """Whatever becomes of the further runs, the first one's results are kept. Returns what crashed one."""
    crash = None
    scenario = run.scenario
    if scenario.end_s is None and summary["stranded"]:  # it was given up, and the others get no longer
        scenario = replace(scenario, end_s=scenario.begin_s + run.world.now_s)
    seed, notes = _sumo_seed(run.options, run.scenario), summary["notes"]
    for key, signal, how in (
        ("as_built", None if run.options.sumocfg else "actuated", "as built"),
        (MAX_PRESSURE, MAX_PRESSURE, "under max-pressure"),
    ):
        try:
            found = run_as_built(config, scenario, run.meters.areas, signal, seed, scratch, should_stop)
        except Exception as error:
            notes.append(f"There is no comparison with the run {how}, because it failed: {_cause(error)}")
            crash = crash if isinstance(error, InputError) else error
            continue
        if found is None:
            which = f" with the run {how}" * ("as_built" in summary)
            notes.append(f"There is no comparison{which}, because the run was stopped.")
            break
        summary[key] = found.summary
        if key == "as_built":
            run.as_built = found.meters
    return crash


def _make_fleets(options: RunOptions, junctions: Sequence[Junction], scratch: Path) -> Fleets:
    settings, seed = options.settings, options.seed
    if options.transport == "sim":
        return VirtualDistrict(junctions, settings, seed, options.guards, options.require_proof)
    if options.transport == "zmq":
        from testbed.fleets.processes.fleet import (
            ProcessFleet,  # sockets and keys, which virtual time does without
        )

        return ProcessFleet(junctions, settings, seed, scratch, options.require_proof)
    return options.transport(junctions, settings, seed, scratch, options.require_proof)
