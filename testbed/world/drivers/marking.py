"""Which vehicles a person drives."""

from random import Random
from typing import NamedTuple

import libsumo

from testbed.scenario.bodies import OFF_ROAD, PEDALLED
from testbed.scenario.parameters import DRIVER_KEY, is_human


def is_road_vehicle(vehicle: str) -> bool:
    """Any other is neither a CAV nor a driver, and is reported as uncontrolled if it passes a junction."""
    return libsumo.vehicle.getVehicleClass(vehicle) not in OFF_ROAD


class Marking(NamedTuple):
    share: float = 0.0
    """Of those that the scenario does not mark itself."""
    seed: int = 1
    classes: frozenset[str] = PEDALLED
    """Those of which every vehicle has a driver."""

    def is_driven(self, vehicle: str) -> bool:
        if libsumo.vehicle.getVehicleClass(vehicle) in self.classes:
            return True
        own = libsumo.vehicle.getParameter(vehicle, DRIVER_KEY)
        if is_human(own or libsumo.vehicletype.getParameter(libsumo.vehicle.getTypeID(vehicle), DRIVER_KEY)):
            return True
        return bool(self.share) and Random(f"driver/{self.seed}/{vehicle}").random() < self.share
