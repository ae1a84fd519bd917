"""What an RSU makes of the lanes over time: who does not go on a green, and who will not stop for a red."""

from math import inf

from common.model.junction import Junction
from common.model.reach import is_committed
from common.model.records import DriverSighting, Light
from common.port.records import RoadsideReading
from common.wire.lanes import DriversView, LaneView
from rsu.occupancy import blocking_lanes

RED = Light("red", 3600.0)
STANDING_MPS = 0.3
MOVING_MPS = 2.0
AT_HEAD_M = 12.0
LINGER_S = 3.0
RUNNING_MPS = 3.0


class Lookout:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._balked_s = [0.0] * len(junction.heads)
        self._at_s = self._drivers_s = -inf

    def has_drivers(self, now_s: float) -> bool:
        """Whether any is in sight, or was a moment ago."""
        return now_s < self._drivers_s + LINGER_S

    def take(self, now_s: float, view: RoadsideReading) -> None:
        passed_s, self._at_s, self._drivers_s = min(max(now_s - self._at_s, 0.0), 1.0), now_s, now_s
        lanes = self._junction.lanes
        fronts: dict[int, DriverSighting] = {}
        for driver in sorted(view.drivers, key=lambda driver: driver.position_m):
            if driver.position_m < lanes[driver.lane].setback_m + view.position_error_m:
                fronts[driver.lane] = driver
        for lane in range(len(lanes)):
            front = fronts.get(lane)
            if (
                front is None
                or front.cavs_ahead
                or (front.speed_mps > MOVING_MPS and front.position_m > -AT_HEAD_M)
            ):
                self._balked_s[lane] = 0.0
            elif front.speed_mps < STANDING_MPS and view.lights and view.lights[lane].is_green:
                self._balked_s[lane] += passed_s

    def view(self, reading: RoadsideReading) -> DriversView:
        lights = reading.lights or (RED,) * len(self._balked_s)
        blocking = blocking_lanes(self._junction, reading)
        lanes = [
            LaneView(lights[lane], balked_s, lane in blocking) for lane, balked_s in enumerate(self._balked_s)
        ]
        return DriversView(reading.at_s, reading.position_error_m, reading.drivers, lanes)

    def red_runners(self, reading: RoadsideReading) -> list[DriverSighting]:
        """Those before their heads who cannot stop, and will not be there before the red."""
        junction, found = self._junction, []
        for driver in reading.drivers:
            light = reading.lights[driver.lane] if reading.lights else RED
            way_m = junction.lanes[driver.lane].setback_m - driver.position_m
            if light.is_green or way_m < 0 or driver.speed_mps < RUNNING_MPS:
                continue
            left_s = junction.heads[driver.lane].amber_s - light.for_s if light.colour == "amber" else 0.0
            if way_m > driver.speed_mps * left_s and is_committed(
                junction, driver, 2 * reading.position_error_m
            ):
                found.append(driver)
        return found
