"""Drivers who break the rules. This is the only place where the world has a hand on their wheel."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from random import Random

import libsumo

from common.model.junction import Junction
from common.model.reach import HARDEST_MPS2
from common.model.records import Light
from testbed.realism.model import Drivers
from testbed.world.scene import Offence, OffenceKind, VehicleView
from testbed.world.vehicle import Vehicle

IGNORES_LIGHTS = 7
BARGES_IN = 256
"""The lane-change mode that avoids only an immediate collision."""
DECIDES_S = 3.0
ROLLING_MPS = 3.0
STOPS_AFTER_M = 4.0
CUTS_IN_M, BEFORE_LINE_M = (6.0, 25.0), (15.0, 70.0)
TRIES_S = 1.0
NOTICED_S = 0.2
"""From what a sensor can show to a command."""
_sumo = libsumo.vehicle


@dataclass(slots=True)
class _Deed:
    kind: OffenceKind
    until_s: float
    own_modes: tuple[int, int]
    lane: int | None
    shows: bool = False


class Mischief:
    def __init__(self, junction: Junction, habits: Drivers, seed: int) -> None:
        self._junction, self._habits, self._seed = junction, habits, seed
        self._tempted: dict[str, set[OffenceKind]] = {}
        self._deeds: dict[str, _Deed] = {}

    def step(
        self,
        now_s: float,
        drivers: Mapping[str, VehicleView],
        vehicles: Collection[Vehicle],
        lights: Sequence[Light],
        humans: Collection[str],
    ) -> list[Offence]:
        """Returns the offences that an onlooker can first see in this step."""
        offences = self._breakdowns(now_s, drivers.values(), vehicles)
        if self._habits == Drivers():
            return offences
        self._tempted = {id: kinds for id, kinds in self._tempted.items() if id in drivers}
        for id, deed in list(self._deeds.items()):
            if id in drivers and not deed.shows and self._shows(deed, drivers[id], lights):
                deed.shows = True
                offences.append(Offence(deed.kind, now_s, id, _could_stand_at(vehicles)))
            if id not in drivers or now_s > deed.until_s:
                del self._deeds[id]
                if id in humans:
                    _sumo.setSpeed(id, -1)
                    _sumo.setSpeedMode(id, deed.own_modes[0])
                    _sumo.setLaneChangeMode(id, deed.own_modes[1])
        for id, view in drivers.items():
            if id not in self._deeds and view.speed_mps > ROLLING_MPS:
                self._tempt(now_s, view, vehicles, lights)
        return offences

    def _breakdowns(
        self, now_s: float, drivers: Iterable[VehicleView], vehicles: Collection[Vehicle]
    ) -> list[Offence]:
        """Marks the drivers whom the scenario has stop inside the junction."""
        begun = []
        for view in drivers:
            was_broken, view.broken = view.broken, view.inside and _sumo.isStopped(view.id)
            if view.broken and not was_broken:
                begun.append(Offence("stopped_inside", now_s, view.id, _could_stand_at(vehicles)))
        return begun

    def _shows(self, deed: _Deed, view: VehicleView, lights: Sequence[Light]) -> bool:
        if deed.kind == "red_light":
            way_m = self._junction.lanes[view.lane or 0].setback_m - view.position_m
            return not lights[view.lane or 0].is_green and view.speed_mps**2 > 2 * HARDEST_MPS2 * way_m
        return deed.kind == "stopped_inside" or view.lane != deed.lane

    def _tempt(
        self, now_s: float, view: VehicleView, vehicles: Collection[Vehicle], lights: Sequence[Light]
    ) -> None:
        habits, junction, id, lane = self._habits, self._junction, view.id, view.lane or 0
        way_m = junction.lanes[lane].setback_m - view.position_m
        if view.movement is not None:
            if (
                view.inside
                and -way_m > STOPS_AFTER_M
                and self._yields_to("stopped_inside", view, habits.stop_share)
            ):
                self._begin(
                    "stopped_inside", view, now_s + view.speed_mps / _sumo.getDecel(id) + habits.stop_s
                )
                _sumo.setSpeed(id, 0)
            return
        light, arrives_s = lights[lane], way_m / view.speed_mps
        red_for_s = light.for_s - junction.heads[lane].amber_s * (light.colour == "amber")
        meets_fresh_red = (
            not light.is_green and arrives_s < DECIDES_S and 0 < red_for_s + arrives_s <= habits.red_s
        )
        if meets_fresh_red and self._yields_to("red_light", view, habits.red_share):
            self._begin("red_light", view, now_s + habits.red_s - red_for_s)
            _sumo.setSpeedMode(id, IGNORES_LIGHTS)
        elif BEFORE_LINE_M[0] < -view.position_m < BEFORE_LINE_M[1] and habits.cut_in_share:
            side = self._side_of_victim(view, vehicles)
            if side and self._yields_to("cut_in", view, habits.cut_in_share):
                self._begin("cut_in", view, now_s + TRIES_S)
                _sumo.setLaneChangeMode(id, BARGES_IN)
                _sumo.changeLane(id, _sumo.getLaneIndex(id) + side, TRIES_S)

    def _side_of_victim(self, view: VehicleView, vehicles: Collection[Vehicle]) -> int:
        """Toward a CAV with a claim, just behind in the next lane, if that suits his route. Else 0."""
        for other in (vehicle.view for vehicle in vehicles):
            gap_m = view.position_m - view.length_m - other.position_m
            if other.crossing is None or other.lane is None or not CUTS_IN_M[0] < gap_m < CUTS_IN_M[1]:
                continue
            target = self._junction.lanes[other.lane].id
            side = int(target.rpartition("_")[2]) - int(_sumo.getLaneIndex(view.id))
            if abs(side) == 1 and any(row[0] == target and row[4] for row in _sumo.getBestLanes(view.id)):
                return side
        return 0

    def _yields_to(self, kind: OffenceKind, view: VehicleView, share: float) -> bool:
        """Each driver is tempted once."""
        if kind in (tempted := self._tempted.setdefault(view.id, set())):
            return False
        tempted.add(kind)
        return Random(f"{kind}/{self._seed}/{view.id}").random() < share

    def _begin(self, kind: OffenceKind, view: VehicleView, until_s: float) -> None:
        modes = _sumo.getSpeedMode(view.id), _sumo.getLaneChangeMode(view.id)
        self._deeds[view.id] = _Deed(kind, until_s, modes, view.lane)


def _could_stand_at(vehicles: Collection[Vehicle]) -> dict[str, float]:
    return {
        one.id: one.view.position_m
        + one.view.speed_mps
        * (NOTICED_S + one.precision.lag_s + one.view.speed_mps / (2 * one.body.hard_decel_mps2))
        for one in vehicles
    }
