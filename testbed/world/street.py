"""One junction's part of the world: what its boxes sense, and carrying out their commands."""

from collections import Counter
from collections.abc import Callable, Mapping
from random import Random
from typing import NamedTuple

import libsumo

from common import aliases
from common.model.junction import Junction
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.heads import Heads
from common.port.records import Command, Drive, Reading, WalkSignal
from testbed.realism.model import IDEAL, Realism
from testbed.scenario.area import Area
from testbed.world.chassis import LaneModes
from testbed.world.drivers.mischief import Mischief
from testbed.world.drivers.standoff import Standoffs
from testbed.world.drivers.traffic import Traffic
from testbed.world.exits import Exits
from testbed.world.lights import SumoHeads
from testbed.world.locator import Locator
from testbed.world.lookout import Lookout, Mishap
from testbed.world.neighbours import Neighbours
from testbed.world.scene import Scene
from testbed.world.sensing import Sensing
from testbed.world.sensors.flaws import Flaws
from testbed.world.sensors.roadside import Roadside
from testbed.world.shunting import unlock_exits
from testbed.world.simulator import Changes
from testbed.world.vehicle import Vehicle
from testbed.world.walkers import Walkers
from testbed.world.weaving import give_up_turns, keep_off_two_way_lanes, make_way, one_way_lanes
from testbed.world.wide_turns import WideTurns

aliases.serve(__name__)

UNLOCK_EVERY_STEPS = 20


class Flavour(NamedTuple):
    """How imperfect the world is, and the seed of its imperfections."""

    realism: Realism = IDEAL
    seed: int = 1
    guards: Guards = ALL_GUARDS
    humans: float = 0.0
    """The share of the vehicles that people drive, besides those that the scenario marks."""


class Shared(NamedTuple):
    """What all the streets of a world have in common."""

    settings: Settings
    flavour: Flavour
    step_s: float
    has_drivers: bool
    humans: set[str]
    """Those that are in the network."""
    lane_modes: LaneModes


class Street:
    def __init__(
        self,
        at: int,
        area: Area,
        junction: Junction,
        neighbours: Neighbours,
        heads: SumoHeads,
        shared: Shared,
    ) -> None:
        """`at` is the junction's place among the run's."""
        self.at, self.junction, self._sumo_heads, self._shared = at, junction, heads, shared
        realism, seed, _, _ = shared.flavour
        self._step_s, self._heads = shared.step_s, Heads(junction)
        self.locator = Locator(area, junction, neighbours, heads.are_shown)
        self.traffic = Traffic(area, junction, shared.humans)
        self._mischief, self._standoffs = Mischief(junction, realism.drivers, seed), Standoffs(junction)
        self._walkers = Walkers(area, junction, realism.people, seed)
        roadside = {
            rsu: Roadside(junction, realism.sensors, Random(f"roadside/{seed}/{rsu}"), self._step_s)
            for rsu in junction.witnesses
        }
        self.exits = exits = Exits(area, junction, neighbours, shared.lane_modes, shared.humans)
        self._sensing = Sensing(
            junction,
            exits,
            self._walkers,
            roadside,
            realism.sensors.know_names,
            shared.settings,
            self._step_s,
        )
        self._one_way = one_way_lanes(area.net)
        self._wide_turns = WideTurns(area, junction)
        self._walk_until_s: dict[str, float] = {}
        self._walk = [False] * len(junction.crosswalks)
        self._clock_s: dict[str, float] = {}
        self.vehicles: dict[str, Vehicle] = {}
        """Those near the junction, by radio name."""
        self.gone: list[str] = []
        """The names of those that have left its care in this step."""
        self.counts: Counter[str] = Counter()
        self.lookout = Lookout(area, junction)
        self.mishaps: list[Mishap] = []
        """Those of this step."""
        self.scene = Scene(0.0, [], [], self._walk, junction=at)
        self._show_lights()

    @property
    def walkers_crossed(self) -> int:
        return self._walkers.crossed

    # Sensing

    def look(self, changes: Changes) -> None:
        """At people and drivers, and for what has gone wrong."""
        self.gone = []
        self._walkers.shared_space.take_turns(self.vehicles.values(), self._step_s)
        self._walkers.sense(self._step_s)
        seen_before = self.traffic.views
        self.traffic.sense(self._step_s)
        self.locator.halts.look(self.traffic.views, self._shared.humans)
        drivers = {*seen_before, *self.traffic.views}
        self.mishaps = self.lookout.look(changes, self.vehicles, self._walkers.people, drivers)

    def follow_vehicles(self) -> list[Vehicle]:
        """Returns those that the junction no longer concerns."""
        self.locator.weaving = {
            lane
            for one in self.vehicles.values()
            if (lane := one.outlook.weaves_from) and one.seems_committed
        }
        if done := [vehicle for vehicle in self.vehicles.values() if not self.sees(vehicle)]:
            self._sensing.note_departure()
        return done

    def sees(self, vehicle: Vehicle) -> bool:
        return vehicle.sense(self._step_s, self._walkers.crowded_for(vehicle))

    def drop(self, vehicle: Vehicle) -> None:
        del self.vehicles[vehicle.name]
        self.gone.append(vehicle.name)
        self.counts["vehicles_crossed"] += vehicle.has_entered
        self.counts["cavs_by_lights"] += vehicle.controls.has_ridden
        self.counts["overruns"] += vehicle.controls.overran
        self.counts["hard_stops"] += vehicle.controls.braked_hard

    def set_scene(self, now_s: float) -> None:
        views = [vehicle.view for vehicle in self.vehicles.values()]
        people = [person.view for person in self._walkers.people.values()]
        drivers, humans = self.traffic.views, self._shared.humans
        offences = self._mischief.step(now_s, drivers, self.vehicles.values(), self._lights, humans)
        self.scene = Scene(
            now_s, views, people, self._walk, [*drivers.values()], self._lights, offences, self.at
        )

    def readings(self, clock_s: Callable[[str], float]) -> dict[str, Reading]:
        """What each box senses now, stamped by its own clock."""
        self._clock_s = {rsu: clock_s(rsu) for rsu in self.junction.witnesses}
        return self._sensing.readings(self.scene, self.vehicles, self._shared.humans, clock_s)

    # Actuating

    def hear(self, commands: Mapping[str, Command], steps: int) -> None:
        junction, humans = self.junction, self._shared.humans
        for name, command in commands.items():
            if isinstance(command, WalkSignal):
                self._walk_until_s[name] = command.walk_until_s
                if command.greens and junction.signal and name in junction.signal.rsus:
                    self._heads.hear(name, command.greens, self._clock_s[name] - self.scene.at_s)
            elif isinstance(command, Drive) and name in self.vehicles:
                self.vehicles[name].controls.duties.hear(command)
        if self.vehicles:
            keep_off_two_way_lanes(self.vehicles.values(), self._one_way)
            make_way(junction, self.vehicles.values(), self.traffic.views.values())
            self._wide_turns.give_way(self.vehicles.values(), self.traffic.views.values())
        if self._shared.has_drivers:
            self._standoffs.step(self.traffic.views, self.vehicles.values(), humans)
        if steps % UNLOCK_EVERY_STEPS == 0:
            unlock_exits((exit.id for exit in junction.exits), humans)
            give_up_turns(self.vehicles.values())

    def act(self) -> None:
        """Drives those on whose speed it has the say, and sets the signals."""
        people_in_road = self._walkers.shared_space.share_lanes and bool(libsumo.person.getIDCount())
        for vehicle in self.vehicles.values():
            if vehicle.has_the_say:
                vehicle.drive(
                    self._protocols_business, self.vehicles, people_in_road, self._shared.has_drivers
                )
        if self._walkers.people or any(self._walk):
            self._walk = [
                any(self._clock_s[rsu] < self._walk_until_s.get(rsu, 0.0) for rsu in crosswalk.rsus)
                for crosswalk in self.junction.crosswalks
            ]
            self._walkers.obey(self._walk, self._step_s, self.vehicles.values())
        self._show_lights()

    def _show_lights(self) -> None:
        self._lights = self._heads.show(self.scene.at_s, self._step_s)
        self._sumo_heads.show(self._lights, self._walk)

    def _protocols_business(self) -> list[str]:
        """Those whom only claims may keep a vehicle from: others inside, and people at the crosswalks."""
        ids = [id for id, person in self._walkers.people.items() if person.view.crosswalk is not None]
        for one in self.vehicles.values():  # SUMO heeds a tail too, and one that enters in this step
            if one.seems_committed and one.view.position_m > -one.view.speed_mps and not one.view.beyond:
                ids.append(one.id)
        return ids + [view.id for view in self.traffic.views.values() if view.inside and not view.beyond]

    # Street faults

    def break_down(self, name: str) -> None:
        if name in self.vehicles:
            self.vehicles[name].set_broken(True)

    def repair(self, name: str) -> None:
        if name in self.vehicles:
            self.vehicles[name].set_broken(False)

    def impair_sensors(self, flaws: Mapping[str, Flaws]) -> None:
        """Those of every other box are sound."""
        self._sensing.flaws = flaws

    def slow_walker(self, id: str, speed_mps: float) -> None:
        self._walkers.slow(id, speed_mps)

    def restore_walker(self, id: str) -> None:
        self._walkers.slow(id, None)
