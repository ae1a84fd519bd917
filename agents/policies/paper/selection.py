"""Who crosses in the next session: the paper's Algorithm 3.

Vehicles of one movement have the same neighbours in the conflict graph, so its maximal independent
sets are found over movements, once for a junction. A set of movements is a bit mask here.

Their number can grow exponentially. A junction with more than `MAX_SETS` gets one set for each
lane's head instead, grown greedily from the fittest movements. Such a choice still meets Eqs. 7-10
and can serve any lane, but may score less than Algorithm 3.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations, islice
from typing import NamedTuple

from common.model.junction import Junction

MAX_SETS = 512
MIN_WAIT_S = 0.1
"""Eq. 11 wants a positive fitness, also for a vehicle that has not waited."""
_MAX_JUNCTIONS = 8


class Candidate(NamedTuple):
    name: str
    movement: int
    length_m: float
    fitness: float


Queues = Sequence[Sequence[Candidate]]
"""One queue for each lane, front first."""


def fitness(waited_s: float, priority: int, max_wait_s: float) -> float:
    """Eq. 12."""
    return max(waited_s, MIN_WAIT_S) / max_wait_s * priority


class Selector:
    def __init__(self, junction: Junction) -> None:
        self.exits = tuple(movement.exit for movement in junction.movements)
        """Each movement's exit."""
        self._rivals = _rivals(junction)
        self._sets = self._independent_sets()
        self._sets_among = lru_cache(maxsize=256)(self._maximal_among)
        # Paths that merge nearly always conflict. Then no two lanes of a set compete for an exit's
        # room, and what a lane gives can be worked out once for all the sets.
        self._lanes_share_room = any(
            one.exit == other.exit and one.lane != other.lane and not self.conflict(i, k)
            for (i, one), (k, other) in combinations(enumerate(junction.movements), 2)
        )

    def conflict(self, movement: int, other: int) -> bool:
        """The paper's matrix of conflicting movements."""
        return bool(self._rivals[movement] >> other & 1)

    def select(
        self,
        queues: Queues,
        exit_room_m: Sequence[float],
        safety_gap_m: float,
        closed: Collection[int] = (),
        must_serve: str | None = None,
    ) -> list[Candidate]:
        """The fittest vehicles that can cross together, lane by lane and front first.

        `closed` movements are shut by crosswalks. If some set serves the lane's head that
        `must_serve` names, only such sets count.
        """
        lanes = [(queue, _mask({vehicle.movement for vehicle in queue})) for queue in queues if queue]
        wanted = 0
        for _, movements in lanes:
            wanted |= movements
        wanted &= ~_mask(closed)
        sets = self._greedy_sets(queues, wanted) if self._sets is None else self._sets_among(wanted)
        urgent = next((n for n, (queue, _) in enumerate(lanes) if queue[0].name == must_serve), None)

        known: list[dict[int, tuple[int, float]]] = [{} for _ in lanes]
        best_rank, best_counts = (False, -1.0), [0] * len(lanes)
        for allowed in sets:
            room_m = list(exit_room_m)
            counts, score = [], 0.0
            for (queue, movements), fronts in zip(lanes, known, strict=True):
                usable = allowed & movements
                front = fronts.get(usable)
                if front is None:
                    front = self._front_of(queue, usable, room_m, safety_gap_m)
                    if not self._lanes_share_room:
                        fronts[usable] = front
                counts.append(front[0])
                score += front[1]
            rank = (urgent is not None and counts[urgent] > 0, score)
            if rank > best_rank:
                best_rank, best_counts = rank, counts
        return [vehicle for (queue, _), n in zip(lanes, best_counts, strict=True) for vehicle in queue[:n]]

    def _front_of(
        self, queue: Sequence[Candidate], allowed: int, room_m: list[float], safety_gap_m: float
    ) -> tuple[int, float]:
        """How many go from this lane (Eq. 10) and their score. They use up `room_m` (Eq. 7)."""
        count, score = 0, 0.0
        for _, movement, length_m, vehicle_fitness in queue:
            exit_ = self.exits[movement]
            if not allowed >> movement & 1 or length_m + safety_gap_m > room_m[exit_]:
                break
            room_m[exit_] -= length_m + safety_gap_m
            count += 1
            score += vehicle_fitness
        return count, score

    def _independent_sets(self) -> list[int] | None:
        """Line 1 of Algorithm 3, or None if there are too many."""
        import networkx  # Slow to load and large, and only the paper's policy needs it.

        compatible: networkx.Graph[int] = networkx.Graph()
        compatible.add_nodes_from(range(len(self.exits)))
        compatible.add_edges_from(pair for pair in combinations(compatible, 2) if not self.conflict(*pair))
        sets = sorted(map(_mask, islice(networkx.find_cliques(compatible), MAX_SETS + 1)))
        return sets if len(sets) <= MAX_SETS else None

    def _maximal_among(self, wanted: int) -> list[int]:
        """The maximal independent sets of the graph that holds only the `wanted` movements."""
        rivals = [(1 << m, mask) for m, mask in enumerate(self._rivals) if wanted >> m & 1]
        parts = dict.fromkeys(whole & wanted for whole in self._sets or ())
        return [part for part in parts if all(part & (own | mask) for own, mask in rivals)]

    def _greedy_sets(self, queues: Queues, wanted: int) -> list[int]:
        worth: dict[int, float] = {}
        for queue in queues:
            for vehicle in queue:
                if not wanted >> vehicle.movement & 1:
                    break
                worth[vehicle.movement] = worth.get(vehicle.movement, 0) + vehicle.fitness
        heads = [queue[0].movement for queue in queues if queue and queue[0].movement in worth]
        # Heads go first: a movement further back is worth nothing unless its lane's head goes too.
        order = sorted(worth, key=lambda movement: (movement not in heads, -worth[movement]))
        sets = []
        for head in heads:
            allowed = 1 << head
            for movement in order:
                if not allowed & self._rivals[movement]:
                    allowed |= 1 << movement
            sets.append(allowed)
        return sets


_selectors: dict[bytes, Selector] = {}


def selector_for(junction: Junction) -> Selector:
    """The junction's selector, which is built once in a process."""
    if junction.digest not in _selectors:
        if len(_selectors) >= _MAX_JUNCTIONS:
            del _selectors[next(iter(_selectors))]
        _selectors[junction.digest] = Selector(junction)
    return _selectors[junction.digest]


def _rivals(junction: Junction) -> list[int]:
    """For each movement, those from other lanes that an ordinary car on it would meet.

    Longer bodies meet on more pairs of movements; the session's timetable keeps those apart in time.
    """
    sweeps = junction.usual_sweeps
    return [
        _mask(
            [
                k
                for k, other in enumerate(junction.movements)
                if other.lane != one.lane and sweeps[k] in junction.meets[sweeps[i]]
            ]
        )
        for i, one in enumerate(junction.movements)
    ]


def _mask(movements: Collection[int]) -> int:
    return sum(1 << movement for movement in set(movements))
