"""The street as it truly is at one instant, for checkers and displays. No daemon sees this."""

from dataclasses import dataclass

from common.model.records import Claim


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


@dataclass(slots=True)
class Scene:
    at_s: float
    """Run time."""
    vehicles: list[VehicleView]
    """From the start of the approach zone until a little past the junction."""
    walkers: list[WalkerView]
    walk_signals: list[bool]
