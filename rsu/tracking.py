"""What an RSU makes of its last few frames, any one of which may be late, noisy or missing someone."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import TypeVar

from common.errors import Refused
from common.model.junction import Junction
from common.model.records import DriverSighting, ExitRoom
from common.port.freshness import ROADSIDE_AGE_S, check_age
from common.port.records import BusyCrosswalk, Pedestrian, RoadsideReading, Sighting, Walker

MEMORY_S = 0.55
"""Whoever was seen this lately is still there, and has gone on at the same speed."""
EXIT_MEMORY_S, DRIVER_MEMORY_S = 0.25, 0.35
MAX_FRAMES = 32
FROZEN_S = 0.35
MOVING_MPS = 0.5
SAME_M = 1.0
SAME_S = 0.5

Seen = TypeVar("Seen")


class Tracker:
    """It keeps the frames, and works the view out only when that is asked for."""

    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._frames: deque[RoadsideReading] = deque(maxlen=MAX_FRAMES)
        self._view: RoadsideReading | None = None
        self._last: RoadsideReading | None = None
        self._changed_s = self._since_s = -inf
        self.people_s = -inf
        """When it last saw someone who wants its crosswalk."""

    def take(self, now_s: float, frame: RoadsideReading) -> None:
        """Raises `Refused`, and then has no view until a sound frame comes."""
        frames = self._frames
        self._view = None
        try:
            check_age(now_s, frame.at_s, ROADSIDE_AGE_S)
            self._check_for_frost(frame)
        except Refused:
            frames.clear()
            raise
        if not frames or abs(frame.at_s - frames[-1].at_s) > MEMORY_S:
            self._since_s = frame.at_s
        frames.append(frame)
        while abs(frame.at_s - frames[0].at_s) > MEMORY_S:
            frames.popleft()
        if frame.walkers:
            self.people_s = frame.at_s

    def _check_for_frost(self, frame: RoadsideReading) -> None:
        last, self._last = self._last, frame
        if (
            last is None
            or frame.vehicles != last.vehicles
            or frame.drivers != last.drivers
            or frame.crosswalks != last.crosswalks
            or not _moves(frame)
        ):
            self._changed_s = frame.at_s
        elif frame.at_s - self._changed_s > FROZEN_S:
            raise Refused("frozen_reading", "what it sees moving stays in one place")

    def has_watched(self, for_s: float) -> bool:
        """Whether its frames have come without a break for this long."""
        return bool(self._frames) and self._frames[-1].at_s - self._since_s >= for_s

    def is_fresh(self, now_s: float) -> bool:
        return bool(self._frames) and abs(now_s - self._frames[-1].at_s) <= ROADSIDE_AGE_S

    def newest(self, now_s: float) -> RoadsideReading | None:
        return self._frames[-1] if self.is_fresh(now_s) else None

    def view(self, now_s: float) -> RoadsideReading | None:
        """The newest frame, with whatever it has missed. None if that is too old."""
        if not self.is_fresh(now_s):
            return None
        if self._view is None:
            self._view = self._merged()
        return self._view

    def _merged(self) -> RoadsideReading:
        newest = self._frames[-1]
        older = [(newest.at_s - frame.at_s, frame) for frame in reversed(self._frames)][1:]
        error_m = newest.position_error_m
        vehicles, walkers, lanes = list(newest.vehicles), list(newest.walkers), set(newest.occupied_lanes)
        drivers = list(newest.drivers)
        busy = {one.crosswalk: one for one in newest.crosswalks}
        for age_s, frame in older:
            lanes.update(frame.occupied_lanes)
            if frame.vehicles:
                _add_vehicles(vehicles, frame.vehicles, age_s, 2 * error_m + SAME_M)
            if frame.drivers and age_s <= DRIVER_MEMORY_S:
                _add_drivers(drivers, frame.drivers, age_s, 2 * error_m + SAME_M)
            if frame.walkers:
                _add_walkers(walkers, frame.walkers, age_s, error_m)
            for one in frame.crosswalks:
                self._add_people(busy, one, age_s, error_m)
        recent = [newest.exits, *(frame.exits for age_s, frame in older if age_s <= EXIT_MEMORY_S)]
        exits = self._least_room(recent, error_m)
        return RoadsideReading(
            newest.at_s,
            exits,
            tuple(lanes),
            tuple(vehicles),
            tuple(busy.values()),
            tuple(walkers),
            error_m,
            tuple(drivers),
            newest.lights,
        )

    def _least_room(self, recent: Sequence[tuple[ExitRoom, ...]], error_m: float) -> tuple[ExitRoom, ...]:
        if not error_m and recent.count(recent[0]) == len(recent):
            return recent[0]
        exits = []
        for exit, views in zip(self._junction.exits, zip(*recent, strict=True), strict=True):
            room_m = min(view.room_m for view in views)
            queue_m = min((view.queue_m for view in views if view.queue_m is not None), default=None)
            if queue_m is not None and room_m < exit.room_m - 0.3:  # an empty exit has no error
                room_m, queue_m = max(room_m - error_m, -1000), max(queue_m - error_m, -1000)
            exits.append(ExitRoom(room_m, queue_m))
        return tuple(exits)

    def _add_people(
        self, busy: dict[int, BusyCrosswalk], old: BusyCrosswalk, age_s: float, error_m: float
    ) -> None:
        length_m, known = self._junction.crosswalks[old.crosswalk].length_m, busy.get(old.crosswalk)
        if (left_s := old.clear_in_s - age_s) <= 0:
            return
        same_m = 2 * error_m + SAME_M
        coasted = (Pedestrian(one.along_m + one.velocity_mps * age_s, one.velocity_mps) for one in old.people)
        missed = _unmatched(
            [one for one in coasted if -error_m <= one.along_m <= length_m + error_m],
            () if known is None else known.people,
            lambda a, b: abs(a.along_m - b.along_m) / same_m if a.velocity_mps * b.velocity_mps >= 0 else inf,
        )
        if known is None:
            busy[old.crosswalk] = BusyCrosswalk(old.crosswalk, left_s, tuple(missed))
        elif missed or not old.people:
            people = (*known.people, *missed) if known.people else ()
            busy[old.crosswalk] = BusyCrosswalk(old.crosswalk, max(known.clear_in_s, left_s), people)


def _moves(frame: RoadsideReading) -> bool:
    speeds = [seen.speed_mps for seen in frame.vehicles] + [seen.speed_mps for seen in frame.drivers]
    return max(speeds, default=0.0) > MOVING_MPS or any(
        abs(one.velocity_mps) > MOVING_MPS for busy in frame.crosswalks for one in busy.people
    )


def _add_vehicles(known: list[Sighting], old: Sequence[Sighting], age_s: float, same_m: float) -> None:
    if len(old) <= len(known):  # as a rule, frames list them in one order
        for earlier, later in zip(old, known, strict=False):
            off_m = later.position_m - earlier.position_m - earlier.speed_mps * age_s
            if earlier.movement != later.movement or not -same_m <= off_m <= same_m:
                break
        else:
            return

    def apart(earlier: Sighting, later: Sighting) -> float:
        off_m = later.position_m - earlier.position_m - earlier.speed_mps * age_s
        return abs(off_m) / same_m if earlier.movement == later.movement else inf

    missed = _unmatched(old, known, apart)
    known += (replace(seen, position_m=seen.position_m + seen.speed_mps * age_s) for seen in missed)


def _add_drivers(
    known: list[DriverSighting], old: Sequence[DriverSighting], age_s: float, same_m: float
) -> None:
    """One who has changed lanes stays in both for a moment."""
    if len(old) == len(known) and all(one.lane == other.lane for one, other in zip(old, known, strict=True)):
        return

    def apart(earlier: DriverSighting, later: DriverSighting) -> float:
        return abs(later.position_m - earlier.position_m - earlier.speed_mps * age_s) / same_m

    for lane in sorted({one.lane for one in old}):
        missed = _unmatched(
            [one for one in old if one.lane == lane], [k for k in known if k.lane == lane], apart
        )
        known += (one._replace(position_m=one.position_m + one.speed_mps * age_s) for one in missed)


def _add_walkers(known: list[Walker], old: Sequence[Walker], age_s: float, error_m: float) -> None:
    def apart(earlier: Walker, later: Walker) -> float:
        return abs(earlier.kerb_in_s - later.kerb_in_s) / (age_s + SAME_S + 2 * error_m / later.speed_mps)

    known += _unmatched(old, known, apart)


def _unmatched(
    old: Sequence[Seen], known: Sequence[Seen], apart: Callable[[Seen, Seen], float]
) -> list[Seen]:
    """Those of the old who are none of the known. The nearest pair off first, up to 1 apart."""
    if len(old) <= len(known) and max(map(apart, old, known), default=0) <= 1:
        return []  # as a rule, frames list them in one order
    missed, free = dict(enumerate(old)), set(range(len(known)))
    pairs = [(apart(one, known[place]), index, place) for index, one in missed.items() for place in free]
    for distance, index, place in sorted(pairs):
        if distance <= 1 and index in missed and place in free:
            del missed[index]
            free.remove(place)
    return list(missed.values())
