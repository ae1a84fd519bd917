"""Begins and ends faults as the run goes, on the fleet and on the street."""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from math import inf
from random import Random
from typing import Any, Literal, NamedTuple, Protocol, get_args

from common.model.impairment import Conditions, Rule, Skew
from common.model.junction import Junction
from testbed.faults.fault import Fault
from testbed.faults.lying.thieves import Thieves
from testbed.faults.targets import Selection, States, check_targets
from testbed.fleets.fleet import Fleet, JournalFate, Sent
from testbed.realism.air import Air
from testbed.realism.model import IDEAL, Radio
from testbed.world.scene import Scene
from testbed.world.sensors.flaws import SOUND, Flaws

MAX_LOG = 10_000
MAX_NAMED = 100
"""Victims named in one line of the log."""
ROUNDING_S = 1e-6
_ONLY_SLOWING = frozenset(
    {"latency", "jitter", "duplication", "reordering", "clock_skew", "clock_drift", "clock_step", "lie"}
)
_JOURNAL_HARM = get_args(JournalFate)


class Street(Protocol):
    """The world's side of street faults. Each does nothing to a road user who is gone."""

    def break_down(self, name: str) -> None: ...

    def repair(self, name: str) -> None: ...

    def impair_sensors(self, flaws: Mapping[str, Flaws]) -> None: ...

    def slow_walker(self, id: str, speed_mps: float) -> None: ...

    def restore_walker(self, id: str) -> None: ...


class BaseRadio(NamedTuple):
    """What every link suffers for the whole run, on top of the world's radio and under any faults."""

    latency_ms: float = 0
    jitter_ms: float = 0
    loss: float = 0


@dataclass(frozen=True, slots=True)
class FaultEvent:
    at_s: float
    kind: str
    event: Literal["began", "ended", "waiting", "missed"]
    """`waiting` for a target to turn up; `missed` if none did, or the run ended first."""
    targets: tuple[str, ...]
    victims: tuple[str, ...]

    def __str__(self) -> str:
        targets, victims = ", ".join(self.targets), ", ".join(self.victims) or "nobody"
        text = {"waiting": f"waits for {targets}", "missed": f"never happened to {targets}"}
        whom = "all" if "all" in self.targets else victims
        return f"{self.at_s:.1f} s: {self.kind} {text.get(self.event, f'{self.event} on {whom}')}"


@dataclass(slots=True)
class _Playing:
    fault: Fault
    due_s: float
    selection: Selection
    seed: float
    waiting: bool = False
    began_s: float = inf
    members: list[str] = field(default_factory=list)
    victims: dict[str, None] = field(default_factory=dict)
    jumped: bool = False
    """A stepping clock is now at its offset."""


class Director:
    """Works out each step what the active faults add up to, so overlapping ones nest."""

    def __init__(
        self,
        faults: Iterable[Fault],
        junction: Junction,
        fleet: Fleet,
        street: Street,
        base: BaseRadio,
        seed: int,
        world_radio: Radio = IDEAL.radio,
    ) -> None:
        self.log: deque[FaultEvent] = deque(maxlen=MAX_LOG)
        self.base = base
        self._junction, self._fleet, self._street = junction, fleet, street
        self._air = Air(world_radio, junction)
        self._rng = Random(f"faults/{seed}")
        self._now_s = 0.0
        self._pending: list[_Playing] = []
        self._active: list[_Playing] = []
        self._down: dict[str, JournalFate] = {}
        self._paused: list[str] = []
        self._broken: list[str] = []
        self._slowed: dict[str, float] = {}
        self._flaws: dict[str, Flaws] = {}
        self._conditions = Conditions()
        self._thieves = Thieves(junction, fleet, seed)
        for fault in faults:
            self.inject(fault)
        self._broadcast()

    @property
    def active(self) -> list[Fault]:
        return [playing.fault for playing in self._active]

    @property
    def is_hindering(self) -> bool:
        """Whether an active fault may by itself keep someone from crossing."""
        return any(one.fault.kind not in _ONLY_SLOWING and one.members for one in self._active)

    def reachable(self, rsus: Collection[str]) -> int:
        """The most of these that the radio's faults leave able to hear each other."""
        sides: dict[str, tuple[bool, ...]] = dict.fromkeys(rsus, ())
        for one in self._active:
            kind = one.fault.kind
            if kind == "partition":
                sides = {rsu: (*side, rsu in one.members) for rsu, side in sides.items()}
            elif kind == "blackout" or (kind in ("loss", "corruption") and one.fault.probability == 1):
                sides = {rsu: side for rsu, side in sides.items() if rsu not in one.members}
        return max(Counter(sides.values()).values(), default=0)

    def inject(self, fault: Fault) -> None:
        """Adds a fault. One whose time has passed begins at the next step and lasts its full time."""
        check_targets([fault], self._junction)
        seed = self._rng.random()
        selection = Selection(fault, self._junction, Random(seed))
        self._pending.append(_Playing(fault, max(fault.at_s, self._now_s), selection, seed))
        self._pending.sort(key=lambda playing: playing.due_s)

    def set_base(self, base: BaseRadio) -> None:
        self.base = base
        self._broadcast()

    def clock_offset_s(self, name: str, run_s: float) -> float:
        return self._conditions.clock_offset_s(name, self._fleet.epoch_s + run_s)

    def step(self, scene: Scene) -> None:
        """Call it once new vehicles have their daemons, and before the readings are stamped."""
        self._now_s = scene.at_s
        now_s = scene.at_s + ROUNDING_S
        if self._air.follow(scene.at_s, scene.vehicles):
            self._broadcast()
        if not self._active and (not self._pending or self._pending[0].due_s > now_s):
            return
        states = cache(self._fleet.states)
        changed = self._end_due(now_s)
        for playing in self._active:
            changed |= self._follow(playing, scene, states)
        for playing in [playing for playing in self._pending if playing.due_s <= now_s]:
            changed |= self._try_to_begin(playing, scene, states)
        if changed:
            self._broadcast()
            self._strike_street()
            self._strike_sensors()
        self._strike_daemons()

    def overhear(self, sent: list[Sent], run_s: float) -> None:
        """Call it with each step's packets. Liars answer them as the next step begins."""
        lies: dict[str, tuple[str, ...]] = {}
        for name, fault in self._struck("lie"):
            lies[name] = (*lies.get(name, ()), *fault.lies)
        if lies:
            self._thieves.hear(run_s, sent)
        self._thieves.speak(run_s, lies)

    def finish(self) -> None:
        """Logs the faults that never began."""
        for playing in self._pending:
            self._note(playing, "missed")
        self._pending.clear()

    def _end_due(self, now_s: float) -> bool:
        over = [
            playing for playing in self._active if now_s >= playing.began_s + (playing.fault.for_s or inf)
        ]
        for playing in over:
            self._active.remove(playing)
            self._note(playing, "ended")
        return bool(over)

    def _try_to_begin(self, playing: _Playing, scene: Scene, states: States) -> bool:
        if playing.selection.members(scene, states) or playing.selection.is_group:
            self._pending.remove(playing)
            self._active.append(playing)
            playing.began_s = scene.at_s
            self._follow(playing, scene, states)
            self._note(playing, "began")
            return True
        if playing.fault.wait_s is not None and scene.at_s >= playing.due_s + playing.fault.wait_s:
            self._pending.remove(playing)
            self._note(playing, "missed")
        elif not playing.waiting:
            playing.waiting = True
            self._note(playing, "waiting")
        return False

    def _follow(self, playing: _Playing, scene: Scene, states: States) -> bool:
        fault, before = playing.fault, (playing.members, playing.jumped)
        playing.members = playing.selection.members(scene, states)
        if fault.kind == "clock_step":
            playing.jumped = (scene.at_s + ROUNDING_S - playing.began_s) // fault.every_s % 2 == 0
        if (playing.members, playing.jumped) == before:
            return False
        if len(playing.victims) < MAX_NAMED:
            playing.victims.update(dict.fromkeys(playing.members))
        return True

    def _note(self, playing: _Playing, event: Literal["began", "ended", "waiting", "missed"]) -> None:
        fault, victims = playing.fault, tuple(playing.victims)[:MAX_NAMED]
        self.log.append(FaultEvent(self._now_s, fault.kind, event, fault.targets, victims))

    def _struck(self, kind: str) -> list[tuple[str, Fault]]:
        return [
            (name, each.fault) for each in self._active if each.fault.kind == kind for name in each.members
        ]

    def _strike_daemons(self) -> None:
        fleet = self._fleet
        down: dict[str, JournalFate] = {}
        for name, fault in self._struck("crash"):
            down[name] = max(
                down.get(name, "kept"), self._down.get(name, "kept"), fault.journal, key=_JOURNAL_HARM.index
            )
        paused = sorted({name for name, _ in self._struck("pause") if name not in down})
        for name, journal in self._down.items():
            # A journal is damaged only by a crash, so a worse one on top needs a daemon to kill.
            if down.get(name) != journal:
                fleet.restart(name)
        # Repeated every step, because a vehicle may have got its daemon only just now.
        for name, journal in down.items():
            fleet.crash(name, journal)
        for name in self._paused:
            if name not in paused and name not in down:
                fleet.resume(name)
        for name in paused:
            fleet.pause(name)
        self._down, self._paused = down, paused

    def _strike_street(self) -> None:
        broken = sorted({name for name, _ in self._struck("breakdown")})
        slowed: dict[str, float] = {}
        for name, fault in self._struck("slow_vru"):
            slowed[name] = min(slowed.get(name, inf), fault.speed_mps)
        for name in self._broken:
            if name not in broken:
                self._street.repair(name)
        for name in broken:
            if name not in self._broken:
                self._street.break_down(name)
        for name in self._slowed:
            if name not in slowed:
                self._street.restore_walker(name)
        for name, speed_mps in slowed.items():
            if self._slowed.get(name) != speed_mps:
                self._street.slow_walker(name, speed_mps)
        self._broken, self._slowed = broken, slowed

    def _strike_sensors(self) -> None:
        flaws: dict[str, Flaws] = {}
        for playing in self._active:
            fault = playing.fault
            for name in playing.members if fault.family == "sensor" else ():
                before = flaws.get(name, SOUND)
                flaws[name] = Flaws(
                    stuck=before.stuck or fault.kind == "sensor_stuck",
                    blind=before.blind or fault.kind == "sensor_blind",
                    offset_m=before.offset_m + fault.offset_m,
                    offset_s=before.offset_s + fault.offset_ms / 1000,
                    delay_s=before.delay_s + fault.delay_ms / 1000,
                )
        if flaws != self._flaws:
            self._flaws = flaws
            self._street.impair_sensors(flaws)

    def _broadcast(self) -> None:
        latency_ms, jitter_ms, loss = self.base
        rules = (
            [Rule(latency_s=latency_ms / 1000, jitter_s=jitter_ms / 1000, loss=loss)]
            if any(self.base)
            else []
        )
        rules += [_rule(each.fault, each.members) for each in self._active if each.fault.family == "network"]
        conditions = Conditions(
            rules=(*self._air.rules, *rules), clocks=self._clocks(), places=self._air.places
        )
        if conditions != self._conditions:
            self._conditions = conditions
            self._fleet.set_conditions(conditions)

    def _clocks(self) -> dict[str, Skew]:
        clocks: dict[str, Skew] = {}
        for playing in self._active:
            fault = playing.fault
            if fault.family != "clock" or (fault.kind == "clock_step" and not playing.jumped):
                continue
            since_s = self._fleet.epoch_s + playing.began_s
            for name in playing.members:
                share = Random(f"{playing.seed}/{name}").uniform(-1, 1) if fault.scatter else 1.0
                before = clocks.get(name, Skew())
                clocks[name] = Skew(
                    offset_s=before.at(since_s) + share * fault.offset_ms / 1000,
                    drift=min(max(before.drift + share * fault.drift_ppm / 1e6, -0.5), 0.5),
                    since_s=since_s,
                )
        return clocks


def _rule(fault: Fault, members: list[str]) -> Rule:
    chance, hold_s, jitter_s = fault.probability, fault.delay_ms / 1000, fault.jitter_ms / 1000
    effects: dict[str, dict[str, Any]] = {
        "latency": {"latency_s": fault.latency_ms / 1000, "jitter_s": jitter_s},
        "jitter": {"latency_s": jitter_s / 2, "jitter_s": jitter_s / 2},
        "loss": {"loss": chance},
        "burst_loss": {"burst_share": chance, "burst_s": fault.burst_s},
        "duplication": {"duplicate": chance, "hold_s": hold_s},
        "reordering": {"reorder": chance, "hold_s": hold_s},
        "corruption": {"corrupt": chance},
        "message_loss": {"loss": chance, "kind": fault.message},
        "blackout": {"loss": 1},
        "partition": {"loss": 1, "spare_inside": True},
    }
    nodes = None if "all" in fault.targets else tuple(members)
    return Rule(nodes=nodes, direction=fault.direction, **effects[fault.kind])
