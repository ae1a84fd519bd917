"""Which junctions of a network are taken over."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from common.errors import InputError
from common.files import suggestion
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.merging import Merging
from testbed.scenario.network import Edge, Net, Node, carries_trains, has_signal, legs, source

MAX_LISTED = 12
MAX_JUNCTIONS = 100


class Candidate(NamedTuple):
    id: str
    kind: str
    signalled: bool
    legs: int
    lanes: int
    movements: int
    crosswalks: int
    streets: tuple[str, ...]
    nodes: tuple[str, ...]


def candidates(net: Net, bodies: Iterable[Body] = ()) -> list[Candidate]:
    """The junctions where roads meet or people cross: those with a signal first, then by size."""
    merging = Merging(net, list(bodies))
    areas = dict.fromkeys(merging.area_of(node) for node in net.getNodes() if not carries_trains(net, node))
    found = [one for one in map(_describe, areas) if one.movements and (one.legs >= 3 or one.crosswalks)]
    return sorted(found, key=lambda one: (one.legs < 3, not one.signalled, -one.movements, one.id))


class Choice(NamedTuple):
    areas: list[Area]
    left_apart: list[Node]
    """Nodes that are too close to wait between, and too large for one junction."""


def choose(
    net: Net,
    wanted: str | Sequence[str] | None = None,
    all_signals: bool = False,
    bodies: Sequence[Body] = (),
) -> list[Area]:
    """Those asked for, each once. With none, the obvious one."""
    return choice(net, wanted, all_signals, bodies, ()).areas


def choice(
    net: Net,
    wanted: str | Sequence[str] | None,
    all_signals: bool,
    bodies: Sequence[Body],
    inside: Collection[Edge],
) -> Choice:
    """Nobody is to wait on the roads `inside`."""
    ids = [wanted] if isinstance(wanted, str) else list(wanted or ())
    nodes = [node for id in ids for node in _nodes_named(net, id, bodies)]
    if all_signals:
        signalled = [node for node in net.getNodes() if has_signal(node) and not carries_trains(net, node)]
        if not signalled:
            raise InputError(f"{source(net)}: has no signal to take over; name junctions with --junction ID")
        nodes += signalled
    nodes = nodes or [net.getNode(_obvious(net, bodies))]
    merging = Merging(net, bodies, set(nodes), inside)
    areas = list(dict.fromkeys(map(merging.area_of, nodes)))
    if len(areas) > MAX_JUNCTIONS:
        raise InputError(
            f"{source(net)}: that is {len(areas)} junctions, and the limit is {MAX_JUNCTIONS};"
            " name fewer with --junction, or cut the network with `netconvert --keep-edges.in-boundary`"
        )
    taken = frozenset(node for area in areas for node in area.nodes)
    close = next((group for group in merging.too_large if not taken.isdisjoint(group)), [])
    return Choice([replace(area, others=taken.difference(area.nodes)) for area in areas], close)


def choose_junction(net: Net, wanted: str | None) -> str:
    """The id of the one junction, or the first, that `choose` takes."""
    return choose(net, wanted)[0].id


def _obvious(net: Net, bodies: Sequence[Body]) -> str:
    """The only junction of three legs or more, or the only such with a signal."""
    found = candidates(net, bodies)
    proper = [one for one in found if one.legs >= 3] or found
    obvious = [one for one in proper if one.signalled] or proper
    if len(obvious) == 1:
        return obvious[0].id
    if not found:
        rail = any(carries_trains(net, node) for node in net.getNodes())
        raise InputError(
            f"{source(net)}: has no junction where three roads meet or people cross"
            + " (rail crossings and rail signals cannot be taken over: trains cannot stop on sight)" * rail
            + "; use a network that has one"
        )
    raise InputError(
        f"{source(net)}: has {len(found)} junctions; choose with --junction ID"
        f"{' or --all-signals' * obvious[0].signalled}:{_listing(found)}"
    )


def _nodes_named(net: Net, id: str, bodies: Sequence[Body]) -> list[Node]:
    """By a node's id, a signal's, or that of a road in a roundabout's ring, which has none of its own."""
    if net.hasNode(id):
        return [net.getNode(id)]
    signals = (signal for signal in net.getTrafficLights() if signal.getID() == id)
    nodes = [lane.getEdge().getToNode() for signal in signals for lane, _, _ in signal.getConnections()]
    rings = (ring for ring in net.getRoundabouts() if id in ring.getEdges())
    if nodes := nodes or [net.getNode(node) for ring in rings for node in ring.getNodes()]:
        return sorted(set(nodes), key=lambda node: node.getID())
    found = candidates(net, bodies)
    # netconvert names a joined junction after its parts.
    joined = [one.id for one in found if id in one.id.split("_")]
    hint = f"; did you mean {joined[0]!r}?" if joined else suggestion(id, [one.id for one in found])
    raise InputError(f"{source(net)}: has no junction {id!r}{hint}{_listing(found)}")


def _describe(area: Area) -> Candidate:
    ways = area.ways
    ends = {way.lane.getEdge().getFromNode() for way in ways} | {
        way.exit.getEdge().getToNode() for way in ways
    }
    return Candidate(
        id=area.id,
        kind=kind_of(area),
        signalled=any(map(has_signal, area.nodes)),
        # Roads that fork at a sharp angle share a direction, and still make a junction.
        legs=min(len(ends), max(len(legs([(way.lane, way.exit) for way in ways])), 3)),
        lanes=len({way.lane for way in ways}),
        movements=len(ways),
        crosswalks=len(area.crossings),
        streets=tuple(sorted({way.lane.getEdge().getName() for way in ways} - {""})),
        nodes=tuple(area.node_ids),
    )


def kind_of(area: Area) -> str:
    """Its first node's type in SUMO, or `roundabout`."""
    roads = {edge.getID() for edge in area.inner}
    is_ring = roads and any(roads.issuperset(ring.getEdges()) for ring in area.net.getRoundabouts())
    return "roundabout" if is_ring and not has_signal(area.nodes[0]) else str(area.nodes[0].getType())


def _listing(found: list[Candidate]) -> str:
    rows = [
        f"\n  {one.id}  ({', '.join((one.kind, f'{one.legs} legs', f'{one.lanes} lanes in', *one.streets))})"
        for one in found[:MAX_LISTED]
    ]
    more = (
        f"\n  and {len(found) - MAX_LISTED} more: see `uicp junction list`" if len(found) > MAX_LISTED else ""
    )
    return "".join(rows) + more
