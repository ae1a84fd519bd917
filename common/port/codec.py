"""The vehicle port as bytes: one msgpack map a frame. docs/reference/vehicle-port.md gives the fields."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import msgpack
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from common.errors import Refused
from common.model.fields import Name, Role
from common.model.impairment import Conditions
from common.port.records import Drive, RoadsideReading, VehicleReading, WalkSignal

FORMAT = 1
MAX_FRAME_BYTES = 256 * 1024


@dataclass(slots=True)
class Hello:
    """From a daemon, each second while no readings come, so that the other end can address it."""

    role: Role
    name: Name | None
    """None from a pooled CAV that has no vehicle."""
    public_key: Annotated[bytes, Field(min_length=32, max_length=32)]
    pid: int
    relays: int
    """How many relays it hears."""
    assignment: int = 0
    """The number of the testbed's orders that it follows."""


@dataclass(slots=True)
class Leave:
    """From a vehicle that is done with the junction. Its next reading starts a fresh core."""

    junction: str = ""
    """Its id. Here and below, empty for the only one that the daemon knows."""


@dataclass(slots=True)
class Orders:
    """From the testbed. A new `assignment` ends every core. With a `name`, one is to run at `junction`."""

    assignment: int
    name: Name | None
    certificate: bytes | None
    """For a pooled CAV."""
    seed: int
    conditions: Conditions
    junction: str = ""


@dataclass(slots=True)
class Abilities:
    """To the testbed, on new orders: what it may offer in readings. An earlier release refuses the offer."""

    names: tuple[str, ...]


LANE_ADVICE, PEDESTRIANS = "lane_advice", "pedestrians"


@dataclass(slots=True)
class Mirror:
    """To the testbed: a frame that is about to go on the radio, and the true time."""

    at_s: float
    frame: bytes


@dataclass(slots=True)
class Inject:
    """From the testbed: a frame to put on the radio as it is."""

    frame: bytes
    junction: str = ""


@dataclass(slots=True)
class Report:
    """To the testbed: the core's state, and what has happened since the last report."""

    state: str
    drops: dict[str, int] = field(default_factory=dict)
    round_times_s: list[float] = field(default_factory=list)
    junction: str = ""
    """Where the core is in that state."""


_OfTestbed = Orders | Abilities | Mirror | Inject | Report
Note = VehicleReading | RoadsideReading | Drive | WalkSignal | Hello | Leave | _OfTestbed

TYPES: dict[str, type[Note]] = {
    "vehicle_reading": VehicleReading,
    "roadside_reading": RoadsideReading,
    "drive": Drive,
    "walk_signal": WalkSignal,
    "hello": Hello,
    "leave": Leave,
    "orders": Orders,
    "abilities": Abilities,
    "mirror": Mirror,
    "inject": Inject,
    "report": Report,
}
_NAMES = {model: name for name, model in TYPES.items()}
# A misspelt field is refused, because its default would say that the street is empty. Pydantic
# applies a config to a plain dataclass only from outside, hence the tuple.
_RULES = ConfigDict(allow_inf_nan=False, extra="forbid")
_VALIDATORS: dict[type[Note], TypeAdapter[tuple[Note]]] = {
    model: TypeAdapter(tuple[model], config=_RULES)  # type: ignore[valid-type, arg-type]
    for model in TYPES.values()
}


_ADDED = frozenset({"lag_s", "position_error_m", "jumped_m", "people"}) | {
    "drivers",
    "lights",
    "exit_room_m",
    "unmarked_s",
    "unmarked",
    "by_lights",
    "greens",
    "handover",
    "junction",
    "held",
    "takes_lane_advice",
    "to_lane",
    "pedestrians",
}
"""Left out at their defaults, so that the first release's daemons can read the rest."""


def encode(note: Note) -> bytes:
    fields = {"format": FORMAT, "type": _NAMES[type(note)], **_plain(note)}
    packed: bytes = msgpack.packb(fields, default=_plain, strict_types=True)
    return packed


def decode(frame: bytes) -> Note:
    """Raises `Refused`, and nothing else, whatever the bytes."""
    return build(*unpack(frame))


def unpack(frame: bytes) -> tuple[type[Note], dict[str, Any]]:
    """The cheap half of `decode`, for a reader that may skip the note."""
    try:
        fields = msgpack.unpackb(frame, use_list=False, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refused("port", "the frame is not msgpack") from error
    if type(fields) is not dict:
        raise Refused("port", "the frame is not a map")
    if (found := fields.pop("format", None)) != FORMAT:
        shown = found if isinstance(found, int) else "missing"
        raise Refused("port", f"the format is {shown}; this version speaks {FORMAT}")
    name = fields.pop("type", None)
    if not isinstance(name, str) or name not in TYPES:
        raise Refused("port", f"the type is not one of {', '.join(TYPES)}")
    return TYPES[name], fields


def build(model: type[Note], fields: dict[str, Any]) -> Note:
    if model in (VehicleReading, RoadsideReading):
        _leave_nameless(fields)
    try:
        return _VALIDATORS[model].validate_python((fields,))[0]
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, (_NAMES[model], *first["loc"][1:])))
        raise Refused("port", f"{place:.120}: {first['msg']}") from error


def _leave_nameless(fields: dict[str, Any]) -> None:
    """A name that is missing or nil is empty."""
    lists = (fields.get("hazards"), fields.get("vehicles"))
    for seen in (fields.get("ahead"), *(one for some in lists if type(some) is tuple for one in some)):
        if type(seen) is dict and seen.get("name") is None:
            seen["name"] = ""


def _plain(value: Any) -> Any:
    if type(value) is tuple:
        return list(value)
    if isinstance(value, tuple):
        return dict(zip(value._fields, value, strict=True))  # type: ignore[attr-defined]
    if isinstance(value, Conditions):
        return value.model_dump(exclude_defaults=True)
    if isinstance(value, float):
        return float(value)
    fields = ((name, getattr(value, name)) for name in value.__slots__)
    return {name: held for name, held in fields if held or name not in _ADDED or _is_zero(name, held)}


def _is_zero(name: str, held: object) -> bool:
    """Of the fields whose default is nil."""
    return name in ("exit_room_m", "to_lane", "pedestrians") and held is not None
