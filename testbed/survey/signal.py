"""The junction's heads, and who may have green together: by its own signal plan, or else by the usual one."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations

from common.model.junction import Junction
from common.model.signal_plan import LEAST_AMBER_S, Head, Signal
from testbed.scenario.area import Area, Thoroughfare
from testbed.scenario.network import Link, approach_chains, programs_of

AMBER_REACTION_S, AMBER_BRAKING_MPS2 = 1.0, 3.5
LONGEST_AMBER_S = 8.0
OPPOSITE_RAD = math.radians(145)
STRAIGHT = "s"


def survey_signal(area: Area, junction: Junction) -> Signal:
    ways, links = area.ways, [way.links[0] for way in area.ways]
    plan = _OwnPlan(area) if all(link.getTLSID() for link in links) else None
    plan = plan if plan is not None and plan.phases else None
    foes, gives_way = set(), []
    for one, other in combinations(range(len(links)), 2):
        lanes = (junction.movements[one].lane, junction.movements[other].lane)
        if lanes[0] == lanes[1]:
            continue
        a, b = links[one], links[other]
        together = plan.together(a, b) if plan else _are_in_line(a, b)
        yielding = [pair for pair in ((one, other), (other, one)) if _yields(*(ways[i] for i in pair))]
        meet = junction.usual_sweeps[other] in junction.meets[junction.usual_sweeps[one]]
        must_yield = meet or any(_are_foes(*pair) for pair in _at_one_node(ways[one], ways[other]))
        if must_yield and together and yielding:
            gives_way += yielding
        elif must_yield or (not together and _ever_meet(junction, one, other)):
            foes.add((min(lanes), max(lanes)))
    lane_of = [movement.lane for movement in junction.movements]
    chains = approach_chains(area.net, [lane.id for lane in junction.lanes], area.controlled)
    return Signal(
        heads=tuple(
            Head(amber_s=_amber_s(lane.speed_mps), sight_m=round(max(chain[-1][1] - lane.setback_m, 0.0), 1))
            for lane, chain in zip(junction.lanes, chains, strict=True)
        ),
        # Every majority has one of these.
        rsus=junction.witnesses[: len(junction.rsus) - junction.majority + 1],
        foes=tuple(sorted(foes)),
        gives_way=tuple(
            pair for pair in sorted(gives_way) if tuple(sorted(lane_of[index] for index in pair)) not in foes
        ),
        gives_way_to_people=tuple(_shared_crosswalks(junction, area, plan)),
        beside=tuple(
            sorted(
                {
                    (lane_of[one], lane_of[other])
                    for one, other in permutations(range(len(links)), 2)
                    if _are_beside(links[one], links[other])
                }
            )
        ),
    )


def _are_beside(one: Link, other: Link) -> bool:
    same_roads = one.getFrom() is other.getFrom() and one.getTo() is other.getTo()
    return bool(same_roads and other.getFromLane().getIndex() == one.getFromLane().getIndex() + 1)


class _OwnPlan:
    def __init__(self, area: Area) -> None:
        signals = {link.getTLSID() for node in area.nodes for link in node.getConnections()} - {""}
        self.phases = programs_of(area.net, signals.pop()).states if len(signals) == 1 else ()

    def together(self, one: Link, other: Link) -> bool:
        indices = (one.getTLLinkIndex(), other.getTLLinkIndex())
        return any(
            all(0 <= index < len(state) and state[index] in "Gg" for index in indices)
            for state in self.phases
        )


def _amber_s(speed_mps: float) -> float:
    needed_s = math.ceil((AMBER_REACTION_S + speed_mps / (2 * AMBER_BRAKING_MPS2)) * 2) / 2
    return min(max(needed_s, LEAST_AMBER_S), LONGEST_AMBER_S)


def _at_one_node(one: Thoroughfare, other: Thoroughfare) -> list[tuple[Link, Link]]:
    return [
        (a, b) for a in one.links for b in other.links if a.getJunction() is b.getJunction() and a is not b
    ]


def _are_foes(one: Link, other: Link) -> bool:
    node = one.getJunction()
    indices = node.getLinkIndex(one), node.getLinkIndex(other)
    return bool(node.hasFoes() and min(indices) >= 0 and node.areFoes(*indices))


def _yields(one: Thoroughfare, other: Thoroughfare) -> bool:
    """Whether SUMO's drivers on the first do give way to the second, wherever the two cross or merge."""
    pairs = _at_one_node(one, other)
    pairs = [pair for pair in pairs if _are_foes(*pair)] or pairs
    return bool(pairs) and all(a.getJunction().hasFoes() and a.getJunction().forbids(b, a) for a, b in pairs)


def _ever_meet(junction: Junction, one: int, other: int) -> bool:
    sizes = range(len(junction.sizes))
    return any(
        junction.sweep(other, size) in junction.meets[junction.sweep(one, own)]
        for own in sizes
        for size in sizes
    )


def _heading_rad(link: Link) -> float:
    (ax, ay), (bx, by) = link.getFromLane().getShape()[-2:]
    return math.atan2(by - ay, bx - ax)


def _are_in_line(one: Link, other: Link) -> bool:
    """From one road, or from two that face each other."""
    apart_rad = abs(math.remainder(_heading_rad(one) - _heading_rad(other), math.tau))
    return one.getFrom() is other.getFrom() or apart_rad > OPPOSITE_RAD


def _shared_crosswalks(junction: Junction, area: Area, plan: _OwnPlan | None) -> Iterator[tuple[int, int]]:
    """As a rule, those that a driver turns into. Where nodes are merged, none."""
    for index, crossing in enumerate(() if area.inner else area.crossings):
        onto = [link for ways in crossing.getIncoming().values() for link in ways if link.getTLSID()]
        crossed = set(crossing.getCrossingEdges())
        for movement in sorted(junction.movements_across(index)):
            link = area.ways[movement].links[0]
            turns_into = link.getDirection() != STRAIGHT and link.getFrom() not in crossed
            if turns_into and (plan is None or any(plan.together(link, walk) for walk in onto)):
                yield movement, index
