"""The junction model: lanes, movements, crosswalks, and where swept bodies meet.

A position on a movement is the distance of the front bumper past the *line*, the place where a
vehicle without a claim must be able to stop. It is negative on the approach. Lanes, exits,
movements, crosswalks and sizes are named by their index everywhere else.
"""

import hashlib
from functools import cached_property
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, model_validator

from common.model.signal_plan import Head, Plan, Signal

Point = tuple[float, float]

MIN_RSUS = 3
MAX_BODY_M = 100.0
TURN_M = 25.0
MAX_REMEMBERED_BODIES = 512
MAX_PARTS = {"sizes": 16, "lanes": 64, "exits": 40, "movements": 256, "rsus": 64}
"""What the messages have room for."""


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Size(NamedTuple):
    """A class of bodies. A vehicle belongs to the first class that holds it."""

    length_m: float
    width_m: float


ORDINARY_CAR = Size(length_m=5, width_m=1.8)


class Lane(Part):
    """An approach lane, at its end."""

    id: str
    edge: str
    speed_mps: float
    setback_m: float
    """How far the line lies before the lane's end, so that turning bodies miss those who wait."""
    length_m: float
    """From the lane's start to the line."""


class Exit(Part):
    id: str
    speed_mps: float
    room_m: float
    """What it holds when empty, the lanes that continue it included."""


class Movement(Part):
    lane: int
    exit: int
    turn: str
    via: tuple[str, ...]
    length_m: float
    """From the line to the start of the exit."""
    speed_mps: float
    """The lowest limit between the lane's end and the exit."""
    shape: tuple[Point, ...]

    @property
    def has_roads(self) -> bool:
        """Whether it runs through several nodes, and along the roads between them."""
        return any(not lane.startswith(":") for lane in self.via)


class Crosswalk(Part):
    id: str
    length_m: float
    width_m: float
    shape: tuple[Point, ...]
    rsus: tuple[str, str]
    """The first one serves requests; the second stands in for it."""


class Rsu(Part):
    id: str
    at: Point


class Links(Part):
    """The roads to and from other junctions that are taken over."""

    lanes_m: tuple[float | None, ...]
    """For each lane, how long a queue it holds. None if it comes from outside."""
    exits: tuple[int, ...]


class Meeting(NamedTuple):
    """Where a body touches the area that a body from another lane sweeps. Listed both ways round."""

    movement: int
    size: int
    other_movement: int
    other_size: int
    enter_m: float
    """Position of the front at first touch."""
    leave_m: float
    """Position of the tail (front less length) after the last touch."""


class Following(NamedTuple):
    """The room that a follower from the same lane leaves while the two paths are shared."""

    movement: int
    size: int
    follower_movement: int
    follower_size: int
    gap_m: float
    """From the leader's tail back to the follower's front, along the paths."""
    until_m: float
    """Position of the leader's tail after which the follower cannot touch it."""


class Passage(NamedTuple):
    """Where a body is within the VRU clearance of a crosswalk."""

    movement: int
    size: int
    crosswalk: int
    enter_m: float
    leave_m: float


class Junction(Part):
    format: Literal[1] = 1
    id: str
    outline: tuple[Point, ...]
    sizes: tuple[Size, ...]
    lanes: tuple[Lane, ...]
    exits: tuple[Exit, ...]
    movements: tuple[Movement, ...]
    crosswalks: tuple[Crosswalk, ...]
    rsus: tuple[Rsu, ...]
    meetings: tuple[Meeting, ...]
    followings: tuple[Following, ...]
    passages: tuple[Passage, ...]
    signal: Signal | None = None
    """Without one, nobody but a CAV can be served."""
    links: Links | None = None

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for name, most in MAX_PARTS.items():
            if not 1 <= (count := len(getattr(self, name))) <= most:
                raise ValueError(f"{name}: there are {count}, and there must be 1 to {most}")
        for name in ("lanes", "exits", "crosswalks", "rsus"):
            if len({part.id for part in getattr(self, name)}) < len(getattr(self, name)):
                raise ValueError(f"{name}: two have the same id")
        for number, movement in enumerate(self.movements, 1):
            if not (0 <= movement.lane < len(self.lanes) and 0 <= movement.exit < len(self.exits)):
                raise ValueError(f"movements {number}: no such lane or exit")
            if movement.length_m <= 0 or movement.speed_mps <= 0:
                raise ValueError(f"movements {number}: its length and speed must be positive")
        for number, crosswalk in enumerate(self.crosswalks, 1):
            if not {rsu.id for rsu in self.rsus}.issuperset(crosswalk.rsus):
                raise ValueError(f"crosswalks {number}: no such RSU among {crosswalk.rsus}")
        keepers = [rsu for crosswalk in self.crosswalks for rsu in crosswalk.rsus]
        if len(set(keepers)) < len(keepers):
            raise ValueError("crosswalks: an RSU is named twice, and each keeps one end of one crosswalk")
        return self

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        sweep = (len(self.movements), len(self.sizes))
        counts = {"meetings": sweep * 2, "followings": sweep * 2, "passages": (*sweep, len(self.crosswalks))}
        for name, limits in counts.items():
            for column, limit in zip(zip(*getattr(self, name), strict=True), limits, strict=False):
                if min(column) < 0 or max(column) >= limit:
                    raise ValueError(f"{name}: a row names a movement, size or crosswalk that does not exist")
        pairs = {row[:4] for row in self.meetings}
        for pair in pairs:
            if pair[2:] + pair[:2] not in pairs:
                raise ValueError(f"meetings: {pair} is not listed the other way round")
        return self

    @model_validator(mode="after")
    def _check_signal(self) -> Self:
        if (signal := self.signal) is None:
            return self
        lanes, movements = len(self.lanes), len(self.movements)
        if len(signal.heads) != lanes:
            raise ValueError(f"signal: there are {len(signal.heads)} heads for {lanes} lanes")
        if not signal.rsus or not {rsu.id for rsu in self.rsus}.issuperset(signal.rsus):
            raise ValueError("signal: rsus must name some of the junction's RSUs, and no others")
        counts = {
            "foes": (lanes, lanes),
            "beside": (lanes, lanes),
            "gives_way": (movements, movements),
            "gives_way_to_people": (movements, len(self.crosswalks)),
        }
        for name, (first, second) in counts.items():
            if not all(0 <= one < first and 0 <= other < second for one, other in getattr(signal, name)):
                raise ValueError(f"signal: {name} names a lane, movement or crosswalk that does not exist")
        return self

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        links = self.links
        if links and (
            len(links.lanes_m) != len(self.lanes) or not set(links.exits) <= {*range(len(self.exits))}
        ):
            raise ValueError("links: lanes_m needs a value for each lane, and exits must name the junction's")
        return self

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.model_dump_json(exclude_none=True).encode()).digest()

    @cached_property
    def heads(self) -> tuple[Head, ...]:
        """One for each lane, or none."""
        return () if self.signal is None else self.signal.heads

    @cached_property
    def plan(self) -> Plan:
        assert self.signal is not None
        crossed = [self.passes[sweep] for sweep in self.usual_sweeps]
        return Plan.of(self.signal, [movement.lane for movement in self.movements], crossed)

    @cached_property
    def headed_ways(self) -> frozenset[tuple[int, int | None]]:
        """Each lane that has a head, with each of its movements and with none."""
        return frozenset(
            (lane, way) for lane in range(len(self.heads)) for way in (None, *self.lane_movements[lane])
        )

    @cached_property
    def lane_movements(self) -> list[list[int]]:
        return [
            [index for index, movement in enumerate(self.movements) if movement.lane == lane]
            for lane in range(len(self.lanes))
        ]

    @cached_property
    def fastest_mps(self) -> list[float]:
        """For each lane, the highest limit that its drivers can meet before their exits."""
        roads_mps = max([lane.speed_mps for lane in self.lanes] + [exit.speed_mps for exit in self.exits])
        inside_mps = [roads_mps if one.has_roads else one.speed_mps for one in self.movements]
        return [
            max([lane.speed_mps, *(inside_mps[movement] for movement in movements)])
            for lane, movements in zip(self.lanes, self.lane_movements, strict=True)
        ]

    @cached_property
    def mean_mps(self) -> list[float]:
        """For each movement, about its mean limit. Through several nodes, only one turn is at the lowest."""
        means = []
        for one in self.movements:
            road_mps = max(self.lanes[one.lane].speed_mps, self.exits[one.exit].speed_mps, one.speed_mps)
            road_m = max(one.length_m - TURN_M, 0.0) * one.has_roads
            means.append(one.length_m / ((one.length_m - road_m) / one.speed_mps + road_m / road_mps))
        return means

    @cached_property
    def last_give_way_m(self) -> list[float]:
        """For each movement, where it meets the last of those that it gives way to."""
        found, usual = [0.0] * len(self.movements), self.usual_sweeps
        for one, other in self.plan.gives_way:
            found[one] = max(found[one], self.meets[usual[one]].get(usual[other], (0.0,))[0])
        return found

    @cached_property
    def witnesses(self) -> tuple[str, ...]:
        return tuple(rsu.id for rsu in self.rsus)

    @property
    def majority(self) -> int:
        return len(self.rsus) // 2 + 1

    def keeps(self, rsu: str, crosswalk: int) -> bool:
        return crosswalk < len(self.crosswalks) and rsu in self.crosswalks[crosswalk].rsus

    def size_of(self, length_m: float, width_m: float, movement: int | None = None) -> int | None:
        """The first class that holds a body, of those surveyed on the movement if one is given."""
        for index in range(len(self.sizes)) if movement is None else self.surveyed[movement]:
            size = self.sizes[index]
            if length_m <= size.length_m + 1e-3 and width_m <= size.width_m + 1e-3:
                return index
        return None

    def sweep_of(self, movement: int, length_m: float, width_m: float) -> int:
        """The sweep of a body that is seen. One that fits no class counts as the largest."""
        if (sweep := self.seen_sweeps.get((movement, length_m, width_m))) is None:
            if len(self.seen_sweeps) > MAX_REMEMBERED_BODIES:
                self.seen_sweeps.clear()
            size = self.size_of(length_m, width_m, movement)
            sweep = self.sweep(movement, max(self.surveyed[movement], default=0) if size is None else size)
            self.seen_sweeps[movement, length_m, width_m] = sweep
        return sweep

    @cached_property
    def seen_sweeps(self) -> dict[tuple[int, float, float], int]:
        return {}

    @cached_property
    def surveyed(self) -> list[list[int]]:
        """For each movement, the sizes that may use it. The tables say nothing of the others."""
        sizes = range(len(self.sizes))
        return [
            [size for size in sizes if (sweep := self.sweep(movement, size)) in self.follows[sweep]]
            for movement in range(len(self.movements))
        ]

    @cached_property
    def usual_sweeps(self) -> list[int]:
        """For each movement, the sweep of an ordinary car, or of what uses it if no car does."""
        return [self.sweep_of(movement, *ORDINARY_CAR) for movement in range(len(self.movements))]

    def movements_across(self, crosswalk: int) -> set[int]:
        return {
            movement for movement, sweep in enumerate(self.usual_sweeps) if crosswalk in self.passes[sweep]
        }

    def sweep(self, movement: int, size: int) -> int:
        """One index for a size on a movement, into the three tables below."""
        return movement * len(self.sizes) + size

    @cached_property
    def meets(self) -> list[dict[int, tuple[float, float]]]:
        """`[sweep][other sweep]` gives `(enter_m, leave_m)` on the first."""
        return self._by_sweeps(self.meetings)

    @cached_property
    def clear_m(self) -> list[float]:
        """For each sweep, the tail's position once nobody can touch it. A long body swings over exits too."""
        return [
            max(
                [
                    self.movements[sweep // len(self.sizes)].length_m,
                    *(leave_m for _, leave_m in meets.values()),
                ]
            )
            for sweep, meets in enumerate(self.meets)
        ]

    @cached_property
    def swept_exit_m(self) -> list[float]:
        """For each exit, how much of its start such a body can reach."""
        swept_m = [0.0] * len(self.exits)
        for sweep, clear_m in enumerate(self.clear_m):
            movement = self.movements[sweep // len(self.sizes)]
            swept_m[movement.exit] = max(swept_m[movement.exit], clear_m - movement.length_m)
        return swept_m

    @cached_property
    def follows(self) -> list[dict[int, tuple[float, float]]]:
        """`[leader's sweep][follower's sweep]` gives `(gap_m, until_m)`."""
        return self._by_sweeps(self.followings)

    @cached_property
    def passes(self) -> list[dict[int, tuple[float, float]]]:
        """`[sweep][crosswalk]` gives `(enter_m, leave_m)`."""
        table = self._empty_table()
        for movement, size, crosswalk, enter_m, leave_m in self.passages:
            table[self.sweep(movement, size)][crosswalk] = (enter_m, leave_m)
        return table

    @cached_property
    def stretches(self) -> dict[tuple[int, int], tuple[float, float]]:
        """What `crosswalk_parts.stretch_under` has worked out so far."""
        return {}

    def _by_sweeps(
        self, rows: tuple[Meeting, ...] | tuple[Following, ...]
    ) -> list[dict[int, tuple[float, float]]]:
        table = self._empty_table()
        for row in rows:
            table[self.sweep(row[0], row[1])][self.sweep(row[2], row[3])] = (row[4], row[5])
        return table

    def _empty_table(self) -> list[dict[int, tuple[float, float]]]:
        return [{} for _ in range(len(self.movements) * len(self.sizes))]
