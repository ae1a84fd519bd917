"""Two references for `agents.selection`: the paper's integer program, and Algorithm 3 to the letter."""

import random
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

import highspy
import networkx

from agents.policies.paper.selection import Candidate, fitness, selector_for
from agents.policies.rivals.program import solver_with
from common.model.junction import Junction
from testbed.scenario.paper_junction import KINDS, LANE_LENGTH_M, SAFETY_GAP_M

MAX_WAIT_S = 300
"""Table 2."""


class Problem(NamedTuple):
    """The arguments of `Selector.select`."""

    queues: list[list[Candidate]]
    exit_room_m: list[float]
    safety_gap_m: float
    closed: Collection[int] = ()


class Gap(NamedTuple):
    """How far the heuristic's score falls short, as a share of the optimum."""

    problems: int
    optimal: int
    """Problems on which it reached the optimum."""
    mean: float
    worst: float


def score(selection: Iterable[Candidate]) -> float:
    """Eq. 6."""
    return sum(vehicle.fitness for vehicle in selection)


def optimum(junction: Junction, problem: Problem) -> list[Candidate]:
    """Solve Eqs. 6-11. A vehicle has one destination, so it has one variable, which gives Eq. 8."""
    selector = selector_for(junction)
    vehicles = [vehicle for queue in problem.queues for vehicle in queue]
    if not vehicles:
        return []
    solver = solver_with({"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0})
    goes = {
        vehicle: solver.addIntegral(lb=0, ub=0 if vehicle.movement in problem.closed else 1)
        for vehicle in vehicles
    }
    for exit_, room_m in enumerate(problem.exit_room_m):  # Eq. 7
        bound = [vehicle for vehicle in vehicles if selector.exits[vehicle.movement] == exit_]
        if bound:
            taken_m = solver.qsum((v.length_m + problem.safety_gap_m) * goes[v] for v in bound)
            solver.addConstr(taken_m <= max(room_m, 0))
    # Given Eq. 10, Eq. 9 holds for every pair once it holds for each movement's first vehicle.
    firsts = {vehicle.movement: vehicle for vehicle in reversed(vehicles)}
    for one, other in combinations(firsts.values(), 2):  # Eq. 9
        if selector.conflict(one.movement, other.movement):
            solver.addConstr(goes[one] + goes[other] <= 1)
    for queue in problem.queues:  # Eq. 10
        for ahead, behind in pairwise(queue):
            solver.addConstr(goes[ahead] >= goes[behind])
    solver.maximize(solver.qsum(vehicle.fitness * goes[vehicle] for vehicle in vehicles))
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {solver.getModelStatus()}")
    values = solver.vals(list(goes.values()))
    return [vehicle for vehicle, value in zip(goes, values, strict=True) if value > 0.5]


def literal_selection(junction: Junction, problem: Problem) -> list[Candidate]:
    """Algorithm 3 over the graph of vehicles, with its sets found anew on each call."""
    selector = selector_for(junction)
    conflicts: networkx.Graph[str] = networkx.Graph()
    vehicles = [v for queue in problem.queues for v in queue if v.movement not in problem.closed]
    conflicts.add_nodes_from(vehicle.name for vehicle in vehicles)
    conflicts.add_edges_from(
        (one.name, other.name)
        for one, other in combinations(vehicles, 2)
        if selector.conflict(one.movement, other.movement)
    )
    best: list[Candidate] = []
    for members in map(set, networkx.find_cliques(networkx.complement(conflicts))):
        room_m, chosen = list(problem.exit_room_m), []
        for queue in problem.queues:
            for vehicle in queue:
                exit_, needed_m = selector.exits[vehicle.movement], vehicle.length_m + problem.safety_gap_m
                if vehicle.name not in members or needed_m > room_m[exit_]:
                    break
                room_m[exit_] -= needed_m
                chosen.append(vehicle)
        if score(chosen) > score(best):
            best = chosen
    return best


def seeded_problems(junction: Junction, vehicles: int, count: int, seed: int = 1) -> Iterator[Problem]:
    """Queues of Table 3's vehicles on random movements, with the paper's random room on each exit."""
    rng = random.Random(seed)
    for _ in range(count):
        queues: list[list[Candidate]] = [[] for _ in junction.lanes]
        kinds = rng.choices(KINDS, [kind.weight for kind in KINDS], k=vehicles)
        waits_s = sorted((rng.uniform(0, MAX_WAIT_S) for _ in kinds), reverse=True)
        for number, (kind, waited_s) in enumerate(zip(kinds, waits_s, strict=True)):
            movement = rng.randrange(len(junction.movements))
            queues[junction.movements[movement].lane].append(
                Candidate(f"v{number}", movement, kind.length_m, fitness(waited_s, kind.priority, MAX_WAIT_S))
            )
        yield Problem(queues, [rng.uniform(0, LANE_LENGTH_M) for _ in junction.exits], SAFETY_GAP_M)


def measure_gap(junction: Junction, vehicles: int = 200, count: int = 100, seed: int = 1) -> Gap:
    selector = selector_for(junction)
    gaps = []
    for problem in seeded_problems(junction, vehicles, count, seed):
        best = score(optimum(junction, problem))
        # Rounding drops what comes only from adding the same numbers in another order.
        gaps.append(round(1 - score(selector.select(*problem)) / best, 9) if best else 0.0)
    return Gap(problems=count, optimal=gaps.count(0), mean=fmean(gaps), worst=max(gaps))
