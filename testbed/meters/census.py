"""Everyone in the scenario, and the time that each trip lost. It needs none of SUMO's output files.

A trip's delay is the time lost against driving or walking freely, plus any time that it had to
wait to enter the network, so a queue that outgrows its lane is not hidden.
"""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from typing import Literal, NamedTuple

import libsumo

from testbed.world.lookout import WALKING
from testbed.world.simulator import Changes
from testbed.world.vehicle import priority_of

UserClass = Literal["vehicle", "emergency", "vru"]
SAMPLE_S = 0.5
STANDING_MPS = 0.1


class Trip(NamedTuple):
    id: str
    user_class: UserClass
    depart_s: float
    """When it was due to set off, on SUMO's clock."""
    delay_s: float
    finished: bool = True
    waited_s: float = 0.0
    """All the time that it stood, or waited to enter. Scheduled stops and rides do not count."""


Status = Literal["arrived", "under_way", "waiting_to_enter", "removed"]


class Record(NamedTuple):
    trip: Trip
    """Its delay is that so far, if it has not ended."""
    type: str
    status: Status
    arrival_s: float | None = None
    travels: bool = True
    """False for a person who never walks, and so has no delay of their own."""
    set_off: bool = True
    """False for a vehicle that never got into the network."""

    def driver(self, driven: Container[str]) -> Literal["human", "cav"] | None:
        """`driven` has the vehicles that people drove. None for a person, and a vehicle that nobody drove."""
        if self.trip.user_class == "vru" or not self.set_off:
            return None
        return "human" if self.trip.id in driven else "cav"


@dataclass(slots=True)
class _Person:
    depart_s: float
    type: str
    stages: int = -1
    road: str = ""
    lost_s: float = 0.0
    walks: bool = False
    waited_s: float = 0.0
    # The walk under way, if any
    since_s: float | None = None
    length_m: float = 0.0
    pace_mps: float = 0.0
    fastest_mps: float = 0.0
    stood_s: float = 0.0
    standing_s: float = 0.0
    """Since it last moved. SUMO's own count misses some who are held at a kerb."""


class Census:
    def __init__(self, walks_have_speeds: bool) -> None:
        """SUMO does not tell a walk's own speed. Where the demand gives any, it is found by watching."""
        self._watches_pace = walks_have_speeds
        self.records: list[Record] = []
        self._started = False
        self._expected: dict[str, tuple[float, str, bool]] = {}
        """For each vehicle that is loaded and has not arrived: when it is due, its type, and if urgent."""
        self._on_road: set[str] = set()
        self._people: dict[str, _Person] = {}
        self._sampled_s = -SAMPLE_S
        self._stood_s: defaultdict[str, float] = defaultdict(float)
        self._pending_s: dict[str, float] = {}
        """When each was last seen waiting to enter, in case SUMO discards it."""

    @property
    def trips(self) -> list[Trip]:
        return [record.trip for record in self.records if record.travels]

    def step(self, changes: Changes) -> None:
        sumo = libsumo.vehicle
        now_s = libsumo.simulation.getTime() - libsumo.simulation.getDeltaT()
        loaded, people = changes.loaded, changes.people_departed
        if not self._started:  # SUMO loads some before the first step
            self._started, loaded, people = True, sumo.getLoadedIDList(), libsumo.person.getIDList()
        for id in (*loaded, *changes.departed):
            self._expect(id)
        crashed = {id for crash in changes.collisions for id in (crash.collider, crash.victim)}
        if now_s >= self._sampled_s + SAMPLE_S - 1e-6:
            self._sample(now_s)
        for id in changes.arrived:
            if id in self._expected:
                whole = id not in crashed and sumo.getRouteIndex(id) == len(sumo.getRoute(id)) - 1
                self._end_drive(id, "arrived" if whole else "removed", *self._so_far_s(id), now_s)
        for id in people:
            if id not in changes.people_arrived:
                self._people[id] = _Person(now_s, libsumo.person.getTypeID(id))
        for id in changes.people_arrived:
            self._end_person(id, self._people.pop(id, _Person(now_s, "")), "arrived", now_s)
        for id, person in list(self._people.items()):
            try:
                self._follow(id, person, now_s)
            except libsumo.TraCIException:  # taken out of the simulation
                self._end_person(id, self._people.pop(id), "removed", now_s)

    def _sample(self, now_s: float) -> None:
        since_s, self._sampled_s = now_s - self._sampled_s, now_s
        for id in libsumo.vehicle.getIDList():
            if waiting_s := libsumo.vehicle.getWaitingTime(id):
                self._stood_s[id] += min(waiting_s, since_s)
        self._pending_s.update(dict.fromkeys(libsumo.simulation.getPendingVehicles(), now_s))

    def standing_s(self) -> dict[str, float]:
        """How long each has stood in traffic, or waited to enter. Scheduled stops and rides do not count."""
        sumo, found = libsumo.vehicle, {}
        for id in sumo.getIDList():
            found[id] = sumo.getWaitingTime(id)
        for id in libsumo.simulation.getPendingVehicles():
            found[id] = sumo.getDepartDelay(id)
        for id, person in self._people.items():
            if person.since_s is not None:
                found[id] = person.standing_s
        return found

    def finish(self) -> None:
        """Takes down those who are due and have not arrived. Call it before SUMO ends."""
        sumo, now_s = libsumo.vehicle, libsumo.simulation.getTime()
        known, pending = set(sumo.getLoadedIDList()), set(libsumo.simulation.getPendingVehicles())
        for id in list(self._expected):
            if id not in known:
                held_s = max(self._pending_s.get(id, 0.0) - self._expected[id][0], 0.0)
                self._end_drive(id, "removed", 0.0, held_s, None)
            elif sumo.getDeparture(id) >= 0:
                self._end_drive(id, "under_way", *self._so_far_s(id), None)
            elif id in pending:
                self._end_drive(id, "waiting_to_enter", 0.0, sumo.getDepartDelay(id), None)
        for id, person in self._people.items():
            person.lost_s += 0.0 if person.since_s is None else round(person.stood_s, 2)
            self._end_person(id, person, "under_way", now_s)
        self._people = {}

    def _expect(self, id: str) -> None:
        sumo = libsumo.vehicle
        try:
            departed_s = sumo.getDeparture(id)
        except libsumo.TraCIException:  # SUMO's `scale` dropped it as it was loaded
            return
        if departed_s >= 0:
            self._on_road.add(id)
        due_s = (departed_s if departed_s >= 0 else libsumo.simulation.getTime()) - sumo.getDepartDelay(id)
        self._expected[id] = (round(due_s, 3), sumo.getTypeID(id).partition("@")[0], priority_of(id) > 1)

    @staticmethod
    def _so_far_s(id: str) -> tuple[float, float]:
        """The time lost on the road, and before it."""
        return libsumo.vehicle.getTimeLoss(id), libsumo.vehicle.getDepartDelay(id)

    def _end_drive(self, id: str, status: Status, lost_s: float, held_s: float, at_s: float | None) -> None:
        due_s, type, urgent = self._expected.pop(id)
        self._pending_s.pop(id, None)
        delay_s = round(lost_s, 2) + round(held_s, 2)  # as in SUMO's own file
        waited_s = round(self._stood_s.pop(id, 0.0) + held_s, 2)
        trip = Trip(id, "emergency" if urgent else "vehicle", due_s, delay_s, status == "arrived", waited_s)
        self.records.append(
            Record(trip, type, status, at_s if trip.finished else None, set_off=id in self._on_road)
        )
        self._on_road.discard(id)

    def _follow(self, id: str, person: _Person, now_s: float) -> None:
        sumo = libsumo.person
        if (stages := sumo.getRemainingStages(id)) != person.stages:
            if person.since_s is not None:
                person.length_m = sumo.getStage(id, -1).length
                self._end_walk(person, now_s)
            person.stages, person.road = stages, ""
            if (stage := sumo.getStage(id)).type == WALKING:
                person.walks, person.since_s = True, stage.depart
                person.pace_mps, person.fastest_mps = sumo.getMaxSpeed(id), 0.0
                person.stood_s = person.standing_s = 0.0
        if person.since_s is None:
            return
        if (road := sumo.getRoadID(id)) != person.road:  # SUMO learns a walk's length corner by corner
            person.road, person.length_m = road, sumo.getStage(id).length
        if (speed_mps := sumo.getSpeed(id)) < min(STANDING_MPS, person.pace_mps / 2):
            step_s = libsumo.simulation.getDeltaT()
            person.waited_s, person.stood_s = person.waited_s + step_s, person.stood_s + step_s
            person.standing_s += step_s
        else:
            person.standing_s = 0.0
        if self._watches_pace:
            person.fastest_mps = max(person.fastest_mps, speed_mps)

    @staticmethod
    def _end_walk(person: _Person, now_s: float) -> None:
        assert person.since_s is not None
        pace_mps = max(person.fastest_mps or person.pace_mps, 0.01)
        person.lost_s += round(max(now_s - person.since_s - person.length_m / pace_mps, 0.0), 2)
        person.since_s = None

    def _end_person(self, id: str, person: _Person, status: Status, now_s: float) -> None:
        if (finished := status == "arrived") and person.since_s is not None:
            self._end_walk(person, now_s)
        trip = Trip(id, "vru", round(person.depart_s, 3), person.lost_s, finished, round(person.waited_s, 2))
        self.records.append(Record(trip, person.type, status, now_s if finished else None, person.walks))
