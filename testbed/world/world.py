"""SUMO, with a street for each junction that is taken over: move, sense, and carry out commands."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import libsumo

from agents.driving.driver import SHORT_LANE_M
from agents.policies.loading import find
from common.errors import InputError
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.records import Command
from testbed.scenario.area import Area
from testbed.scenario.duration import later_end
from testbed.scenario.heads import is_signal_shared, needs_own_signal, with_heads
from testbed.scenario.loading import MAX_STEP_S, Scenario
from testbed.scenario.starts import start_outside
from testbed.world import interventions, simulator
from testbed.world.automation import Automation
from testbed.world.chassis import LaneModes
from testbed.world.drivers.marking import Marking, is_road_vehicle
from testbed.world.intake import Intake
from testbed.world.lights import take_over_signals
from testbed.world.neighbours import Atlas, Neighbours
from testbed.world.simulator import Changes
from testbed.world.street import Flavour, Shared, Street

ALL_CHECKS_BUT_JUNCTIONS = "collision leaderGap followerGap stop arrivalSpeed speedLimit pedestrian bidi"
PERFECT = Flavour()


class World:
    def __init__(
        self,
        scenario: Scenario,
        areas: Sequence[Area],
        junctions: Sequence[Junction],
        settings: Settings,
        scratch: Path,
        seed: int | None = None,
        gui: bool = False,
        flavour: Flavour = PERFECT,
    ) -> None:
        """With no `seed`, SUMO's is the scenario's own."""
        self._scenario = scenario
        interventions.clear()
        step_s = min(scenario.step_s, MAX_STEP_S)
        self.automation = Automation(scenario, step_s)
        self.has_drivers = bool(flavour.humans) or scenario.demand.has_drivers
        flags = self.automation.flags(scratch) + self._copies(areas, junctions, scratch)
        if self.has_drivers and scenario.demand.has_set_speeds and "insertion-checks" not in scenario.options:
            flags += ["--insertion-checks", ALL_CHECKS_BUT_JUNCTIONS]
        flags += [] if step_s == scenario.step_s else ["--step-length", str(step_s)]
        for name in ("collision.action", "intermodal-collision.action"):  # or no contact would be reported
            flags += [f"--{name}", "warn"] * (scenario.options.get(name) == "none")
        flags += ["--end", end] if (end := later_end(scenario)) else []
        flags += [] if seed is None else ["--seed", str(seed % 2**31), "--random", "false"]
        flags += ["--start", "true", "--quit-on-end", "true", "--window-size", "1000,800"] if gui else []
        simulator.start(scenario.config, flags, gui, scratch)
        self._open = True
        try:
            self._set_up(areas, junctions, settings, flavour)
        except BaseException:
            self.close()
            raise
        if gui:
            simulator.look_at(junctions)

    def _copies(self, areas: Sequence[Area], junctions: Sequence[Junction], scratch: Path) -> list[str]:
        """What has SUMO load changed copies of the user's files."""
        scenario, flags = self._scenario, []
        self.added_heads = [area for area in areas if needs_own_signal(area, self.has_drivers)]
        if self.added_heads:
            flags += ["--net-file", str(with_heads(scenario.net_file, self.added_heads, scratch))]
        route_files, moved = start_outside(scenario.route_files, areas, junctions, scratch)
        interventions.count("starts_moved", moved)
        return flags + ["--route-files", ",".join(map(str, route_files))] * bool(moved)

    def _set_up(
        self, areas: Sequence[Area], junctions: Sequence[Junction], settings: Settings, flavour: Flavour
    ) -> None:
        self.step_s: float = libsumo.simulation.getDeltaT()
        self.steps = 0
        self._marking = Marking(flavour.humans, flavour.seed, self._scenario.demand.driven_classes)
        self.driven: set[str] = set()
        """Every vehicle that a person has driven."""
        self.automated: set[str] = set()
        """Every CAV that has set off."""
        self.cavs: dict[str, None] = {}
        """Those of them that are in the network."""
        self._shared = shared = Shared(settings, flavour, self.step_s, self.has_drivers, set(), LaneModes())
        lit = [self._is_lit(*both, settings) for both in zip(areas, junctions, strict=True)]
        heads = take_over_signals(areas, junctions, lit)
        atlas = Atlas(self._scenario.net, junctions, settings.runup_m)
        self.streets = [
            Street(at, area, junctions[at], Neighbours(atlas, at), heads[at], shared)
            for at, area in enumerate(areas)
        ]
        self._intake = Intake(self.streets, atlas, self.automation, shared)
        self.collided_elsewhere: set[frozenset[str]] = set()
        self.teleports_elsewhere = 0
        self.changes = Changes.read()
        self._meet_those_present()

    def _is_lit(self, area: Area, junction: Junction, settings: Settings) -> bool:
        """For a red, SUMO holds back those who set out too fast, or are at a junction just before."""
        is_tight = any(lane.length_m < SHORT_LANE_M for lane in junction.lanes)
        is_harmless = not (self._scenario.demand.has_set_speeds or is_tight or is_signal_shared(area))
        return (
            bool(junction.heads)
            and find(settings.policy).serves_drivers
            and (self.has_drivers or is_harmless)
        )

    def _meet_those_present(self) -> None:
        """A saved state has road users under way before the first step."""
        for street in self.streets:
            if inside := street.lookout.all_inside():
                raise InputError(
                    f"{self._scenario.config}: <load-state> puts {inside[0]!r} inside junction"
                    f" {street.junction.id!r}, with no claim; save a state in which the junction is empty"
                )
        for id in libsumo.vehicle.getIDList():
            self._meet(id)

    @property
    def now_s(self) -> float:
        return round(self.steps * self.step_s, 6)

    @property
    def counts(self) -> Counter[str]:
        """Over all the junctions."""
        return sum((street.counts for street in self.streets), Counter())

    @property
    def walkers_crossed(self) -> int:
        return sum(street.walkers_crossed for street in self.streets)

    @property
    def drivers_crossed(self) -> int:
        return sum(street.traffic.crossed for street in self.streets)

    def is_over(self) -> bool:
        end_s = self._scenario.end_s
        if end_s is not None and self._scenario.begin_s + self.now_s >= end_s - 1e-6:
            return True
        return not libsumo.simulation.getMinExpectedNumber()

    def close(self) -> None:
        if self._open:
            self._open = False
            libsumo.close()

    def step(self) -> None:
        """Moves everyone, and sets each street's scene."""
        self.steps += 1
        with simulator.stepping(self._scenario.config):
            libsumo.simulation.executeMove()
            self.changes = changes = Changes.read()  # the step's second half empties SUMO's lists
            for id in changes.departed:
                self._meet(id)
            libsumo.simulationStep()
        self._shared.humans.difference_update(changes.arrived)
        for id in changes.arrived:
            self.cavs.pop(id, None)
        for street in self.streets:
            street.look(changes)
        if changes.collisions or changes.teleported:
            self._count_elsewhere(changes)
        now_s = self.now_s
        self._intake.step(now_s, changes.arrived)
        for street in self.streets:
            street.set_scene(now_s)

    def _meet(self, id: str) -> None:
        self._intake.centre(id)
        if not is_road_vehicle(id):
            return
        if self.has_drivers and self._marking.is_driven(id):
            self._shared.humans.add(id)
            self.driven.add(id)
            if not self._scenario.demand.has_set_speeds:
                return
        else:
            self.automated.add(id)
            self.cavs[id] = None
            self._intake.expect(id)
        self._intake.start_slower(id)

    def _count_elsewhere(self, changes: Changes) -> None:
        ours = {(one.kind, one.who) for street in self.streets for one in street.mishaps}
        pairs = ((crash.collider, crash.victim) for crash in changes.collisions)
        self.collided_elsewhere.update(frozenset(who) for who in pairs if ("sumo_collision", who) not in ours)
        self.teleports_elsewhere += sum(("teleport", (id,)) not in ours for id in changes.teleported)

    def apply(self, commands: Sequence[Mapping[str, Command]]) -> None:
        """Each street's boxes' newest."""
        for street, own in zip(self.streets, commands, strict=True):
            street.hear(own, self.steps)
        self._intake.settle_speeds()
        for street in self.streets:
            street.act()
