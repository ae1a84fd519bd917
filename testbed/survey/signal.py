"""The junction's heads, and who may have green together: by its own signal plan, or else by the usual one."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations

from common.model.junction import Junction
from common.model.signal_plan import LEAST_AMBER_S, Head, Signal
from testbed.scenario.area import Area, Thoroughfare
from testbed.scenario.network import Link, approach_chains, has_signal, programs_of

AMBER_REACTION_S, AMBER_BRAKING_MPS2 = 1.0, 3.5
LONGEST_AMBER_S = 8.0
OPPOSITE_RAD = math.radians(145)
STRAIGHT = "s"


def survey_signal(area: Area, junction: Junction) -> Signal:
    ways, links = area.ways, [way.links[0] for way in area.ways]
    foes, gives_way = set(), []
    for one, other in combinations(range(len(links)), 2):
        lanes = (junction.movements[one].lane, junction.movements[other].lane)
        if lanes[0] == lanes[1]:
            continue
        together = _go_together(area, ways[one], ways[other])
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
        gives_way_to_people=tuple(_shared_crosswalks(junction, area)),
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


def _go_together(area: Area, one: Thoroughfare, other: Thoroughfare) -> bool:
    """Whether the street as built lets both go at once, wherever they cross or merge."""
    is_signalled = any(map(has_signal, area.nodes))
    for a, b in _where_they_cross(one, other) or [(one.links[0], other.links[0])]:
        if (planned := _are_green_together(area, _last_head(one, a), _last_head(other, b))) is None:
            by_right_of_way = is_signalled and not (a.getTLSID() or b.getTLSID())
            planned = by_right_of_way or _are_in_line(one.links[0], other.links[0])
        if not planned:
            return False
    return True


def _last_head(way: Thoroughfare, link: Link) -> Link:
    """The last link with a signal, up to this one. With none, this one."""
    return next((one for one in way.links[way.links.index(link) :: -1] if one.getTLSID()), link)


def _are_green_together(area: Area, one: Link, other: Link) -> bool | None:
    """None unless both are under one signal that has a plan."""
    states = programs_of(area.net, one.getTLSID()).states if one.getTLSID() == other.getTLSID() else ()
    if not states:
        return None
    indices = (one.getTLLinkIndex(), other.getTLLinkIndex())
    return any(all(0 <= index < len(state) and state[index] in "Gg" for index in indices) for state in states)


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


def _where_they_cross(one: Thoroughfare, other: Thoroughfare) -> list[tuple[Link, Link]]:
    """Their links that are foes, or else all that share a node."""
    pairs = _at_one_node(one, other)
    return [pair for pair in pairs if _are_foes(*pair)] or pairs


def _yields(one: Thoroughfare, other: Thoroughfare) -> bool:
    """Whether SUMO's drivers on the first do give way to the second, wherever the two cross or merge."""
    pairs = _where_they_cross(one, other)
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


def _shared_crosswalks(junction: Junction, area: Area) -> Iterator[tuple[int, int]]:
    """As a rule, those that a driver turns into. Where nodes are merged, none."""
    for index, crossing in enumerate(() if area.inner else area.crossings):
        onto = [link for ways in crossing.getIncoming().values() for link in ways if link.getTLSID()]
        crossed = set(crossing.getCrossingEdges())
        for movement in sorted(junction.movements_across(index)):
            link = area.ways[movement].links[0]
            turns_into = link.getDirection() != STRAIGHT and link.getFrom() not in crossed
            is_planned = bool(programs_of(area.net, link.getTLSID()).states)
            if turns_into and (not is_planned or any(_are_green_together(area, link, walk) for walk in onto)):
                yield movement, index
