"""What crosses the vehicle port: a box's own sensor readings in, its commands out.

`at_s` is the box's own clock at the moment of measuring. A command repeats the `at_s` of the
reading that it answers.
"""

from dataclasses import dataclass

from common.model.fields import ErrorBound, Index, Lag, Name, Position, Seconds, Speed, TopSpeed, Velocity
from common.model.precision import Precision
from common.model.records import Body, Claim, DriverSighting, ExitRoom, Green, Light

QUIET_AFTER_S = 0.35
"""A vehicle whose newest command is older than this treats its daemon as gone."""


@dataclass(slots=True)
class Ahead:
    """The nearest vehicle in front, along this vehicle's path."""

    name: Name
    """Its name on the radio. Empty if the sensor does not know it."""
    gap_m: Position
    speed_mps: Speed
    before_line: bool
    unmarked: bool = False
    """It shows no marker lamp."""


@dataclass(slots=True)
class Sighting:
    """A vehicle that is past its line, or that shows its hazard lights."""

    name: Name
    movement: Index
    length_m: Position
    width_m: Position
    position_m: Position
    speed_mps: Speed
    hazard: bool


@dataclass(slots=True)
class Pedestrian:
    """Someone on a crosswalk."""

    along_m: Position
    """From the first point of the crosswalk's shape."""
    velocity_mps: Velocity
    """Negative toward that point."""


@dataclass(slots=True)
class BusyCrosswalk:
    crosswalk: Index
    clear_in_s: Seconds
    """When the last person is off it, at the pace seen now."""
    people: tuple[Pedestrian, ...] = ()
    """Everyone on it. With none, the sensor cannot tell where they are."""


@dataclass(slots=True)
class NearPedestrian:
    """Someone on foot, relative to the ground that this vehicle's body has yet to cover."""

    ahead_m: Position
    """How far it can go before its body is level with them, or meets their next few steps."""
    past_m: Position
    """How far it must go to leave them behind."""
    side_m: Position
    """From that ground to them. Zero if they are on it."""
    closing_mps: Velocity
    """Toward the middle of that ground."""


@dataclass(slots=True)
class Handover:
    """When, where and how fast a vehicle will be clear of a nearer junction, which has the say until then."""

    in_s: Seconds
    position_m: Position
    speed_mps: Speed
    told_mps: Speed | None = None
    """The speed that it was commanded in the last step, if any."""


@dataclass(slots=True)
class VehicleReading:
    at_s: float
    step_s: Seconds
    """The time to the next reading."""
    body: Body
    width_m: Position
    lane: Index | None
    """The lane in which it will reach the line. None while it must first give way elsewhere."""
    movement: Index | None
    """None while it has any `Hindrance`."""
    position_m: Position
    speed_mps: Speed
    limit_mps: TopSpeed
    box_mps: TopSpeed
    exit_mps: TopSpeed
    """The fastest that it will drive on the approach, in the junction, and just beyond."""
    ahead: Ahead | None = None
    hazards: tuple[Sighting, ...] = ()
    """Other vehicles at the junction that show their hazard lights."""
    crosswalks: tuple[BusyCrosswalk, ...] = ()
    broken: bool = False
    crossing: Claim | None = None
    """The claim in its last command, from which a restarted daemon takes over."""
    may_halt: bool = False
    """It must give way or stop so soon after the junction that those behind it might be held inside."""
    hold_m: Position | None = None
    """Where to wait without a claim, if further on it would stand across another junction."""
    lag_s: Lag = 0.0
    """Dead time plus lag from a command to its acceleration, at most."""
    position_error_m: ErrorBound = 0.0
    jumped_m: Position = 0.0
    """By how much the vehicle knows `position_m` to have jumped, from which a restarted daemon takes over."""
    drivers: tuple[DriverSighting, ...] = ()
    """Others at the junction, or near it, that show no marker lamp."""
    lights: tuple[Light, ...] = ()
    """Each lane's head. With none, all are red."""
    exit_room_m: Position | None = None
    """What it sees of its exit's room, if there is a queue on it."""
    unmarked_s: Seconds = 0.0
    """For how long its own marker lamp has been off."""
    handover: Handover | None = None
    junction: str = ""
    """The id of the junction that all this is about. Empty for the only one that the daemon knows."""
    held: bool = False
    """Past its line, its own brakes kept it standing in the last step, though it was told to move."""
    takes_lane_advice: bool = False
    """It understands a command's `to_lane`."""
    pedestrians: tuple[NearPedestrian, ...] | None = None
    """Those in its path, or in the road near it. With None, it knows only of those in `crosswalks`."""

    @property
    def precision(self) -> Precision:
        return Precision(self.lag_s, self.position_error_m)

    @property
    def is_ready(self) -> bool:
        """Whether it asks to cross."""
        return self.movement is not None


@dataclass(slots=True)
class Drive:
    at_s: float
    speed_mps: Speed | None
    """The speed for the next step, under car-following. None leaves it to the vehicle."""
    crossing: Claim | None = None
    """Set once the vehicle may pass the line. It finishes on this path if the daemon goes quiet."""
    keep_lane: bool = False
    hazard: bool = False
    by_lights: bool = False
    """Its marker lamp is off, and it may pass the line on its lane's green."""
    junction: str = ""
    """As in the reading."""
    to_lane: Index | None = None
    """A lane beside its own to move to, if its route allows and there is a gap."""


@dataclass(slots=True)
class Walker:
    """Someone at the crosswalk's kerb, or on the way to it."""

    kerb_in_s: Seconds
    speed_mps: TopSpeed
    waited_s: Seconds


@dataclass(slots=True)
class RoadsideReading:
    at_s: float
    exits: tuple[ExitRoom, ...]
    occupied_lanes: tuple[Index, ...] = ()
    vehicles: tuple[Sighting, ...] = ()
    crosswalks: tuple[BusyCrosswalk, ...] = ()
    walkers: tuple[Walker, ...] = ()
    """Those who want this RSU's own crosswalk."""
    position_error_m: ErrorBound = 0.0
    """Of whatever it sees."""
    drivers: tuple[DriverSighting, ...] = ()
    """Every vehicle in sight that shows no marker lamp. Such a one is in no other list."""
    lights: tuple[Light, ...] = ()
    """What each lane's head shows. With none, all are red."""


@dataclass(slots=True)
class WalkSignal:
    at_s: float
    walk_until_s: float
    """People may step onto the crosswalk until then. The signal falls dark by itself."""
    greens: tuple[Green, ...] = ()
    """For the heads: those in force."""


Reading = VehicleReading | RoadsideReading
Command = Drive | WalkSignal
