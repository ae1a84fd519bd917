"""A bad radio and wrong clocks, on purpose.

Each receiver decides the fate of a packet above the socket, because TCP would turn loss into
delay. Both transports use this one `Link`, so a fault means the same under each.
"""

from bisect import bisect_right
from math import dist, exp, inf
from random import Random
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Chance = Annotated[float, Field(ge=0, le=1)]
Delay = Annotated[float, Field(ge=0, le=3600)]
Direction = Literal["both", "out", "in"]
Place = tuple[int, int]
"""In whole metres, which are few bytes in a daemon's orders."""

Fate = tuple[float, bool]
"""One copy of a packet: its delay in seconds, and whether it arrives corrupted."""

UNTOUCHED: tuple[Fate, ...] = ((0.0, False),)


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rule(_Frozen):
    """What happens to some packets. Where several rules apply, delays add and chances compound."""

    nodes: tuple[str, ...] | None = None
    """Whose packets. None is everyone's."""
    direction: Direction = "both"
    """`out` is what the nodes send, `in` what they receive."""
    spare_inside: bool = False
    """Leaves packets between two of the nodes alone. With a loss of 1, this is a partition."""
    kind: str | None = None
    """Only messages of this kind."""

    latency_s: Delay = 0
    jitter_s: Delay = 0
    loss: Chance = 0
    burst_share: float = Field(default=0, ge=0, lt=1)
    """The share of the time for which a receiver is deaf, in bursts of `burst_s` on average."""
    burst_s: float = Field(default=1, gt=0)
    duplicate: Chance = 0
    reorder: Chance = 0
    hold_s: Delay = 0
    """A reordered packet, or a second copy, comes up to this much later."""
    corrupt: Chance = 0
    delivery: tuple[tuple[float, Chance], ...] = ()
    """Rising distances from the sender in metres, each with the share of the packets that arrive.

    The share is linear between them, and constant beyond the ends.
    """


class Skew(_Frozen):
    """A clock that was `offset_s` ahead at the true time `since_s`, and gains `drift` s a second."""

    offset_s: float = 0
    drift: float = Field(default=0, gt=-1, lt=1)
    since_s: float = 0

    def at(self, true_now_s: float) -> float:
        return self.offset_s + self.drift * (true_now_s - self.since_s)


class Conditions(_Frozen):
    """Everything that is wrong with the radio and the clocks right now."""

    rules: tuple[Rule, ...] = ()
    clocks: dict[str, Skew] = Field(default_factory=dict)
    slip_s: float = Field(default=0, ge=0)
    """How far the testbed has set the true clock back, on a machine too slow for real time."""
    places: dict[str, Place] = Field(default_factory=dict)
    """Where the nodes are, for a rule's `delivery`. One that is not here counts as close by."""

    def clock_offset_s(self, name: str, true_now_s: float) -> float:
        """What to add to the true clock to get this node's."""
        skew = self.clocks.get(name)
        return 0.0 if skew is None else skew.at(true_now_s)


class _Effect:
    """A rule as one receiver sees it: whose packets it touches, and where its bursts stand."""

    __slots__ = ("deaf", "distances_m", "heard_s", "memory_s", "only", "rule", "share", "spared")

    def __init__(self, rule: Rule, receiver: str) -> None:
        self.rule = rule
        self.only: frozenset[str] | None = None
        self.spared: frozenset[str] = frozenset()
        self.deaf, self.heard_s = False, -inf
        self.share, self.memory_s = rule.burst_share, rule.burst_s * (1 - rule.burst_share)
        self.distances_m = [distance_m for distance_m, _ in rule.delivery]
        if rule.nodes is None:
            return
        nodes = frozenset(rule.nodes)
        if receiver in nodes and rule.direction != "out":
            self.spared = nodes if rule.spare_inside else frozenset()
        elif rule.direction == "in" or (receiver in nodes and rule.spare_inside):
            self.only = frozenset()
        else:
            self.only = nodes

    def in_burst(self, now_s: float, draw: float) -> bool:
        """A two-state Markov chain in continuous time, sampled when a packet comes."""
        share = self.share
        memory = exp(-abs(now_s - self.heard_s) / self.memory_s)
        self.deaf, self.heard_s = draw < share + (self.deaf - share) * memory, now_s
        return self.deaf

    def delivered(self, here: Place | None, there: Place | None) -> float:
        """The share of the packets that get from one place to the other."""
        table = self.rule.delivery
        distance_m = 0.0 if here is None or there is None else dist(here, there)
        index = bisect_right(self.distances_m, distance_m)
        if index == 0:
            return table[0][1]
        if index == len(table):
            return table[-1][1]
        (near_m, near), (far_m, far) = table[index - 1], table[index]
        return near + (far - near) * (distance_m - near_m) / (far_m - near_m)


class Link:
    """The air in front of one receiver."""

    def __init__(self, receiver: str, seed: int) -> None:
        self._receiver = receiver
        self._rng = Random(f"link/{seed}/{receiver}")
        self._random = self._rng.random
        self._effects: list[_Effect] = []
        self._rules: tuple[Rule, ...] = ()
        self._places: dict[str, Place] = {}
        self._here: Place | None = None
        # Short cuts for a lone rule on everyone's packets, as the radio flags and a world give.
        self._plain: tuple[float, float, float] | None = None
        self._fading: tuple[_Effect, float, float] | None = None
        self._delivered: dict[str, float] = {}
        """For `_fading`: by sender, until the places change."""

    def set_conditions(self, conditions: Conditions) -> None:
        if conditions.rules != self._rules:
            self._set_rules(conditions.rules)
        self.set_places(conditions.places)

    def set_places(self, places: dict[str, Place]) -> None:
        self._places, self._here, self._delivered = places, places.get(self._receiver), {}

    def _set_rules(self, rules: tuple[Rule, ...]) -> None:
        before = {effect.rule: effect for effect in self._effects}
        effects = [before.pop(rule) if rule in before else _Effect(rule, self._receiver) for rule in rules]
        self._effects = [effect for effect in effects if effect.only is None or effect.only]
        self._rules, self._plain, self._fading = rules, None, None
        if len(self._effects) == 1:
            rule = self._effects[0].rule
            used = rule.model_dump(exclude_defaults=True).keys() - {"latency_s", "jitter_s"}
            delay = (rule.latency_s - rule.jitter_s, 2 * rule.jitter_s)
            if used <= {"loss"}:
                self._plain = (rule.loss, *delay)
            elif "delivery" in used and used <= {"delivery", "burst_share", "burst_s"}:
                self._fading = (self._effects[0], *delay)

    def fates(self, sender: str, kind: str, now_s: float) -> tuple[Fate, ...]:
        """The copies of a packet that arrive: none if it is lost. Ask once, whatever the relays."""
        if not self._effects:
            return UNTOUCHED
        if self._plain is not None:
            loss, least_s, spread_s = self._plain
            if loss and self._random() < loss:
                return ()
        elif self._fading is not None:
            effect, least_s, spread_s = self._fading
            if (share := self._delivered.get(sender)) is None:
                share = self._delivered[sender] = effect.delivered(self._here, self._places.get(sender))
            if self._random() >= share or (effect.share and effect.in_burst(now_s, self._random())):
                return ()
        else:
            return self._fates(sender, kind, now_s)
        delay_s = least_s + spread_s * self._random()
        return ((delay_s if delay_s > 0 else 0.0, False),)

    def garble(self, packet: bytes) -> bytes:
        """The packet with one bit flipped."""
        garbled = bytearray(packet)
        if garbled:
            garbled[self._rng.randrange(len(garbled))] ^= 1 << self._rng.randrange(8)
        return bytes(garbled)

    def _fates(self, sender: str, kind: str, now_s: float) -> tuple[Fate, ...]:
        random = self._random
        delay_s, corrupted = 0.0, False
        echoes_s: list[float] = []
        for effect in self._effects:
            rule = effect.rule
            if sender in effect.spared or (effect.only is not None and sender not in effect.only):
                continue
            if rule.kind is not None and rule.kind != kind:
                continue
            if rule.delivery and random() >= effect.delivered(self._here, self._places.get(sender)):
                return ()
            if (rule.loss and random() < rule.loss) or (
                rule.burst_share and effect.in_burst(now_s, random())
            ):
                return ()
            if rule.latency_s or rule.jitter_s:
                delay_s += max(rule.latency_s + rule.jitter_s * (2 * random() - 1), 0.0)
            if rule.reorder and random() < rule.reorder:
                delay_s += rule.hold_s * random()
            if rule.duplicate and random() < rule.duplicate:
                echoes_s.append(rule.hold_s * random())
            if rule.corrupt and random() < rule.corrupt:
                corrupted = True
        if not echoes_s:
            return ((delay_s, corrupted),)
        return ((delay_s, corrupted), *((delay_s + echo_s, False) for echo_s in echoes_s))
