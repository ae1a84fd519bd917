"""What each vehicle of a world is fitted with: its drivetrain, its sensors and its own duties."""

from random import Random
from typing import NamedTuple

from agents.driving.duties import Duties
from common.model.junction import Junction
from common.model.precision import Precision
from common.model.settings import Guards
from testbed.realism.model import Vehicles
from testbed.world.actuator import Actuator
from testbed.world.sensors.onboard import Onboard

HEAVY = frozenset({"bus", "coach", "truck", "trailer", "tram", "rail_urban"})


class Outfit(NamedTuple):
    precision: Precision
    """What it declares, which is the truth."""
    actuator: Actuator | None
    sensors: Onboard
    duties: Duties


class Outfitter(NamedTuple):
    junction: Junction
    vehicles: Vehicles
    guards: Guards
    seed: int
    step_s: float

    def precision(self, vehicle_class: str) -> Precision:
        vehicles = self.vehicles
        lag_s = vehicles.heavy_lag_s if vehicle_class in HEAVY else vehicles.light_lag_s
        return Precision(vehicles.dead_time_s + lag_s, vehicles.position_error_m)

    def outfit(self, id: str, vehicle_class: str) -> Outfit:
        vehicles, precision = self.vehicles, self.precision(vehicle_class)
        actuator = Actuator(vehicles.dead_time_s, precision.lag_s - vehicles.dead_time_s, self.step_s)
        return Outfit(
            precision,
            actuator if precision.lag_s or vehicles.speed_error_mps else None,
            Onboard(vehicles, Random(f"onboard/{self.seed}/{id}"), self.step_s),
            Duties(self.junction, self.guards),
        )
