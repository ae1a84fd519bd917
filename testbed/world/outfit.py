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
    sensors: Onboard
    duties: Duties


class Outfitter(NamedTuple):
    vehicles: Vehicles
    guards: Guards
    seed: int
    step_s: float

    def precision(self, vehicle_class: str) -> Precision:
        vehicles = self.vehicles
        lag_s = vehicles.heavy_lag_s if vehicle_class in HEAVY else vehicles.light_lag_s
        return Precision(vehicles.dead_time_s + lag_s, vehicles.position_error_m)

    def actuator(self, vehicle_class: str) -> Actuator | None:
        vehicles, lag_s = self.vehicles, self.precision(vehicle_class).lag_s
        is_perfect = not (lag_s or vehicles.speed_error_mps)
        return (
            None if is_perfect else Actuator(vehicles.dead_time_s, lag_s - vehicles.dead_time_s, self.step_s)
        )

    def outfit(self, id: str, vehicle_class: str, junction: Junction) -> Outfit:
        """For its way through one junction."""
        sensors = Onboard(self.vehicles, Random(f"onboard/{self.seed}/{id}"), self.step_s)
        return Outfit(self.precision(vehicle_class), sensors, Duties(junction, self.guards))
