"""The street as it truly is at one instant, for checkers and displays. No daemon sees this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from common.model.records import Claim, Light


@dataclass(slots=True)
class VehicleView:
    name: str
    """Its name on the radio."""
    id: str
    """Its id in the scenario."""
    x_m: float
    y_m: float
    """The middle of the front bumper."""
    angle_deg: float
    """Clockwise from north."""
    length_m: float
    width_m: float
    priority: int
    speed_mps: float
    edge: str
    """The approach edge on which it reaches the line."""
    lane: int | None
    movement: int | None
    position_m: float
    """The front, past the line."""
    inside: bool
    """Some of its body is between the approach lane's end and the exit's start."""
    waited_s: float
    """Time spent standing on this approach."""
    hazard: bool
    broken: bool
    crossing: Claim | None
    """The claim in its last command."""
    beyond: bool = False
    """Its front has reached the next junction, or passed it."""
    impaired: bool = False
    """A fault has struck its sensors."""
    by_lights: bool = False
    """It shows no marker lamp."""
    is_aside: bool = False
    """A driver who has yet to turn into its lane from a side street."""


OffenceKind = Literal["red_light", "stopped_inside", "cut_in"]


class Offence(NamedTuple):
    kind: OffenceKind
    at_s: float
    """When an onlooker could first tell."""
    driver: str
    could_stand_at_m: Mapping[str, float]
    """By id, where each CAV would have come to rest by braking at its hardest from then."""


@dataclass(slots=True)
class WalkerView:
    id: str
    x_m: float
    y_m: float
    crosswalk: int | None
    """The crosswalk that it is on, or wants."""
    on_crosswalk: bool
    waited_s: float
    slowed: bool
    could_stand_at_m: Mapping[str, float] | None = None
    """Set while it is on a crosswalk against the signal. As an `Offence` has it, from when it stepped off."""

    @property
    def jaywalks(self) -> bool:
        return self.could_stand_at_m is not None


@dataclass(slots=True)
class Scene:
    at_s: float
    """Run time."""
    vehicles: list[VehicleView]
    """From the start of the approach zone until a little past the junction."""
    walkers: list[WalkerView]
    walk_signals: list[bool]
    drivers: Sequence[VehicleView] = ()
    """The human-driven vehicles in the RSUs' sight, with no name, and no movement until they are inside."""
    lights: Sequence[Light] = ()
    """What each lane's head has shown in this step."""
    offences: Sequence[Offence] = ()
    """Those that began in this step."""
    junction: int = 0
    """Its place among the run's junctions."""
