"""Which vehicles a person drives."""

from random import Random
from typing import NamedTuple

import libsumo

from testbed.scenario.demand import DRIVER_KEY, is_human


class Marking(NamedTuple):
    share: float = 0.0
    """Of those that the scenario does not mark itself."""
    seed: int = 1

    def is_driven(self, vehicle: str) -> bool:
        own = libsumo.vehicle.getParameter(vehicle, DRIVER_KEY)
        if is_human(own or libsumo.vehicletype.getParameter(libsumo.vehicle.getTypeID(vehicle), DRIVER_KEY)):
            return True
        return bool(self.share) and Random(f"driver/{self.seed}/{vehicle}").random() < self.share
