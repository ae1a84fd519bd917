"""A driver and a CAV that both stand inside the junction, each waiting for the other.

SUMO's driver will not pass in front of a vehicle that is on a crossing path, even one that has stopped
short of his. A person would see that it has. So he is told of that, and decides the rest for himself.
"""

from collections.abc import Collection, Container, Mapping

import libsumo

from common.model.junction import Junction
from testbed.world import interventions
from testbed.world.scene import VehicleView
from testbed.world.vehicle import STANDING_MPS, Vehicle

STOOD_S, CREEPING_MPS = 1.5, 2.0
KEY = "junctionModel.ignoreIDs"


class Standoffs:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._told: dict[str, str] = {}

    def step(
        self, drivers: Mapping[str, VehicleView], vehicles: Collection[Vehicle], humans: Container[str]
    ) -> None:
        before, self._told = self._told, {}
        # One that closes up behind a driver who has set off is still waiting for him.
        waiting = {id for ids in before.values() for id in ids.split()}
        standing = [
            one.view
            for one in vehicles
            if one.view.inside
            and (one.standing_s > STOOD_S or (one.id in waiting and one.view.speed_mps < CREEPING_MPS))
        ]
        for driver in drivers.values() if standing else ():
            if driver.inside and (driver.speed_mps < STANDING_MPS or driver.id in before):
                short = [cav.id for cav in standing if self._stands_short(cav, driver)]
                self._told |= {driver.id: " ".join(short)} if short else {}
        for id in sorted(before.keys() | self._told.keys()):
            if id in humans and before.get(id) != self._told.get(id):
                libsumo.vehicle.setParameter(id, KEY, self._told.get(id, ""))
        interventions.count("standoffs", len(self._told.keys() - before.keys()))

    def _stands_short(self, cav: VehicleView, driver: VehicleView) -> bool:
        junction = self._junction
        if cav.movement is None or driver.movement is None:
            return False
        if cav.lane == driver.lane:
            return cav.position_m < driver.position_m - driver.length_m
        own, other = (
            junction.sweep_of(one.movement or 0, one.length_m, one.width_m) for one in (cav, driver)
        )
        return other in junction.meets[own] and cav.position_m <= junction.meets[own][other][0]
