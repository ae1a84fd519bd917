"""Drivers whom the RSUs see running a red light, and whom a vehicle's own sensors may not see yet."""

from dataclasses import replace

from common.model.junction import Junction
from common.model.records import DriverSighting
from common.port.records import VehicleReading
from common.wire.lanes import unpack_drivers
from common.wire.messages import RedRunners

FRESH_S = 0.6
TELLERS = 2
"""One wrong sensor stops nobody."""


class Warnings:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._told: dict[str, tuple[float, list[DriverSighting]]] = {}

    def hear(self, rsu: str, warning: RedRunners) -> None:
        self._told[rsu] = warning.sensed_ms / 1000, unpack_drivers(self._junction, warning.drivers)

    def added_to(self, reading: VehicleReading) -> VehicleReading:
        if not self._told:
            return reading
        at_s = reading.at_s
        self._told = {rsu: told for rsu, told in self._told.items() if abs(at_s - told[0]) < FRESH_S}
        lanes: dict[int, list[DriverSighting]] = {}
        for sensed_s, drivers in self._told.values():
            for lane, one in {driver.lane: driver for driver in drivers}.items():
                moved = one._replace(position_m=one.position_m + one.speed_mps * (at_s - sensed_s))
                lanes.setdefault(lane, []).append(moved)
        agreed = [one for views in lanes.values() if len(views) >= TELLERS for one in views]
        return replace(reading, drivers=(*reading.drivers, *agreed)) if agreed else reading
