"""What road users say of themselves, and what they are granted.

They travel as arrays, so a field's place is part of the wire format. Build them by keyword.
"""

from enum import Enum, auto
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from common.model.fields import Index, Millis, Name, Position, Priority, Rate, Seconds, Speed, TopSpeed


class Hindrance(Enum):
    """Why a vehicle is not ready to cross. On the wire and the port, each is a movement of nil."""

    GIVING_WAY = auto()
    """It must first give way at another junction, so even its lane is not sure."""
    WRONG_LANE = auto()
    """Its lane has no link for its route."""
    STOP_TO_SERVE = auto()
    """It has a stop to make before the exit, a bus stop say."""
    JAM_BEYOND = auto()
    """A red light or a queue just past the junction would hold it inside."""
    PEOPLE_IN_THE_WAY = auto()
    """People are on its path, away from any crosswalk."""
    LIMIT_AHEAD = auto()
    """The speed limit changes before the line, by too much for a claim that is planned at one speed."""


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
    """None while it is not ready to cross: see `Hindrance`. Which hindrance does not travel."""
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

    @property
    def holder(self) -> str:
        """The name on any claim that it gets."""
        return self.name

    @property
    def is_ready(self) -> bool:
        """Whether it asks to cross."""
        return self.movement is not None

    @property
    def ready_movement(self) -> int:
        """The movement of one that is ready, as all in a policy's picture are."""
        assert self.movement is not None, f"{self.name} is not ready to cross"
        return self.movement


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


class Green(NamedTuple):
    """A lane's green, or one more step of it. It covers the amber and the clearance that follow."""

    lane: Index
    from_ms: Millis
    until_ms: Millis
    yields: bool
    """Its drivers give way by sight where the junction's signal plan has them do so."""

    @property
    def holder(self) -> str:
        """Every RSU that is wired to the heads holds it, so it goes by a name that no box can have."""
        return f"green on lane {self.lane}: {self.from_ms}-{self.until_ms}{'y' * self.yields}"

    @property
    def ticket(self) -> int:
        return 0


AnyClaim = Claim | Walk | Green
Colour = Literal["red", "amber", "green", "give_way"]
"""The last is a green on which turning drivers give way."""


class Light(NamedTuple):
    """What a lane's head shows."""

    colour: Colour
    for_s: Seconds
    """Since it turned red, amber, or either green."""

    @property
    def is_green(self) -> bool:
        return self.colour in ("green", "give_way")


class DriverSighting(NamedTuple):
    """A vehicle that shows no marker lamp, and so goes by the lights: a person drives it, as a rule."""

    lane: Index
    movement: Index | None
    """None until its path has parted from the lane's others."""
    length_m: Position
    width_m: Position
    position_m: Position
    speed_mps: Speed
    waited_s: Seconds = 0.0
    cavs_ahead: Index = 0
    """Those with a marker lamp between it and the line."""
    siren: bool = False


class WalkRequest(NamedTuple):
    """People want a crosswalk: from `ready_ms` on, for `walk_s`. Its RSU asks for them."""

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

    def window(self, from_ms: int, until_ms: int) -> Walk:
        """The claim that grants it these times."""
        return Walk(
            holder=self.holder,
            ticket=self.ticket,
            crosswalk=self.crosswalk,
            from_ms=from_ms,
            until_ms=until_ms,
        )


class ExitRoom(NamedTuple):
    room_m: Position
    """What is left if everything on the exit, or past the line on its way there, closed up."""
    queue_m: Position | None
    """Where slow traffic would then end, from the exit's start. None if it all flows."""
