"""One run's parts, and the step that moves them together: world, fleet, faults and checkers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from common.model.junction import Junction
from common.model.settings import ALL_GUARDS, Guards, Settings
from testbed.checkers import Checkers
from testbed.faults import BaseRadio, Director, Fault
from testbed.fleets.fleet import Fleet, RadioTally, Sent
from testbed.meters.meters import Meters
from testbed.realism.file import name_of
from testbed.realism.model import IDEAL, Realism
from testbed.realism.named import NamedWorld
from testbed.scenario.loading import Scenario
from testbed.world.scene import Scene
from testbed.world.street import World

FleetMaker = Callable[[Junction, Settings, int, Path, bool], Fleet]
"""From the seed, a scratch folder and `require_proof`."""
GIVE_UP_AFTER_WAITS = 3
"""A scenario with no end time stops once someone has stood for this many times the longest allowed wait."""


@dataclass(frozen=True)
class RunOptions:
    sumocfg: Path | None = None
    """None for the paper's junction, with demand by `alpha` and `duration_s`."""
    junction: str | None = None
    settings: Settings = field(default_factory=Settings)
    transport: Literal["zmq", "sim"] | FleetMaker = "sim"
    seed: int = 1
    alpha: float = 1.0
    duration_s: float = 900.0
    radio: BaseRadio = field(default_factory=BaseRadio)
    faults: tuple[Fault, ...] = ()
    guards: Guards = ALL_GUARDS
    """Only the virtual-time fleet heeds them."""
    seeds_sumo: bool = False
    """Whether `seed` also replaces the scenario's own."""
    require_proof: bool = True
    compare: bool = False
    gui: bool = False
    realism: Realism = IDEAL
    humans: float = 0.0
    """The share of the vehicles that people drive, besides those that the scenario marks."""
    world_name: str | None = None
    """What the user called `realism`. Without one, it goes by the preset that it equals, if any."""

    @property
    def named_world(self) -> NamedWorld:
        return NamedWorld(name=self.world_name or name_of(self.realism), quantities=self.realism)


class Watcher:
    """Looks on, for progress, traces, displays and studies. The scene's objects change with each step."""

    def check(self, scenario: Scenario) -> None:
        """The scenario is read, and SUMO has written nothing yet. May raise `InputError`."""

    def start(self, run: "Run") -> None:
        """The fleet is up, and the first step is next."""

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        """After each world step, with the packets sent during it."""

    def finish(self, summary: dict[str, Any]) -> None:
        """The fleet and SUMO have ended."""


@dataclass
class Run:
    options: RunOptions
    scenario: Scenario
    junction: Junction
    world: World
    fleet: Fleet
    director: Director
    checkers: Checkers
    meters: Meters
    radio: RadioTally = field(default_factory=RadioTally)
    as_built: Meters | None = None
    """Those of the run that it is compared with, once that has ended."""
    waiting_for_daemon: int = 0
    """Vehicles that stand because the pool is empty."""

    def step(self) -> tuple[Scene, list[Sent]]:
        world, fleet, director = self.world, self.fleet, self.director
        scene, gone = world.step()
        now_s = scene.at_s
        self.meters.step(world.changes)
        for name in gone:
            fleet.detach(name)
        waiting = [vehicle for vehicle in world.vehicles.values() if not vehicle.controls.has_daemon]
        # The nearest go first, or a small pool could fill with vehicles that queue behind one without.
        for vehicle in sorted(waiting, key=lambda vehicle: -vehicle.view.position_m):
            vehicle.controls.has_daemon = fleet.attach(vehicle.name, vehicle.view.priority)
        self.waiting_for_daemon = sum(not vehicle.controls.has_daemon for vehicle in waiting)
        director.step(scene)
        true_s = fleet.epoch_s + now_s
        readings = world.readings(lambda name: true_s + director.clock_offset_s(name, now_s))
        world.apply(fleet.exchange(now_s, now_s + world.step_s, readings))
        sent = fleet.take_sent()
        director.overhear(sent, now_s + world.step_s)
        self.checkers.step(scene, sent)
        for kind, who, detail in world.mishaps:
            self.checkers.report(kind, now_s, who, detail)
        self.radio.add(sent, len(scene.vehicles) * world.step_s)
        return scene, sent

    def is_over(self) -> bool:
        if self.world.is_over():
            return True
        if self.scenario.end_s is not None or self.world.steps % 100:
            return False
        return (
            max(self.meters.census.standing_s().values(), default=0)
            > GIVE_UP_AFTER_WAITS * self.options.settings.max_wait_s
        )
