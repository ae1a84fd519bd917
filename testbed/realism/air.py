"""A world's radio as the fleet is told of it: a rule for every link, and where each box is."""

from collections.abc import Sequence
from math import inf
from typing import Protocol

from common.model.impairment import Place, Rule
from common.model.junction import Junction
from testbed.realism.model import Radio

REFRESH_S = 0.5
_ROUNDING_S = 1e-6


class Carrier(Protocol):
    """A vehicle, with its radio."""

    name: str
    x_m: float
    y_m: float


class Air:
    def __init__(self, radio: Radio, junction: Junction) -> None:
        rule = Rule(
            latency_s=radio.latency_ms / 1000, jitter_s=radio.jitter_ms / 1000, delivery=radio.delivery
        )
        if radio.blackout_share:
            rule = rule.model_copy(update={"burst_share": radio.blackout_share, "burst_s": radio.blackout_s})
        self.rules = () if rule == Rule() else (rule,)
        self._rsus = {rsu.id: _place(*rsu.at) for rsu in junction.rsus} if radio.delivery else {}
        self.places = self._rsus
        """Empty in a world where distance does not matter."""
        self._due_s = -inf

    def follow(self, at_s: float, vehicles: Sequence[Carrier]) -> bool:
        """Takes the places anew if they are old or a vehicle is new. Returns whether they changed."""
        before = self.places
        if not before or (at_s < self._due_s and all(vehicle.name in before for vehicle in vehicles)):
            return False
        self._due_s = at_s + REFRESH_S - _ROUNDING_S
        self.places = self._rsus | {vehicle.name: _place(vehicle.x_m, vehicle.y_m) for vehicle in vehicles}
        return self.places != before


def _place(x_m: float, y_m: float) -> Place:
    return round(x_m), round(y_m)
