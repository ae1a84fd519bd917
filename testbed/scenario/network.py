"""Reading a SUMO network, and following its lanes through junctions."""

import math
from collections.abc import Container, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from sumolib.net import NetReader
from sumolib.net.lane import SUMO_VEHICLE_CLASSES

from common.errors import InputError
from testbed.scenario.bodies import HEAVY_RAIL, OFF_ROAD, OLD_CLASS_NAMES
from testbed.scenario.programs import ProgramReader, Programs
from testbed.scenario.sumo_xml import Attributes, scan

# sumolib has no type annotations.
Net: TypeAlias = Any
Node: TypeAlias = Any
Edge: TypeAlias = Any
SumoLane: TypeAlias = Any
Link: TypeAlias = Any

MAX_NET_BYTES = 128 * 2**20
MAX_EXIT_ROOM_M = SIGHT_M = 200.0
LEG_ANGLE_RAD = math.radians(25)
"""Roads that leave within this angle of each other are one leg."""
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
U_TURNS = ("t", "T")
ROAD_CLASSES = frozenset(SUMO_VEHICLE_CLASSES) - OFF_ROAD - set(OLD_CLASS_NAMES)


class Mouth(NamedTuple):
    """Where a lane meets a junction, looking outward."""

    bearing_rad: float
    at: tuple[float, float]
    width_m: float


def read_net(path: Path, additional_files: Sequence[Path] = ()) -> Net:
    """With internal lanes, pedestrian connections and signal programs.

    `net.source` is the path, and `net.programs` has the `Programs` of each signal.
    """
    reader = NetReader(
        withInternal=True, withPedestrianConnections=True, withPrograms=True, withMacroConnectors=True
    )
    programs, rooted = ProgramReader(), False

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal rooted
        if not rooted and tag != "net":
            remedy = f"netconvert --osm-files {path.name}" if tag == "osm" else "netconvert"
            raise InputError(f"{path}: not a SUMO network (it starts with <{tag}>); build one with {remedy}")
        rooted = True
        if tag == "net":
            attributes["version"] = ".".join([*attributes.get("version", "0").split("."), "0"][:2])
        elif tag == "junction":
            attributes.setdefault("intLanes", "")
        elif tag == "tlLogic":
            attributes.setdefault("offset", "0")
            attributes.setdefault("type", "static")
        elif tag == "succ":
            raise InputError(
                f"{path}: made before SUMO 0.13; build it again from its sources with netconvert"
            )
        elif tag == "lane":
            if len(attributes["shape"].split()) < 2:
                raise ValueError("a lane's shape needs two points")
            _spell_out_permissions(attributes)
        programs.start(tag, attributes)
        reader.startElement(tag, attributes)

    scan(path, MAX_NET_BYTES, start, reader.endElement)
    try:
        reader.endDocument()
    except KeyError as error:
        raise InputError(f"{path}: a crossing names the edge {error}, which does not exist") from None
    net = reader.getNet()
    net.source, net.programs = path, programs.finish(additional_files)
    return net


def _spell_out_permissions(attributes: Attributes) -> None:
    """sumolib takes `all`, an empty list and old class names literally; SUMO does not."""
    for key in ("allow", "disallow"):
        names = attributes.pop(key, "").split()
        if names:
            names = list(SUMO_VEHICLE_CLASSES) if "all" in names else names
            attributes[key] = " ".join(OLD_CLASS_NAMES.get(name, name) for name in names)


def source(net: Net) -> str:
    return str(getattr(net, "source", "the network"))


def via_lanes(net: Net, link: Link) -> list[SumoLane]:
    """A link's internal lanes, in order."""
    lanes: list[SumoLane] = []
    while link is not None and link.getViaLaneID():
        try:
            lane = net.getLane(link.getViaLaneID())
        except (KeyError, IndexError, ValueError):
            raise InputError(
                f"{source(net)}: a connection runs via the unknown lane {link.getViaLaneID()!r}"
            ) from None
        if lane in lanes:
            break
        lanes.append(lane)
        link = next(iter(lane.getOutgoing()), None)
    return lanes


def link_classes(net: Net, link: Link, among: frozenset[str] = ROAD_CLASSES) -> frozenset[str]:
    lanes = (link.getFromLane(), *via_lanes(net, link), link.getToLane())
    return among.intersection(*(lane.getPermissions() for lane in lanes))


def road_links(net: Net, lane: SumoLane) -> list[Link]:
    """The links that a road vehicle, a bicycle or a tram can take from a lane."""
    return [link for link in lane.getOutgoing() if not link.getTo().isSpecial() and link_classes(net, link)]


def incoming_lanes(node: Node) -> list[SumoLane]:
    return [lane for edge in node.getIncoming() if not edge.isSpecial() for lane in edge.getLanes()]


def junction_links(net: Net, node: Node) -> list[Link]:
    return [link for lane in incoming_lanes(node) for link in road_links(net, lane)]


def oncoming_lane(lane: SumoLane) -> SumoLane | None:
    """The lane of the other direction that lies on the same ground, such as a single track in a street."""
    back = lane.getEdge().getBidi()
    ends = lane.getShape()[0], lane.getShape()[-1]
    for other in () if back is None else back.getLanes():
        if max(map(math.dist, ends, other.getShape()[:: 1 - len(other.getShape())])) < lane.getWidth() / 2:
            return other
    return None


def has_signal(node: Node) -> bool:
    return bool(node.getType().startswith("traffic_light"))


def programs_of(net: Net, signal: str) -> Programs:
    programs: Programs = net.programs.get(signal, Programs())
    return programs


def crossings(node: Node) -> list[Edge]:
    return [edge for edge in node.getIncoming() if edge.getFunction() == "crossing"]


def walking_areas(node: Node) -> list[Edge]:
    return [edge for edge in node.getIncoming() if edge.getFunction() == "walkingarea"]


def legs(ways: Sequence[tuple[SumoLane, SumoLane]]) -> list[list[Mouth]]:
    """A junction's lanes by direction, so that the two halves of a divided road are one leg.

    `ways` are pairs of an approach lane and an exit lane.
    """
    ends = {lane: lane.getShape()[:-3:-1] for lane, _ in ways} | {
        exit: exit.getShape()[:2] for _, exit in ways
    }
    mouths = sorted(
        Mouth(math.atan2(far[1] - near[1], far[0] - near[0]), near, lane.getWidth())
        for lane, (near, far) in ends.items()
    )
    found = [mouths[:1]]
    for before, mouth in pairwise(mouths):
        if mouth.bearing_rad - before.bearing_rad > LEG_ANGLE_RAD:
            found.append([])
        found[-1].append(mouth)
    if len(found) > 1 and mouths[0].bearing_rad + math.tau - mouths[-1].bearing_rad <= LEG_ANGLE_RAD:
        found[0] += found.pop()
    return found


def carries_trains(net: Net, node: Node) -> bool:
    return node.getType() in ("rail_crossing", "rail_signal") or any(
        link_classes(net, link, HEAVY_RAIL) and not link_classes(net, link)
        for lane in incoming_lanes(node)
        for link in lane.getOutgoing()
    )


def compass(start: Sequence[float], end: Sequence[float]) -> str:
    return COMPASS[round(math.degrees(math.atan2(end[0] - start[0], end[1] - start[1])) / 45) % 8]


def bend_rad(link: Link) -> float:
    (ax, ay), (bx, by) = link.getFromLane().getShape()[-2:]
    (cx, cy), (dx, dy) = link.getToLane().getShape()[:2]
    return abs(math.remainder(math.atan2(dy - cy, dx - cx) - math.atan2(by - ay, bx - ax), math.tau))


def onward_links(net: Net, lane: SumoLane) -> list[Link]:
    """Straightest first, and without U-turns. Of equals, the one open to more classes."""
    links = [link for link in road_links(net, lane) if link.getDirection() not in U_TURNS]
    return sorted(links, key=lambda link: (round(bend_rad(link), 1), -len(link_classes(net, link))))


def approach_chains(
    net: Net, lane_ids: Sequence[str], controlled: Container[Node]
) -> list[list[tuple[str, float]]]:
    """For each approach lane, those that lead straight to it, with each start's distance from its end.

    They reach back as far as `SIGHT_M`, a `controlled` node, a signal or a give-way. None is in two chains.
    """
    taken, chains = set(lane_ids), []
    for lane in map(net.getLane, lane_ids):
        chain = [(lane.getID(), lane.getLength())]
        while chain[-1][1] < SIGHT_M and lane.getEdge().getFromNode() not in controlled:
            feeders = [
                link
                for link in lane.getIncomingConnections()
                if not link.getFrom().isSpecial()
                and link.getDirection() not in U_TURNS
                and link_classes(net, link)
            ]
            link = min(feeders, key=bend_rad, default=None)
            if link is None or link.getTLSID() or link.getState() != "M":
                break
            lane = link.getFromLane()
            for part in (*reversed(via_lanes(net, link)), lane):
                if part.getID() not in taken:
                    chain.append((part.getID(), chain[-1][1] + part.getLength()))
            if lane.getID() in taken:
                break
            taken.add(lane.getID())
        chains.append(chain)
    return chains


def exit_chain(net: Net, lane_id: str, controlled: Container[Node] = ()) -> list[str]:
    """The lanes that hold an exit's queue, internal ones included. The last may reach past the cap."""
    return [lane.getID() for lane in _follow_exit(net, lane_id, controlled)[0]]


def exit_room_m(net: Net, lane_id: str, controlled: Container[Node]) -> float:
    lanes, open_ended = _follow_exit(net, lane_id, controlled)
    return MAX_EXIT_ROOM_M if open_ended else min(sum(lane.getLength() for lane in lanes), MAX_EXIT_ROOM_M)


def _follow_exit(net: Net, lane_id: str, controlled: Container[Node]) -> tuple[list[SumoLane], bool]:
    """The chain, and whether vehicles leave the network at its end."""
    chain = [net.getLane(lane_id)]
    while sum(lane.getLength() for lane in chain) < MAX_EXIT_ROOM_M:
        edge = chain[-1].getEdge()
        links = onward_links(net, chain[-1])
        if not links:
            # A lane that is dropped beside one that goes on is a give-way, not the network's end.
            return chain, not any(onward_links(net, lane) for lane in edge.getLanes())
        link = links[0]
        must_stop = link.getTLSID() or link.getState() != "M" or edge.getToNode() in controlled
        if must_stop or link.getToLane() in chain:
            break
        chain += [*via_lanes(net, link), link.getToLane()]
    return chain, False
