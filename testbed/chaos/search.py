"""The search for safety faults. A seed picks the demand, the policy and the faults, and replays them."""

import json
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from random import Random
from typing import TextIO

from agents.policies.loading import find
from common.errors import READING_CAUSES, InputError
from common.model.quorum import FEWEST_FOR_A_LIAR
from common.model.settings import Policy, Settings
from common.wire.styles import OVERLAPPING, SESSIONS
from testbed.chaos import odd_district, odd_scenario
from testbed.chaos.odd_network import JUNCTION_ID
from testbed.checkers import Violation
from testbed.faults import BaseRadio, Fault
from testbed.faults.mix import draw_driver_faults, draw_faults, draw_liar, draw_sensor_faults
from testbed.fleets.fleet import Sent
from testbed.loop import Run, RunOptions, Watcher
from testbed.realism.file import PRESETS, preset
from testbed.realism.named import IDEAL_WORLD, NamedWorld
from testbed.results.as_built import run_as_built
from testbed.results.trace import Trace
from testbed.run import execute
from testbed.scenario.loading import load_network
from testbed.scenario.network import legs
from testbed.scenario.paper_junction import LEGS
from testbed.survey import choose_clear
from testbed.world.scene import Scene

DEMAND_S = 60.0
POLL_S = 0.2
POLICIES: tuple[Policy, ...] = ("pipelined", "pipelined", "paper")
MIN_ALPHA, MAX_ALPHA = 0.4, {OVERLAPPING: 2.0, SESSIONS: 1.4}
ODD_POLICIES: tuple[Policy, ...] = ("pipelined", "pipelined", "pipelined", "paper")
DRIVERS_POLICY: Policy = "pipelined"
MAX_ALPHA_WITH_DRIVERS = 1.2
MIXED_HUMANS = (0.05, 0.2, 0.5, 0.5, 0.8, 1.0)
ODD_FAULTS_EVERY = 4
EXPECTED_DROPS = frozenset({"backlog", "replay", "signature", "stale", *READING_CAUSES})
"""Faults cause these. Any other means that one honest daemon could not understand another."""
LIARS_DROPS = frozenset({"absurd", "lie", "rate"})


@dataclass
class Outcome:
    seed: int
    problems: list[str]
    """Empty if the seed passed."""
    simulated_s: float = 0.0
    served: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    """The faults that began, by kind."""
    trace: Path | None = None
    scenario: Path | None = None
    """Where the files of an odd junction that failed are kept."""
    contacts: Counter[str] = field(default_factory=Counter)
    crashed: bool = False


def draw_world(seed: int) -> NamedWorld:
    """From a stream of its own, so that the seed picks all else as it does in any one world."""
    return preset(Random(f"chaos/world/{seed}").choice(PRESETS))


@dataclass(frozen=True)
class Trial:
    """What is asked of every seed."""

    policy: str | None = None
    """Takes the place of the one that the seed picks."""
    liars: bool = True
    require_proof: bool = True
    humans: tuple[float, ...] = (0.0,)
    """The seed picks one of these shares of drivers."""

    def share(self, seed: int) -> float:
        return Random(f"chaos/humans/{seed}").choice(self.humans)

    def policy_for(self, seed: int, picked: str) -> str:
        return self.policy or (DRIVERS_POLICY if self.share(seed) else picked)


USUAL = Trial()


def _with_boxes_gone_wrong(
    seed: int, faults: list[Fault], trial: Trial, rsus_may_lie: bool
) -> tuple[Fault, ...]:
    """An RSU that lies is the one whose sensors fail, since a junction survives one bad RSU."""
    sensors = draw_sensor_faults(Random(f"chaos/sensors/{seed}"), DEMAND_S)
    rsu = sensors[0].targets[0] if rsus_may_lie else None
    liars = [draw_liar(Random(f"chaos/liar/{seed}"), DEMAND_S, rsu)] if trial.liars else []
    lights = draw_driver_faults(Random(f"chaos/lights/{seed}"), DEMAND_S) if trial.share(seed) else []
    return tuple(sorted(faults + sensors + liars + lights, key=lambda fault: fault.at_s))


def plan(seed: int, trial: Trial = USUAL, world: NamedWorld = IDEAL_WORLD) -> RunOptions:
    rng = Random(f"chaos/{seed}")
    picked = rng.choice(POLICIES)
    settings = Settings(policy=trial.policy_for(seed, picked))
    # Long queues cost the most time to run, and faults make them at any demand, so light demand is commoner.
    most = MAX_ALPHA_WITH_DRIVERS if trial.share(seed) else MAX_ALPHA[find(settings.policy).style]
    alpha = round(rng.triangular(MIN_ALPHA, most, MIN_ALPHA), 2)
    faults = draw_faults(rng, [f"{leg.name}_in" for leg in LEGS], DEMAND_S, settings.clock_error_s)
    return RunOptions(
        settings=settings,
        seed=seed,
        alpha=alpha,
        duration_s=DEMAND_S,
        faults=_with_boxes_gone_wrong(seed, faults, trial, rsus_may_lie=True),
        require_proof=trial.require_proof,
        realism=world.quantities,
        world_name=world.name,
        humans=trial.share(seed),
    )


@dataclass(frozen=True)
class OddPlan:
    """A run at a junction that is written only when its turn comes."""

    seed: int
    trial: Trial = USUAL
    world: NamedWorld = IDEAL_WORLD

    def write(self, folder: Path) -> tuple[RunOptions, list[str]]:
        """Returns the run, and what is odd about it."""
        rng = Random(f"chaos/odd/{self.seed}")
        settings = Settings(
            policy=self.trial.policy or self.trial.policy_for(self.seed, rng.choice(ODD_POLICIES))
        )
        scenario = odd_scenario.write(self.seed, folder, DEMAND_S, find(settings.policy).serves_drivers)
        faults = draw_faults(rng, scenario.approaches, DEMAND_S, settings.clock_error_s)
        faults = faults if self.seed % ODD_FAULTS_EVERY == 0 else []
        options = RunOptions(
            sumocfg=scenario.sumocfg,
            junction=JUNCTION_ID,
            settings=settings,
            seed=self.seed,
            radio=rng.choice((BaseRadio(), BaseRadio(20, 10))),
            faults=_with_boxes_gone_wrong(self.seed, faults, self.trial, scenario.rsus >= FEWEST_FOR_A_LIAR),
            require_proof=self.trial.require_proof,
            realism=self.world.quantities,
            world_name=self.world.name,
            humans=self.trial.share(self.seed),
        )
        return options, scenario.traits


@dataclass(frozen=True)
class DistrictPlan(OddPlan):
    """Likewise, on a small network. Each fault strikes one junction, or now and then all."""

    def write(self, folder: Path) -> tuple[RunOptions, list[str]]:
        trial, rng = self.trial, Random(f"chaos/district/{self.seed}")
        settings = Settings(policy=trial.policy_for(self.seed, rng.choice(ODD_POLICIES)))
        district = odd_district.write(self.seed, folder, DEMAND_S, find(settings.policy).serves_drivers)
        net, bodies = load_network(district.sumocfg)
        struck, rogue = rng.choices(choose_clear(net, district.junctions, bodies=bodies), k=2)
        approaches = sorted({way.edges[0] for way in struck.ways})
        faults = draw_faults(rng, approaches, DEMAND_S, settings.clock_error_s)
        everywhere = [fault for fault in faults if fault.targets == ("all",) and rng.random() < 0.3]
        faults = [
            one if one in everywhere else one.model_copy(update={"junction": struck.id}) for one in faults
        ]
        rsus = 2 * len(rogue.crossings) or len(legs([(way.lane, way.exit) for way in rogue.ways]))
        for fault in _with_boxes_gone_wrong(self.seed, [], trial, rsus >= FEWEST_FOR_A_LIAR):
            faults.append(fault.model_copy(update={"junction": rogue.id}))
        options = RunOptions(
            sumocfg=district.sumocfg,
            junction=district.junctions,
            settings=settings,
            seed=self.seed,
            radio=rng.choice((BaseRadio(), BaseRadio(20, 10))),
            faults=tuple(sorted(faults, key=lambda fault: fault.at_s)),
            require_proof=trial.require_proof,
            realism=self.world.quantities,
            world_name=self.world.name,
            humans=trial.share(self.seed),
        )
        return options, district.traits


def describe(options: RunOptions, traits: Sequence[str] = ()) -> str:
    demand = "; ".join(traits) or f"alpha {options.alpha:g}"
    demand += f", humans {options.humans:g}" * bool(options.humans)
    lines = [
        f"seed {options.seed}: policy {options.settings.policy}, world {options.named_world.name}, {demand}"
    ]
    for fault in options.faults:
        keys = fault.model_dump(exclude={"kind", "wait_s"})
        lines.append(
            f"  {fault.kind} " + " ".join(f"{key}={json.dumps(value)}" for key, value in keys.items())
        )
    return "\n".join(lines)


class _Arrivals(Watcher):
    def start(self, run: Run) -> None:
        self.run = run

    def left_behind(self) -> list[str]:
        """Those who have not arrived, unless SUMO alone does not get them through either."""
        run, options = self.run, self.run.options
        left = [trip.id for trip in run.meters.census.trips if not trip.finished]
        if not left or options.sumocfg is None:
            return left
        with tempfile.TemporaryDirectory(prefix="uicp-") as scratch:
            alone = run_as_built(options.sumocfg, run.scenario, run.meters.areas, None, None, Path(scratch))
        through = {trip.id for trip in alone.meters.census.trips if trip.finished} if alone else set()
        return [id for id in left if id in through]


class _Tracer(Watcher):
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def start(self, run: Run) -> None:
        self._run, self._trace = run, Trace(self._file, run.stations[0].fleet.epoch_s)
        self._noted = [0] * len(run.stations)
        self._trace.note(describe(run.options))

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        station = self._run.stations[scene.junction]
        events = list(islice(station.director.log, self._noted[scene.junction], None))
        self._noted[scene.junction] += len(events)
        id = station.junction.id if len(self._run.stations) > 1 else None
        for event in events:
            self._trace.note(f"junction {id}: {event}" if id else str(event))
        self._trace.write(sent, id)


def judge(options: RunOptions, watchers: Sequence[Watcher] = ()) -> Outcome:
    """Runs in this process. Safety must hold throughout, and everyone must get across in the end."""
    arrivals = _Arrivals()
    try:
        summary = execute(options, [arrivals, *watchers])
    except (InputError, ImportError):
        raise
    except Exception:  # A core that raises is a finding like any other.
        return Outcome(options.seed, [traceback.format_exc().rstrip()], crashed=True)
    problems = [
        f"junction {case.pop('junction')}: {Violation(**case)}"
        if "junction" in case
        else str(Violation(**case))
        for case in summary["violations"]
    ]
    if left := arrivals.left_behind():
        problems.append(f"not across after {summary['simulated_s']:.0f} s: {', '.join(left)}")
    began = Counter(event["kind"] for event in summary["faults"] if event["event"] == "began")
    for cause, count in summary["messages"]["dropped"].items():
        if cause not in EXPECTED_DROPS and not (began["lie"] and cause in LIARS_DROPS):
            problems.append(f"{count} honest packets were refused as {cause}")
    served, contacts = Counter(summary["served"]), Counter(summary.get("contact_counts", {}))
    return Outcome(options.seed, problems, summary["simulated_s"], served, began, contacts=contacts)


def try_seed(options: RunOptions | OddPlan, folder: Path) -> Outcome:
    """A failure is run again to write its trace, so a pass costs none."""
    if isinstance(options, OddPlan):
        with tempfile.TemporaryDirectory(prefix="uicp-") as scratch:
            outcome = try_seed(options.write(Path(scratch))[0], folder)
            if outcome.trace is not None:
                outcome.scenario = Path(
                    shutil.copytree(scratch, outcome.trace.with_suffix("")), "odd.sumocfg"
                )
        return outcome
    outcome = judge(options)
    if outcome.problems:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(".txt", f"seed-{options.seed}-", folder)
            with open(handle, "w", encoding="utf-8") as file:
                judge(options, [_Tracer(file)])
                file.writelines(
                    f"# {line}\n" for problem in outcome.problems for line in problem.splitlines()
                )
            outcome.trace = folder / Path(name).name
        except OSError as error:
            outcome.problems.append(f"{folder}: cannot write the trace: {error.strerror}")
    return outcome


def search(
    runs: Iterable[RunOptions | OddPlan],
    jobs: int,
    folder: Path,
    should_stop: Callable[[], bool] = lambda: False,
) -> Generator[Outcome, None, None]:
    """Outcomes as they come. Once told to stop, it gives up the runs under way."""
    waiting = iter(runs)
    # A pool for each job: when SUMO takes a process down, that costs one seed and names it.
    idle = [_pool() for _ in range(jobs)]
    busy: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}
    try:
        while True:
            while idle and not should_stop() and (options := next(waiting, None)):
                pool = idle.pop()
                busy[pool.submit(try_seed, options, folder)] = options.seed, pool
            if not busy or should_stop():
                return
            for future in wait(busy, POLL_S, FIRST_COMPLETED).done:
                seed, pool = busy.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    idle.append(_pool())
                    if not should_stop():
                        yield Outcome(seed, ["the process that ran it died"], crashed=True)
                else:
                    idle.append(pool)
                    yield future.result()
    finally:
        for worker in multiprocessing.active_children() if busy else ():
            worker.terminate()
        for pool in [*idle, *(pool for _, pool in busy.values())]:
            pool.shutdown()


def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it clears up after itself
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
