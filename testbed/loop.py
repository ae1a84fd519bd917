"""One run's parts, and the step that moves them together: world, fleet, faults and checkers."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from common.model.junction import Junction
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.records import Reading
from testbed.checkers import Checkers
from testbed.checkers.contacts import Contacts, OtherJunctions
from testbed.checkers.outages import Outages
from testbed.faults import BaseRadio, Director, Fault
from testbed.fleets.fleet import Fleet, Fleets, RadioTally, Sent
from testbed.meters.meters import Meters
from testbed.realism.file import name_of
from testbed.realism.model import IDEAL, Realism
from testbed.realism.named import NamedWorld
from testbed.scenario.area import Area
from testbed.scenario.loading import Scenario
from testbed.world.holdups import waiting_for
from testbed.world.scene import Scene, VehicleView
from testbed.world.street import Street
from testbed.world.world import World

FleetMaker = Callable[[Sequence[Junction], Settings, int, Path, bool], Fleets]
"""From the seed, a scratch folder and `require_proof`."""
SERVICE_EVERY_S = 1.0
GIVE_UP_AFTER_WAITS = 3
"""A scenario with no end time stops once someone has stood for this many times the longest allowed wait."""


@dataclass(frozen=True)
class RunOptions:
    sumocfg: Path | None = None
    """None for the paper's junction, with demand by `alpha` and `duration_s`."""
    junction: str | Sequence[str] | None = None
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
    all_signals: bool = False
    """Every junction with a signal is taken over, besides those that `junction` names."""
    end_after_s: float | None = None
    """How long `sumocfg` runs for. None leaves it its own end."""

    @property
    def named_world(self) -> NamedWorld:
        return NamedWorld(name=self.world_name or name_of(self.realism), quantities=self.realism)


class Watcher:
    """Looks on, for progress, traces, displays and studies. The scene's objects change with each step."""

    def check(self, scenario: Scenario) -> None:
        """The scenario is read, and SUMO has written nothing yet. May raise `InputError`."""

    def surveyed(self, done: int, total: int) -> None:
        """One more of several junctions has been surveyed."""

    def start(self, run: "Run") -> None:
        """The fleet is up, and the first step is next."""

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        """After each world step, for each junction in turn, with the packets sent there during it."""

    def save(self, summary: dict[str, Any]) -> None:
        """The run has ended, and those that it is compared with are next."""

    def finish(self, summary: dict[str, Any]) -> None:
        """The fleet and SUMO have ended, perhaps of an error that is raised next."""


@dataclass
class Station:
    """One junction's part of a run."""

    area: Area
    junction: Junction
    street: Street
    fleet: Fleet
    director: Director
    checkers: Checkers
    quorum: int
    outages: Outages = field(default_factory=Outages)
    radio: RadioTally = field(default_factory=RadioTally)
    waiting_for_daemon: int = 0
    """Vehicles that stand because the pool is empty."""

    def begin_step(self) -> dict[str, Reading]:
        street, fleet, director = self.street, self.fleet, self.director
        for name in street.gone:
            fleet.detach(name)
        waiting = [vehicle for vehicle in street.vehicles.values() if not vehicle.controls.has_daemon]
        # The nearest go first, or a small pool could fill with vehicles that queue behind one without.
        for vehicle in sorted(waiting, key=lambda vehicle: -vehicle.view.position_m):
            vehicle.controls.has_daemon = fleet.attach(vehicle.name, vehicle.view.priority)
        self.waiting_for_daemon = sum(not vehicle.controls.has_daemon for vehicle in waiting)
        director.step(street.scene)
        now_s = street.scene.at_s
        true_s = fleet.epoch_s + now_s
        return street.readings(lambda name: true_s + director.clock_offset_s(name, now_s))

    def end_step(self, step_s: float) -> tuple[Scene, list[Sent]]:
        scene, sent = self.street.scene, self.fleet.take_sent()
        self.director.overhear(sent, scene.at_s + step_s)
        self.checkers.step(scene, sent)
        for kind, who, detail in self.street.mishaps:
            self.checkers.report(kind, scene.at_s, who, detail)
        self.radio.add(sent, len(scene.vehicles) * step_s)
        return scene, sent

    def stuck(self) -> list[str]:
        """Those who stand at the junction, if it is out."""
        if self.outages.current is None:
            return []
        scene = self.street.scene
        people = (one.id for one in scene.walkers if one.waited_s and not one.on_crosswalk)
        return [*(one.id for one in self._waiting()), *people]

    def _waiting(self) -> list[VehicleView]:
        return waiting_for(self.junction, self.street.scene, self.street.exits.rooms)

    def check_service(self) -> None:
        """For outages and long waits. Call it every `SERVICE_EVERY_S`."""
        scene, director, states = self.street.scene, self.director, self.fleet.states()
        voting = [rsu for rsu in self.junction.witnesses if states.get(rsu) == "witnessing"]
        has_quorum = director.reachable(voting) >= self.quorum
        waiting = self._waiting()
        self.outages.step(scene, has_quorum, bool(waiting))
        # RSUs abstain for a while after a crash, and a broken-down driver may block any path.
        is_excused = director.is_hindering or (bool(director.log) and not has_quorum)
        self.checkers.starvation.step(scene, waiting, is_excused or any(one.broken for one in scene.drivers))


@dataclass
class Run:
    options: RunOptions
    scenario: Scenario
    world: World
    fleets: Fleets
    stations: list[Station]
    meters: Meters
    as_built: Meters | None = None
    """Those of the run that it is compared with, once that has ended."""
    contacts: Contacts = field(init=False)
    _other_junctions: OtherJunctions = field(default_factory=OtherJunctions)

    def __post_init__(self) -> None:
        self.contacts = Contacts(self.world.automated, self.world.driven)

    @property
    def violation_counts(self) -> Counter[str]:
        return sum((station.checkers.counts for station in self.stations), Counter())

    def step(self) -> list[tuple[Scene, list[Sent]]]:
        """Returns each junction's street, and the packets that were sent there."""
        world = self.world
        world.step()
        self.meters.step(world.changes)
        readings, now_s = [station.begin_step() for station in self.stations], world.now_s
        world.apply(self.fleets.exchange(now_s, now_s + world.step_s, readings))
        ended = [station.end_step(world.step_s) for station in self.stations]
        if world.steps % round(SERVICE_EVERY_S / world.step_s) == 0:
            for station in self.stations:
                station.check_service()
        self._note_contacts()
        return ended

    def _note_contacts(self) -> None:
        world, now_s, add = self.world, self.world.now_s, self.contacts.add
        for station in self.stations:
            for pair, is_excused in station.checkers.blame.take_contacts():
                add("offence" if is_excused else "violation", now_s, pair, station.junction.id)
            for pair in station.checkers.next_door:
                add("other_junction", now_s, pair, f"next to {station.junction.id}")
        for crash in world.changes.collisions:
            who, is_inside = (crash.collider, crash.victim), crash.lane.startswith(":")
            add("other_junction" if is_inside else "other_road", now_s, who, crash.lane)
        inside = {one.id for station in self.stations for one in station.street.scene.vehicles if one.inside}
        for who, lane in self._other_junctions.look([id for id in world.cavs if id not in inside]):
            add("other_junction", now_s, who, lane)

    def is_over(self) -> bool:
        if self.world.is_over():
            return True
        if self.scenario.end_s is not None or self.world.steps % 100:
            return False
        return (
            max(self.meters.census.standing_s().values(), default=0)
            > GIVE_UP_AFTER_WAITS * self.options.settings.max_wait_s
        )
