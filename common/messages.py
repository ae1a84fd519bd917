"""Every topic and every message on the radio.

Times are whole milliseconds of the shared clock, because all other numbers travel as 32-bit
floats. A name is at most `MAX_NAME_BYTES` of UTF-8.
"""

from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

MAX_PACKET_BYTES = 1400
MAX_NAME_BYTES = 20
ROWS_PER_MESSAGE = 7
"""Entries or claims that fit one signed packet, whatever the names."""

# Topics, within one junction.
EVERYONE = "all"
LEADERS = "leaders"  # lane leaders and RSUs
RSUS = "rsus"


def lane_topic(lane: int) -> str:
    return f"lane/{lane}"


def inbox_topic(name: str) -> str:
    return f"to/{name}"


Role = Literal["cav", "rsu"]
Name = Annotated[str, Field(max_length=MAX_NAME_BYTES)]
Index = Annotated[int, Field(ge=0, le=999)]
Millis = Annotated[int, Field(ge=0, lt=2**53)]
Position = Annotated[float, Field(ge=-3000, le=3000, allow_inf_nan=False)]
Speed = Annotated[float, Field(ge=0, le=100, allow_inf_nan=False)]
TopSpeed = Annotated[float, Field(ge=0.25, le=100, allow_inf_nan=False)]
Rate = Annotated[float, Field(ge=0.05, le=30, allow_inf_nan=False)]
Seconds = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)]
Priority = Annotated[int, Field(ge=1, le=100)]


class Body(NamedTuple):
    """What others must know of a vehicle to plan for it."""

    length_m: Annotated[float, Field(gt=0, le=100, allow_inf_nan=False)]
    min_gap_m: Annotated[float, Field(ge=0, le=50, allow_inf_nan=False)]
    headway_s: Annotated[float, Field(ge=0, le=20, allow_inf_nan=False)]
    accel_mps2: Rate
    decel_mps2: Rate
    hard_decel_mps2: Rate


class Entry(NamedTuple):
    """One vehicle's place in its lane's queue."""

    name: Name
    ticket: Millis
    """Rises each time the vehicle gives a claim back; claims on a lower ticket are void."""
    lane: Index
    movement: Index | None
    """None while it cannot cross from this lane."""
    ahead: Name
    """The vehicle in front, if that one has not passed the line."""
    at_ms: Millis
    position_m: Position
    speed_mps: Speed
    rest_m: Position
    """Where it will stop if nothing is granted."""
    waited_s: Seconds
    priority: Priority
    granted: bool
    size: Index
    body: Body
    limit_mps: TopSpeed
    box_mps: TopSpeed
    exit_mps: TopSpeed
    misses: Annotated[int, Field(ge=0, le=8)] = 0
    """How many claims it has failed to keep. It is planned for with that much more to spare."""
    may_halt: bool = False
    """It may have to wait just past the junction, so it takes all of its exit's room."""


class Claim(NamedTuple):
    """A vehicle's timed path through the junction, and its room on the exit.

    At `at_ms` the front passes `from_m` at `speed_mps`. It then speeds up at `accel_mps2` to
    `box_mps`, and once on the exit to `exit_mps`. It may run late by `slack_s`.
    """

    holder: Name
    ticket: Millis
    movement: Index
    size: Index
    body: Body
    at_ms: Millis
    from_m: Annotated[float, Field(ge=0, le=50, allow_inf_nan=False)]
    speed_mps: Speed
    accel_mps2: Rate
    box_mps: TopSpeed
    exit_mps: TopSpeed
    slack_s: Annotated[float, Field(ge=0, le=5, allow_inf_nan=False)]
    may_halt: bool = False


class Walk(NamedTuple):
    """An RSU's claim on a whole crosswalk."""

    holder: Name
    ticket: Millis
    crosswalk: Index
    from_ms: Millis
    until_ms: Millis


class WalkRequest(NamedTuple):
    holder: Name
    ticket: Millis
    crosswalk: Index
    ready_ms: Millis
    walk_s: Annotated[float, Field(gt=0, le=300, allow_inf_nan=False)]
    walkers: Annotated[int, Field(ge=1, le=10_000)]
    mean_wait_s: Seconds
    longest_wait_s: Seconds
    traffic_per_s: Annotated[float, Field(ge=0, le=100, allow_inf_nan=False)] = 0.0
    """Vehicles that have lately driven over this crosswalk."""


class ExitRoom(NamedTuple):
    room_m: Position
    """What is left if everything on the exit, or past the line on its way there, closed up."""
    queue_m: Position | None
    """Where slow traffic would then end, from the exit's start. None if it all flows."""


class Round(NamedTuple):
    """Names one exchange between the leaders. Of two rivals the lower one goes on."""

    at_ms: Millis
    opener: Name


Entries = Annotated[tuple[Entry, ...], Field(max_length=ROWS_PER_MESSAGE)]
Claims = Annotated[tuple[Claim | Walk, ...], Field(max_length=ROWS_PER_MESSAGE)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: ClassVar[str]
    roles: ClassVar[tuple[Role, ...]] = ("cav",)
    """Who may send it."""


class LeadReq(Message):
    """To the lane, every t_prd: here I am; is anyone ahead?"""

    kind = "LEAD_REQ"
    entry: Entry


class LeadAck(Message):
    """To the asker, from the CAV ahead of it."""

    kind = "LEAD_ACK"
    entry: Entry


class SessionReq(Message):
    """To the nearest RSU: is a session pending?"""

    kind = "SESSION_REQ"


class SessionAck(Message):
    kind = "SESSION_ACK"
    roles = ("rsu",)
    busy_until_ms: Millis


class CrossReq(Message):
    """To the leaders and RSUs: opens a round."""

    kind = "CROSS_REQ"
    round: Round
    known: Annotated[bytes, Field(max_length=800)]
    """The marks of the live claims that the opener knows, so that RSUs can send the rest."""


class DataReq(Message):
    """Down the lane, hop by hop: for whoever is behind the sender."""

    kind = "DATA_REQ"
    round: Round
    entry: Entry


class DataAck(Message):
    """Up the lane, hop by hop, gathering entries."""

    kind = "DATA_ACK"
    round: Round
    to: Name
    entries: Entries


class CrossAck(Message):
    """A lane's queue, to the other leaders. A long queue takes several."""

    kind = "CROSS_ACK"
    round: Round
    lane: Index
    entries: Entries
    last: bool


class RoadsideAck(Message):
    """An RSU's answer to CROSS_REQ: what it senses, and the claims that the opener lacks."""

    kind = "RSU_CROSS_ACK"
    roles = ("rsu",)
    round: Round
    sensed_ms: Millis
    exits: Annotated[tuple[ExitRoom, ...], Field(max_length=40)]
    closed: Annotated[bytes, Field(max_length=32)]
    """One bit for each movement that a stalled vehicle or a slow VRU keeps closed."""
    occupied: Annotated[bytes, Field(max_length=8)]
    """One bit for each lane that has a vehicle in its decision zone."""
    request: WalkRequest | None
    missing: Annotated[tuple[Claim | Walk, ...], Field(max_length=3)]


class PedsReq(Message):
    """To the leaders and RSUs: people wait at this crosswalk."""

    kind = "PEDS_REQ"
    roles = ("rsu",)
    request: WalkRequest


class Sched(Message):
    """A set of claims: `proposed` to the RSUs, then `in_force` or `withdrawn` to everyone."""

    kind = "SCHED"
    roles = ("cav", "rsu")
    proposer: Name
    number: Millis
    state: Literal["proposed", "in_force", "withdrawn"]
    claims: Claims
    witnesses: Annotated[tuple[Index, ...], Field(max_length=64)] = ()
    """The RSUs that acknowledged it."""


class SchedAck(Message):
    """A witness's verdict, to the proposer."""

    kind = "SCHED_ACK"
    roles = ("rsu",)
    proposer: Name
    number: Millis
    accepted: bool
    blockers: Claims = ()


class Release(Message):
    """To everyone: the sender gives back every claim on a lower ticket."""

    kind = "RELEASE"
    roles = ("cav", "rsu")
    ticket: Millis


class Overrun(Message):
    """To everyone: the sender is late on this claim, and keeps its place in the order."""

    kind = "OVERRUN"
    claim: Claim


class Beacon(Message):
    """To everyone, each second: an RSU is alive, and this is how the radio behaves."""

    kind = "BEACON"
    roles = ("rsu",)
    count: Millis
    witnessing: bool
    loss: Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]


MESSAGES: dict[str, type[Message]] = {model.kind: model for model in Message.__subclasses__()}


class Envelope(NamedTuple):
    """A decoded packet."""

    topic: str
    sender: str
    role: Role
    priority: int
    incarnation: int
    sequence: int
    sent_s: float
    message: Message
