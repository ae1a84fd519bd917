"""One RSU's own view of the junction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from common.model.junction import Junction
from common.model.records import DriverSighting, ExitRoom
from common.port.records import BusyCrosswalk, Pedestrian, RoadsideReading, Sighting, Walker
from testbed.realism.model import Sensors
from testbed.world.sensors.flaws import SOUND, Pipeline

CAR_M = 8.0
"""The room that a vehicle which is missed on an exit would have taken."""


class OnCrosswalk(NamedTuple):
    crosswalk: int
    along_m: float
    velocity_mps: float


def busy_crosswalks(junction: Junction, people: Iterable[OnCrosswalk]) -> tuple[BusyCrosswalk, ...]:
    busy: dict[int, BusyCrosswalk] = {}
    for index, along_m, velocity in people:
        left_m = junction.crosswalks[index].length_m - along_m if velocity > 0 else along_m
        one = busy.setdefault(index, BusyCrosswalk(index, 0.0))
        one.clear_in_s = max(one.clear_in_s, left_m / abs(velocity))
        one.people += (Pedestrian(along_m, velocity),)
    return tuple(busy.values())


class Roadside:
    def __init__(self, junction: Junction, sensors: Sensors, rng: Random, step_s: float) -> None:
        self._junction, self._sensors, self._random = junction, sensors, rng.random
        self._is_exact = not (sensors.age_s or sensors.error_m or sensors.missed)
        self._step_s = step_s
        self._pipeline: Pipeline[RoadsideReading] | None = None
        self.flaws = SOUND

    def read(self, truth: RoadsideReading, people: Sequence[OnCrosswalk]) -> RoadsideReading:
        if self._is_exact and self.flaws is SOUND:
            self._pipeline = None
            return truth
        self._pipeline = self._pipeline or Pipeline(self._step_s)
        return self._pipeline.pass_on(self._frame(truth, people), self.flaws, self._sensors.age_s)

    def _frame(self, truth: RoadsideReading, people: Sequence[OnCrosswalk]) -> RoadsideReading:
        junction, error_m, sees = self._junction, self._sensors.error_m, self._sees
        if self.flaws.blind:
            empty = tuple(ExitRoom(exit.room_m, None) for exit in junction.exits)
            return RoadsideReading(truth.at_s, empty, position_error_m=error_m, lights=truth.lights)
        seen = (
            OnCrosswalk(index, along_m + self._off_m(), pace) for index, along_m, pace in people if sees()
        )
        return RoadsideReading(
            truth.at_s,
            tuple(
                self._room(room, exit.room_m) for room, exit in zip(truth.exits, junction.exits, strict=True)
            ),
            tuple(lane for lane in truth.occupied_lanes if sees()),
            tuple(self._sighting(one) for one in truth.vehicles if sees()),
            busy_crosswalks(junction, seen),
            tuple(self._walker(one) for one in truth.walkers if sees()),
            error_m,
            tuple(
                DriverSighting(*one[:4], one.position_m + self._off_m(), *one[5:])
                for one in truth.drivers
                if sees()
            ),
            truth.lights,
        )

    def _sees(self) -> bool:
        return self._random() >= self._sensors.missed

    def _off_m(self) -> float:
        return self._sensors.error_m * (2 * self._random() - 1) + self.flaws.offset_m

    def _room(self, room: ExitRoom, empty_m: float) -> ExitRoom:
        if room.room_m > empty_m - 0.3 and not self.flaws.offset_m:
            return room
        off_m = self._off_m() + (0.0 if self._sees() else CAR_M)
        room_m = min(max(room.room_m + off_m, -1000), empty_m)
        return ExitRoom(room_m, None if room.queue_m is None else room_m)

    def _sighting(self, one: Sighting) -> Sighting:
        position_m = one.position_m + self._off_m()
        return Sighting(
            one.name, one.movement, one.length_m, one.width_m, position_m, one.speed_mps, one.hazard
        )

    def _walker(self, one: Walker) -> Walker:
        return replace(one, kerb_in_s=max(one.kerb_in_s - self._off_m() / one.speed_mps, 0.0))
