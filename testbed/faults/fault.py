"""One entry of a fault file."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from common.files import suggestion
from common.model.impairment import Direction
from common.wire.messages import MESSAGES
from testbed.faults.lying.lies import LIES
from testbed.fleets.fleet import JournalFate


class Kind(NamedTuple):
    family: Literal["network", "process", "clock", "street", "sensor", "lie"]
    defaults: dict[str, Any]
    """Its own parameters. A kind with no default for `targets` needs them named."""


def _network(**defaults: Any) -> Kind:
    return Kind("network", {"targets": ("all",), "direction": "both", **defaults})


KINDS = {
    "latency": _network(latency_ms=200, jitter_ms=0),
    "jitter": _network(jitter_ms=100),
    "loss": _network(probability=0.3),
    "burst_loss": _network(probability=0.2, burst_s=1),
    "duplication": _network(probability=0.3, delay_ms=50),
    "reordering": _network(probability=0.3, delay_ms=200),
    "corruption": _network(probability=0.1),
    "message_loss": _network(message="SCHED", probability=1),
    "blackout": _network(),
    "partition": Kind("network", {"direction": "both"}),
    "crash": Kind("process", {"journal": "kept"}),
    "pause": Kind("process", {}),
    "clock_skew": Kind("clock", {"offset_ms": 40, "scatter": False}),
    "clock_drift": Kind("clock", {"drift_ppm": 200, "scatter": False}),
    "clock_step": Kind("clock", {"offset_ms": 40, "every_s": 5, "scatter": False}),
    "breakdown": Kind("street", {"targets": ("cav:*",), "where": "lane"}),
    "slow_vru": Kind("street", {"targets": ("vru:*",), "speed_mps": 0.3}),
    "sensor_stuck": Kind("sensor", {}),
    "sensor_blind": Kind("sensor", {}),
    "sensor_offset": Kind("sensor", {"offset_m": 4, "offset_ms": 0}),
    "sensor_late": Kind("sensor", {"delay_ms": 600}),
    "lie": Kind("lie", {"targets": ("cav:any",), "lies": tuple(LIES)}),
}
SHARED_KEYS = ("kind", "at_s", "for_s", "wait_s", "junction", "targets")

_VEHICLES = r"leaders?|(cav|edge):.+"
_TARGET_FORMS = {
    "breakdown": (_VEHICLES, "cav:ID, cav:*, edge:ID, leader or leaders"),
    "slow_vru": (r"(vru|crosswalk):.+", "vru:ID, vru:* or crosswalk:ID"),
}
_DAEMON_FORMS = (
    rf"all|{_VEHICLES}|rsu:(\d+|\*|any|majority|minority)",
    "all, rsu:N, rsu:*, rsu:any, rsu:majority, rsu:minority, cav:ID, cav:*, cav:any, edge:ID, leader"
    " or leaders",
)

Number = Annotated[float, Field(strict=True)]


class Fault(BaseModel):
    """Which parameters apply, and their defaults, is in `KINDS`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
    at_s: Number = Field(default=0, ge=0)
    for_s: Number | None = Field(default=None, gt=0)
    """None never heals."""
    wait_s: Number | None = Field(default=None, ge=0)
    """How long it waits for a target to turn up. None is until the run ends."""
    junction: str | None = None
    """Any of its nodes. None is every junction of the run."""
    targets: tuple[str, ...] = ()

    direction: Direction = "both"
    latency_ms: Number = Field(default=0, ge=0, le=600_000)
    jitter_ms: Number = Field(default=0, ge=0, le=600_000)
    delay_ms: Number = Field(default=0, ge=0, le=600_000)
    probability: Number = Field(default=1, ge=0, le=1)
    burst_s: Number = Field(default=1, ge=0.001, le=3600)
    message: str | None = None
    journal: JournalFate = "kept"
    offset_ms: Number = Field(default=0, ge=-86_400_000, le=86_400_000)
    offset_m: Number = Field(default=0, ge=-1000, le=1000)
    drift_ppm: Number = Field(default=0, ge=-100_000, le=100_000)
    every_s: Number = Field(default=5, ge=0.1)
    scatter: bool = False
    where: Literal["lane", "junction"] = "lane"
    speed_mps: Number = Field(default=0.3, ge=0.05, le=5)
    lies: tuple[str, ...] = ()

    _origin: str = PrivateAttr("")

    @property
    def family(self) -> str:
        return KINDS[self.kind].family

    @property
    def origin(self) -> str:
        """Where it was written, for messages."""
        return self._origin or f"the {self.kind} fault at {self.at_s:g} s"

    def written_at(self, origin: str) -> Self:
        copy = self.model_copy()
        copy._origin = origin
        return copy

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, entry: Any) -> Any:
        if not isinstance(entry, dict) or not isinstance(kind := entry.get("kind"), str):
            return entry
        if kind not in KINDS:
            raise ValueError(f"no such kind as {kind!r}{choices(kind, KINDS)}")
        keys = dict.fromkeys((*SHARED_KEYS, *KINDS[kind].defaults))
        for key in entry:
            if key not in keys:
                raise ValueError(f"{kind} takes no {key!r}{choices(str(key), keys)}")
        entry = {
            **entry,
            **{key: (entry[key],) for key in ("targets", "lies") if isinstance(entry.get(key), str)},
        }
        return {**KINDS[kind].defaults, **entry}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        pattern, forms = _TARGET_FORMS.get(self.kind, _DAEMON_FORMS)
        if not self.targets:
            raise ValueError(f"{self.kind} needs targets: {forms}")
        for target in self.targets:
            if not re.fullmatch(pattern, target):
                raise ValueError(f"{target!r} is no target for {self.kind}; write {forms}")
        if self.message is not None and self.message not in MESSAGES:
            raise ValueError(f"no such message as {self.message!r}{choices(self.message, MESSAGES)}")
        if self.kind == "lie":
            self._check_lies()
        if self.kind == "burst_loss" and self.probability == 1:
            raise ValueError("a burst_loss with probability 1 never ends; use a blackout")
        if self.kind == "partition" and "all" in self.targets:
            raise ValueError("a partition of all cuts nobody off; use a blackout")
        return self

    def _check_lies(self) -> None:
        for lie in self.lies:
            if lie not in LIES:
                raise ValueError(f"no such lie as {lie!r}{choices(lie, LIES)}")
        for target in (target for target in self.targets if target != "all"):
            role = "rsu" if target.startswith("rsu:") else "cav"
            if not any(role in LIES[lie].roles for lie in self.lies):
                own = [name for name, lie in LIES.items() if role in lie.roles]
                raise ValueError(f"{target} can tell none of these lies (choose from {', '.join(own)})")

    @model_serializer(mode="wrap")
    def _own_keys_only(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        own = {*SHARED_KEYS, *KINDS[self.kind].defaults} - ({"junction"} if self.junction is None else set())
        return {key: value for key, value in serialise(self).items() if key in own}


def choices(wrong: str, known: Collection[str]) -> str:
    """The end of a message about a wrong word."""
    return f" (choose from {', '.join(known)}){suggestion(wrong, known)}"
