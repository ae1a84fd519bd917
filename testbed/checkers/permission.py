"""No two conflicting claims are in force, and nobody enters without one."""

from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from common.model.claims import EARLY_S, Closure, Crossing, Hold
from common.model.greens import Lit
from common.model.junction import Junction
from common.model.records import Light
from common.model.settings import Settings
from common.wire.messages import (
    Beacon,
    CrossReq,
    CrosswalkView,
    Drivers,
    Endangered,
    Envelope,
    Precisions,
    RedRunners,
    SessionAck,
    SessionReq,
)
from testbed.checkers.in_force import InForce
from testbed.checkers.violation import Findings
from testbed.fleets.fleet import Sent
from testbed.world.scene import Scene, VehicleView, WalkerView

LAG_S = 1.0
"""Real processes report their packets out of order, so everything is judged this much later."""
OVER_THE_LINE_M = 0.1
FORGET_EVERY_S = 5.0
_NO_NEWS = frozenset(
    {Beacon, CrossReq, CrosswalkView, Precisions, SessionAck, SessionReq, Drivers, Endangered, RedRunners}
)


class _Shown(NamedTuple):
    greens: list[tuple[int, Light]]


class PermissionChecker:
    def __init__(
        self,
        junction: Junction,
        settings: Settings,
        epoch_s: float,
        findings: Findings,
        require_proof: bool = False,
    ) -> None:
        self._junction, self._epoch_s, self._findings = junction, epoch_s, findings
        self._clock_error_s = settings.clock_error_s
        self._in_force = InForce(junction, settings, require_proof)
        self._events: list[tuple[float, int, Envelope | VehicleView | WalkerView | _Shown]] = []
        self._order = count()
        self._lines: dict[str, tuple[int | None, float]] = {}
        """Each vehicle's lane, and the position past which it has entered: infinite once it has."""
        self._walking: set[tuple[str, int | None]] = set()
        self._at_s: float | None = None
        self._step_s = 0.0
        self._forgot_s = 0.0

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        self._step_s = 0.0 if self._at_s is None else scene.at_s - self._at_s
        self._at_s = scene.at_s
        self._watch_lines(scene)
        self._watch_kerbs(scene)
        if greens := [(lane, light) for lane, light in enumerate(scene.lights) if light.is_green]:
            heappush(self._events, (scene.at_s, next(self._order), _Shown(greens)))
        for at_s, _, envelope, _ in sent:
            if type(envelope.message) not in _NO_NEWS:
                heappush(self._events, (at_s, next(self._order), envelope))
        self._judge(scene.at_s - LAG_S)
        if scene.at_s >= self._forgot_s + FORGET_EVERY_S:
            self._forgot_s = scene.at_s
            self._in_force.forget(self._epoch_s + scene.at_s - LAG_S, set(self._lines))

    def finish(self) -> None:
        self._judge(inf)

    def _watch_lines(self, scene: Scene) -> None:
        before, self._lines = self._lines, {}
        for vehicle in scene.vehicles:
            line = before.get(vehicle.name)
            if line is None or (line[0] != vehicle.lane and line[1] != inf):
                # It may be put into a lane, or change into one, between the line and the lane's end.
                setback_m = 0.0 if vehicle.lane is None else self._junction.lanes[vehicle.lane].setback_m
                line = (vehicle.lane, min(max(vehicle.position_m, 0.0), setback_m) + OVER_THE_LINE_M)
            if vehicle.position_m > line[1]:
                if not vehicle.by_lights:  # the lights' checker has those
                    heappush(self._events, (scene.at_s, next(self._order), replace(vehicle)))
                line = (vehicle.lane, inf)
            self._lines[vehicle.name] = line

    def _watch_kerbs(self, scene: Scene) -> None:
        before, self._walking = self._walking, set()
        for walker in scene.walkers:
            if walker.on_crosswalk and walker.crosswalk is not None and not walker.jaywalks:
                self._walking.add((walker.id, walker.crosswalk))
                if (walker.id, walker.crosswalk) not in before:
                    heappush(self._events, (scene.at_s, next(self._order), replace(walker)))

    def _judge(self, until_s: float) -> None:
        while self._events and self._events[0][0] <= until_s:
            at_s, _, event = heappop(self._events)
            if isinstance(event, VehicleView):
                self._judge_entry(at_s, event)
            elif isinstance(event, WalkerView):
                self._judge_walk(at_s, event)
            elif isinstance(event, _Shown):
                self._judge_greens(at_s, event)
            else:
                for one, other in self._in_force.hear(self._epoch_s + at_s, event):
                    who = (one.claim.holder, other.claim.holder)
                    detail = f"{self._describe(one)} against {self._describe(other)}"
                    self._findings.report(
                        "conflicting_claims", at_s, who, detail, frozenset((one.claim, other.claim))
                    )

    def _judge_entry(self, at_s: float, vehicle: VehicleView) -> None:
        allowed_s = self._clock_error_s + self._step_s
        detail = f"no claim in force for movement {vehicle.movement}"
        for hold in self._in_force.holds(vehicle.name):
            if not isinstance(hold, Crossing) or hold.claim.movement != vehicle.movement:
                continue
            late_s = self._epoch_s + at_s - hold.at(vehicle.position_m)[0]
            overrun = vehicle.hazard and vehicle.crossing == hold.claim
            if late_s >= -allowed_s - EARLY_S and (overrun or late_s <= allowed_s + hold.claim.slack_s):
                return
            detail = f"{abs(late_s):.2f} s {'late' if late_s > 0 else 'early'} on {self._describe(hold)}"
        self._findings.report("unclaimed_entry", at_s, (vehicle.id,), detail)

    def _judge_walk(self, at_s: float, walker: WalkerView) -> None:
        allowed_s = self._clock_error_s + self._step_s
        if not any(
            isinstance(hold, Closure)
            and hold.crosswalk == walker.crosswalk
            and hold.ends_s is None  # once any of it is given back, it lets nobody on
            and hold.start_s - allowed_s <= self._epoch_s + at_s <= hold.end_s + allowed_s
            for hold in self._in_force.holds()
        ):
            detail = f"no claim in force for crosswalk {walker.crosswalk}"
            self._findings.report("unclaimed_walk", at_s, (walker.id,), detail, walker.crosswalk)

    def _judge_greens(self, at_s: float, shown: _Shown) -> None:
        allowed_s, now_s = self._clock_error_s + self._step_s, self._epoch_s + at_s
        lits = [
            hold
            for hold in self._in_force.holds()
            if isinstance(hold, Lit) and hold.start_s - allowed_s <= now_s <= hold.until_s + allowed_s
        ]
        for lane, light in shown.greens:
            if not any(
                lit.lane == lane and (light.colour != "green" or not lit.claim.yields) for lit in lits
            ):
                who, occasion = (self._junction.lanes[lane].id,), round(at_s - light.for_s)
                self._findings.report(
                    "unclaimed_green", at_s, who, f"no claim in force for {light.colour}", occasion
                )

    def _describe(self, hold: Hold) -> str:
        if isinstance(hold, Crossing):
            place = f"movement {hold.claim.movement}"
        else:
            place = (
                f"crosswalk {hold.crosswalk}" if isinstance(hold, Closure) else f"a green on lane {hold.lane}"
            )
        return f"{place} from {hold.start_s - self._epoch_s:.2f} to {hold.end_s - self._epoch_s:.2f} s"
