"""A vehicle's own sensors."""

from copy import copy
from math import sin, tau
from random import Random

from common.port.records import VehicleReading
from testbed.realism.model import Vehicles
from testbed.world.sensors.flaws import SOUND, Pipeline

DRIFT_PERIOD_S = (20.0, 60.0)


class Onboard:
    def __init__(self, vehicles: Vehicles, rng: Random, step_s: float) -> None:
        self._error_m, self._noise_mps, self._rng = vehicles.position_error_m, vehicles.speed_error_mps, rng
        self._phase, self._turn = rng.uniform(0, tau), tau * step_s / rng.uniform(*DRIFT_PERIOD_S)
        self._step_s = step_s
        self._pipeline: Pipeline[VehicleReading] | None = None
        self.flaws, self._has_read = SOUND, False
        self.drift_m = self.wheel_mps = 0.0
        """The speed that its drivetrain goes by, whatever becomes of the reading."""

    def read(self, truth: VehicleReading) -> VehicleReading:
        # A vehicle has followed its position since long before, so it sees any fault begin.
        flaws, self.wheel_mps = self.flaws if self._has_read else SOUND, truth.speed_mps
        self._has_read = True
        if flaws is SOUND:
            self._pipeline = None
            if not (self._error_m or self._noise_mps):
                return truth
        self._phase += self._turn
        self.drift_m = self._error_m * sin(self._phase)
        if truth.speed_mps:  # wheels that stand give no pulses
            self.wheel_mps = max(truth.speed_mps + self._noise_mps * (2 * self._rng.random() - 1), 0.0)
        reading = copy(truth)
        reading.position_m = min(max(truth.position_m + self.drift_m + flaws.offset_m, -3000), 3000)
        reading.speed_mps = self.wheel_mps
        if flaws is SOUND:
            return reading
        if flaws.blind:
            reading.ahead, reading.hazards, reading.crosswalks, reading.drivers = None, (), (), ()
            reading.pedestrians = None
        self._pipeline = self._pipeline or Pipeline(self._step_s)
        reading = copy(self._pipeline.pass_on(reading, flaws))
        # These come from no sensor.
        reading.crossing, reading.broken, reading.jumped_m = truth.crossing, truth.broken, truth.jumped_m
        reading.unmarked_s, reading.handover, reading.held = truth.unmarked_s, truth.handover, truth.held
        return reading
