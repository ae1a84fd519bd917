"""Setting a run up, taking it to its end, and summing it up."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.policies import loading
from common import aliases
from common.errors import InputError
from common.model.junction import Junction
from testbed.checkers import Checkers
from testbed.faults import Director, check_targets
from testbed.fleets.fleet import Fleet
from testbed.fleets.virtual import VirtualFleet
from testbed.loop import Run, RunOptions, Watcher
from testbed.meters.meters import Meters
from testbed.realism.named import settings_in
from testbed.results.as_built import run_as_built
from testbed.results.summary import summarise_run
from testbed.scenario import paper_junction
from testbed.scenario.control import check_controllable
from testbed.scenario.loading import Scenario, choose_junction, load
from testbed.survey import survey
from testbed.world.street import Flavour, World

aliases.serve(__name__)
_sumo_in_use = threading.Lock()


def execute(
    options: RunOptions, watchers: Sequence[Watcher] = (), should_stop: Callable[[], bool] = lambda: False
) -> dict[str, Any]:
    """Run to the end, or until `should_stop`, and return the summary. One run at a time in a process."""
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
        scenario = load(config, scratch)
        for watcher in watchers:
            watcher.check(scenario)
        junction_id = choose_junction(scenario.net, options.junction)
        check_controllable(scenario, junction_id, config)
        check_drivers(scenario, options)
        junction = survey(scenario.net, junction_id, scenario.bodies)
        check_targets(options.faults, junction)
        loading.prepare(junction, options.settings)
        # Two runs have the same road users only if they have the same seed.
        seeded = options.seeds_sumo or (options.compare and scenario.is_random)
        seed = options.seed if seeded else None
        flavour = Flavour(options.realism, options.seed, options.guards, options.humans)
        world = World(scenario, junction, options.settings, scratch, seed, options.gui, flavour)
        stack.callback(world.close)
        fleet = _make_fleet(options, junction, scratch)
        stack.callback(fleet.close)
        director = Director(
            options.faults, junction, fleet, world, options.radio, options.seed, options.realism.radio
        )
        checkers = Checkers(junction, options.settings, fleet.epoch_s, options.require_proof)
        meters = Meters(scenario, junction_id, emissions=options.compare)
        run = Run(options, scenario, junction, world, fleet, director, checkers, meters)
        for watcher in watchers:
            watcher.start(run)
        while not (interrupted := should_stop()) and not run.is_over():
            scene, sent = run.step()
            for watcher in watchers:
                watcher.step(scene, sent)
        director.finish()
        checkers.finish()
        figures = fleet.close()
        meters.finish()
        world.close()
        summary = summarise_run(run, figures, interrupted)
        if scenario.is_random and not seeded:
            summary["notes"].append(
                "The scenario has <random>, so give --seed for a run that can be repeated."
            )
        if not options.require_proof:
            summary["notes"].append("The daemons ran without require_proof.")
        if options.compare:
            _compare(run, summary, config, seed, scratch, should_stop)
    for watcher in watchers:
        watcher.finish(summary)
    return summary


def check_drivers(scenario: Scenario, options: RunOptions) -> None:
    if options.humans or scenario.demand.has_drivers:
        why = "--humans asks for some" if options.humans else f"{options.sumocfg} has some"
        loading.check_serves_drivers(options.settings.policy, why)


def _compare(
    run: Run,
    summary: dict[str, Any],
    config: Path,
    seed: int | None,
    scratch: Path,
    should_stop: Callable[[], bool],
) -> None:
    """Whatever becomes of the second run, the first one's results are kept."""
    signal = None if run.options.sumocfg else "actuated"
    try:
        found = run_as_built(config, run.scenario, run.junction.id, signal, seed, scratch, should_stop)
    except InputError as error:
        summary["notes"].append(f"There is no comparison, because the run as built failed: {error}")
        return
    if found is None:
        summary["notes"].append("There is no comparison, because the run was stopped.")
    else:
        run.as_built, summary["as_built"] = found


def _make_fleet(options: RunOptions, junction: Junction, scratch: Path) -> Fleet:
    if options.transport == "sim":
        return VirtualFleet(junction, options.settings, options.seed, options.guards, options.require_proof)
    if options.transport == "zmq":
        from testbed.fleets.processes.fleet import (
            ProcessFleet,  # sockets and keys, which virtual time does without
        )

        return ProcessFleet(junction, options.settings, options.seed, scratch, options.require_proof)
    return options.transport(junction, options.settings, options.seed, scratch, options.require_proof)
