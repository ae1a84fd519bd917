"""The world's step: move, sense, and carry out the boxes' commands."""

from collections import Counter
from collections.abc import Callable, Mapping
from math import sqrt
from pathlib import Path
from random import Random
from typing import NamedTuple

import libsumo

from agents.driving.driver import sure_reach_m
from agents.policies.loading import find
from common.errors import InputError
from common.model.junction import Junction
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.heads import Heads
from common.port.records import Command, Drive, Reading, WalkSignal
from testbed.realism.model import IDEAL, Realism
from testbed.scenario.heads import has_heads, with_heads
from testbed.scenario.loading import MAX_STEP_S, Scenario
from testbed.world import simulator
from testbed.world.automation import Automation
from testbed.world.drivers.marking import Marking
from testbed.world.drivers.mischief import Mischief
from testbed.world.drivers.standoff import Standoffs
from testbed.world.drivers.traffic import Traffic
from testbed.world.exits import Exits
from testbed.world.lights import SumoHeads
from testbed.world.locator import SHORT_LANE_M, Locator
from testbed.world.lookout import Lookout, Mishap
from testbed.world.outfit import Outfitter
from testbed.world.scene import Scene
from testbed.world.sensing import Sensing
from testbed.world.sensors.flaws import Flaws
from testbed.world.sensors.roadside import Roadside
from testbed.world.shunting import unlock_exits
from testbed.world.simulator import Changes
from testbed.world.stops import move_stops_clear
from testbed.world.vehicle import Vehicle, radio_name
from testbed.world.walkers import Walkers
from testbed.world.weaving import make_way

LOOK_AGAIN_S = 1.0
"""A route may change, so a vehicle that is far off or bound elsewhere is looked at this often."""
UNLOCK_EVERY_STEPS = 20
FASTEST_MPS = 40.0
ALL_CHECKS_BUT_JUNCTIONS = "collision leaderGap followerGap stop arrivalSpeed speedLimit pedestrian bidi"


class Flavour(NamedTuple):
    """How imperfect the world is, and the seed of its imperfections."""

    realism: Realism = IDEAL
    seed: int = 1
    guards: Guards = ALL_GUARDS
    humans: float = 0.0
    """The share of the vehicles that people drive, besides those that the scenario marks."""


PERFECT = Flavour()


class World:
    def __init__(
        self,
        scenario: Scenario,
        junction: Junction,
        settings: Settings,
        scratch: Path,
        seed: int | None = None,
        gui: bool = False,
        flavour: Flavour = PERFECT,
    ) -> None:
        """With no `seed`, SUMO's is the scenario's own."""
        self._scenario, self._junction, self._flavour = scenario, junction, flavour
        self._zone_m = settings.approach_zone_m + settings.decision_zone_m
        self._queue_zone_m = find(settings.policy).style.queue_zone_m(settings)
        step_s = min(scenario.step_s, MAX_STEP_S)
        self.automation = Automation(scenario, step_s)
        flags = self.automation.flags(scratch)
        self.has_drivers = bool(flavour.humans) or scenario.demand.has_drivers
        self._is_lit = bool(junction.heads) and find(settings.policy).serves_drivers
        # For a red, SUMO holds back those who set out too fast, or are at a junction just before.
        is_tight = any(lane.length_m < SHORT_LANE_M for lane in junction.lanes)
        if (scenario.demand.has_set_speeds or is_tight) and not self.has_drivers:
            self._is_lit = False
        elif scenario.demand.has_set_speeds and "insertion-checks" not in scenario.options:
            flags += ["--insertion-checks", ALL_CHECKS_BUT_JUNCTIONS]
        self.added_heads = self.has_drivers and not has_heads(scenario.net, junction.id)
        if self.added_heads:
            flags += ["--net-file", str(with_heads(scenario.net_file, scenario.net, junction.id, scratch))]
        flags += [] if step_s == scenario.step_s else ["--step-length", str(step_s)]
        flags += [] if seed is None else ["--seed", str(seed % 2**31), "--random", "false"]
        flags += ["--start", "true", "--quit-on-end", "true", "--window-size", "1000,800"] if gui else []
        simulator.start(scenario.config, flags, gui, scratch)
        self._open = True
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise
        if gui:
            simulator.look_at(junction)

    def _set_up(self) -> None:
        scenario, junction = self._scenario, self._junction
        self._sumo_heads, self._heads = SumoHeads(junction, self._is_lit, self.has_drivers), Heads(junction)
        self.step_s: float = libsumo.simulation.getDeltaT()
        self.steps = 0
        self._locator = Locator(junction, self._sumo_heads.are_shown)
        realism, seed, guards, humans = self._flavour
        self._marking, self.traffic = Marking(humans, seed), Traffic(junction, scenario.net)
        self._mischief, self._standoffs = Mischief(junction, realism.drivers, seed), Standoffs(junction)
        self.driven: set[str] = set()
        """Every vehicle that a person has driven."""
        self._outfitter = Outfitter(junction, realism.vehicles, guards, seed, self.step_s)
        self._walkers = Walkers(junction, scenario.net, realism.people, seed)
        roadside = {
            rsu: Roadside(junction, realism.sensors, Random(f"roadside/{seed}/{rsu}"), self.step_s)
            for rsu in junction.witnesses
        }
        exits, names = Exits(junction, scenario.net, self.traffic.humans), realism.sensors.know_names
        self._sensing = Sensing(
            junction, exits, self._walkers, roadside, names, self._queue_zone_m, self.step_s
        )
        self._walk_until_s: dict[str, float] = {}
        self._walk = [False] * len(junction.crosswalks)
        self._clock_s: dict[str, float] = {}
        self._far: dict[str, float] = {}
        """When to look again at each vehicle that is not near."""
        self._look_s = 0.0
        self.vehicles: dict[str, Vehicle] = {}
        """Those near the junction, by radio name."""
        self.counts: Counter[str] = Counter()
        self.lookout = Lookout(junction, scenario.net)
        self.changes = Changes.read()
        self.mishaps: list[Mishap] = []
        """Those of this step."""
        self._approaches = {lane.edge for lane in junction.lanes}
        self._show_lights()
        self._scene = Scene(0.0, [], [], self._walk)
        self._meet_those_present()

    def _meet_those_present(self) -> None:
        """A saved state has road users under way before the first step."""
        present = libsumo.vehicle.getIDList()
        exits = {exit.id for exit in self._junction.exits}
        tails = [
            id
            for id in present
            if libsumo.vehicle.getLaneID(id) in exits
            and libsumo.vehicle.getRouteIndex(id)
            and libsumo.vehicle.getLanePosition(id) < libsumo.vehicle.getLength(id)
        ]
        if inside := [*self.lookout.inside(), *tails, *self.lookout.on_crosswalks()]:
            raise InputError(
                f"{self._scenario.config}: <load-state> puts {inside[0]!r} inside junction"
                f" {self._junction.id!r}, with no claim; save a state in which the junction is empty"
            )
        for id in present:
            self._meet(id)

    @property
    def now_s(self) -> float:
        return round(self.steps * self.step_s, 6)

    @property
    def walkers_crossed(self) -> int:
        return self._walkers.crossed

    def is_over(self) -> bool:
        end_s = self._scenario.end_s
        if end_s is not None and self._scenario.begin_s + self.now_s >= end_s - 1e-6:
            return True
        return not libsumo.simulation.getMinExpectedNumber()

    def close(self) -> None:
        if self._open:
            self._open = False
            libsumo.close()

    # Moving and sensing

    def step(self) -> tuple[Scene, list[str]]:
        """Returns the street, and the names of the vehicles that have left the junction's care."""
        self.steps += 1
        with simulator.stepping(self._scenario.config):
            libsumo.simulation.executeMove()
            self.changes = changes = Changes.read()  # the step's second half empties SUMO's lists
            for id in changes.departed:
                self._meet(id)
            libsumo.simulationStep()
        self._walkers.shared_space.take_turns(self.vehicles.values(), self.step_s)
        self._walkers.sense(self.step_s)
        seen_before = self.traffic.views
        self.traffic.humans.difference_update(changes.arrived)
        self.traffic.sense(self.step_s)
        drivers = self.traffic.views
        self.mishaps = self.lookout.look(
            changes, self.vehicles, self._walkers.people, {*seen_before, *drivers}
        )
        gone = []
        for id in changes.arrived:
            self._far.pop(id, None)
            if (vehicle := self.vehicles.get(radio_name(id))) is not None:
                gone.append(self._drop(vehicle))
        self._locator.weaving = {
            one.weaves_from for one in self.vehicles.values() if one.weaves_from and one.seems_committed
        }
        for vehicle in list(self.vehicles.values()):
            if not vehicle.sense(self.step_s, self._walkers.shared_space.crowded):
                vehicle.controls.release()
                self._sensing.note_departure()
                gone.append(self._drop(vehicle))
                self._far[vehicle.id] = self._look_s = 0.0
        if self.now_s >= self._look_s:
            self._look_at_far_vehicles(gone)
        views = [vehicle.view for vehicle in self.vehicles.values()]
        people = [person.view for person in self._walkers.people.values()]
        offences = self._mischief.step(
            self.now_s, drivers, self.vehicles.values(), self._lights, self.traffic.humans
        )
        self._scene = Scene(
            self.now_s, views, people, self._walk, [*drivers.values()], self._lights, offences
        )
        return self._scene, gone

    def _meet(self, id: str) -> None:
        """A vehicle sets out able to stop for the line, as it would be had it come from further off."""
        if self.has_drivers and self._marking.is_driven(id):
            self.traffic.humans.add(id)
            self.driven.add(id)
            if not self._scenario.demand.has_set_speeds:
                return
        else:
            self._far[id] = self._look_s = 0.0
        lane_id, speed = libsumo.vehicle.getLaneID(id), libsumo.vehicle.getSpeed(id)
        if speed and lane_id and (place := self._locator.locate(id, lane_id)) is not None:
            precision = self._outfitter.precision(libsumo.vehicle.getVehicleClass(id))
            decel, room_m = 0.9 * libsumo.vehicle.getDecel(id), place.to_line_m - sure_reach_m(precision)
            lag_mps = 2 * decel * precision.lag_s
            safe = sqrt(lag_mps * lag_mps + 2 * decel * max(room_m, 0)) - lag_mps
            if speed > safe:
                libsumo.vehicle.setPreviousSpeed(id, safe, 0)
                self.counts["slowed_on_entry"] += 1

    def _drop(self, vehicle: Vehicle) -> str:
        del self.vehicles[vehicle.name]
        self.automation.hand_back(vehicle.id)
        self.counts["vehicles_crossed"] += vehicle.has_entered
        self.counts["cavs_by_lights"] += vehicle.controls.has_ridden
        self.counts["overruns"] += vehicle.controls.overran
        self.counts["hard_stops"] += vehicle.controls.braked_hard
        return vehicle.name

    def _look_at_far_vehicles(self, just_gone: list[str]) -> None:
        now_s = self.now_s
        for id in [id for id, due_s in self._far.items() if due_s <= now_s]:
            lane_id = libsumo.vehicle.getLaneID(id)
            place = self._locator.locate(id, lane_id) if lane_id else None
            if place is None:
                close_by = not lane_id or libsumo.lane.getEdgeID(lane_id) in self._approaches
                self._far[id] = now_s + (0 if close_by else LOOK_AGAIN_S)
                continue
            zone_m = max(self._zone_m, libsumo.vehicle.getSpeed(id) ** 2 / libsumo.vehicle.getDecel(id))
            if place.to_line_m > zone_m:
                self._far[id] = now_s + min((place.to_line_m - zone_m) / FASTEST_MPS, LOOK_AGAIN_S)
            elif radio_name(id) not in just_gone:
                self.automation.take_over(id)
                vehicle = Vehicle(id, self._junction, self._locator, place, self._outfitter)
                self.counts["stops_moved"] += move_stops_clear(id, self._junction, vehicle.precision)
                if vehicle.sense(self.step_s, self._walkers.shared_space.crowded):
                    del self._far[id]
                    self.vehicles[vehicle.name] = vehicle
                else:
                    self.automation.hand_back(id)
        self._look_s = min(self._far.values(), default=now_s + LOOK_AGAIN_S)

    def readings(self, clock_s: Callable[[str], float]) -> dict[str, Reading]:
        """What each box senses now, stamped by its own clock."""
        self._clock_s = {rsu: clock_s(rsu) for rsu in self._junction.witnesses}
        return self._sensing.readings(self._scene, self.vehicles, self.traffic.humans, clock_s)

    # Actuating

    def apply(self, commands: Mapping[str, Command]) -> None:
        for name, command in commands.items():
            if isinstance(command, WalkSignal):
                self._walk_until_s[name] = command.walk_until_s
                if command.greens and self._junction.signal and name in self._junction.signal.rsus:
                    self._heads.hear(name, command.greens, self._clock_s[name] - self.now_s)
            elif isinstance(command, Drive) and name in self.vehicles:
                self.vehicles[name].controls.duties.hear(command)
        self.counts["shunted"] += make_way(
            self._junction, self.vehicles.values(), self.traffic.views.values()
        )
        if self.has_drivers:
            self.counts["standoffs"] += self._standoffs.step(
                self.traffic.views, self.vehicles.values(), self.traffic.humans
            )
        if self.steps % UNLOCK_EVERY_STEPS == 0:
            self.counts["shunted"] += unlock_exits(
                (exit.id for exit in self._junction.exits), self.traffic.humans
            )
        people_in_road = self._walkers.shared_space.share_lanes and bool(libsumo.person.getIDCount())
        for vehicle in self.vehicles.values():
            vehicle.drive(self._protocols_business, self.vehicles, people_in_road, self.has_drivers)
        if self._walkers.people or any(self._walk):
            self._walk = [
                any(self._clock_s[rsu] < self._walk_until_s.get(rsu, 0.0) for rsu in crosswalk.rsus)
                for crosswalk in self._junction.crosswalks
            ]
            self._walkers.obey(self._walk, self.step_s, self.vehicles.values())
        self._show_lights()

    def _show_lights(self) -> None:
        self._lights = self._heads.show(self.now_s, self.step_s)
        self._sumo_heads.show(self._lights, self._walk)

    def _protocols_business(self) -> list[str]:
        """Those whom only claims may keep a vehicle from: others inside, and people at the crosswalks."""
        movements = self._junction.movements
        ids = [id for id, person in self._walkers.people.items() if person.view.crosswalk is not None]
        for view in (vehicle.view for vehicle in self.vehicles.values() if vehicle.has_entered):
            if view.movement is not None and view.position_m < movements[view.movement].length_m:
                ids.append(view.id)
        return ids + [view.id for view in self.traffic.views.values() if view.inside and not view.beyond]

    # Street faults

    def break_down(self, name: str) -> None:
        if name in self.vehicles:
            self.vehicles[name].view.broken = True

    def repair(self, name: str) -> None:
        if name in self.vehicles:
            self.vehicles[name].view.broken = False

    def impair_sensors(self, flaws: Mapping[str, Flaws]) -> None:
        """Those of every other box are sound."""
        self._sensing.flaws = flaws

    def slow_walker(self, id: str, speed_mps: float) -> None:
        self._walkers.slow(id, speed_mps)

    def restore_walker(self, id: str) -> None:
        self._walkers.slow(id, None)
