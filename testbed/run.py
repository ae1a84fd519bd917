"""Setting a run up, taking it to its end, and summing it up."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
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
from testbed.results.summary import summarise_run
from testbed.scenario import paper_junction
from testbed.scenario.loading import choose_junction, load
from testbed.survey import survey
from testbed.world.street import World

aliases.serve(__name__)
_sumo_in_use = threading.Lock()


def execute(
    options: RunOptions, watchers: Sequence[Watcher] = (), should_stop: Callable[[], bool] = lambda: False
) -> dict[str, Any]:
    """Run to the end, or until `should_stop`, and return the summary. One run at a time in a process."""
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
        junction = survey(scenario.net, choose_junction(scenario.net, options.junction), scenario.bodies)
        check_targets(options.faults, junction)
        loading.prepare(junction, options.settings)
        world = World(scenario, junction, options.settings, scratch)
        stack.callback(world.close)
        fleet = _make_fleet(options, junction, scratch)
        stack.callback(fleet.close)
        director = Director(options.faults, junction, fleet, world, options.radio, options.seed)
        checkers = Checkers(junction, options.settings, fleet.epoch_s)
        run = Run(options, scenario, junction, world, fleet, director, checkers)
        for watcher in watchers:
            watcher.start(run)
        while not (interrupted := should_stop()) and not run.is_over():
            scene, sent = run.step()
            for watcher in watchers:
                watcher.step(scene, sent)
        director.finish()
        checkers.finish()
        figures = fleet.close()
        world.close()
        summary = summarise_run(run, figures, interrupted)
    for watcher in watchers:
        watcher.finish(summary)
    return summary


def _make_fleet(options: RunOptions, junction: Junction, scratch: Path) -> Fleet:
    if options.transport == "sim":
        return VirtualFleet(junction, options.settings, options.seed, options.guards)
    if options.transport == "zmq":
        from testbed.fleets.processes.fleet import (
            ProcessFleet,  # sockets and keys, which virtual time does without
        )

        return ProcessFleet(junction, options.settings, options.seed, scratch)
    return options.transport(junction, options.settings, options.seed, scratch)
