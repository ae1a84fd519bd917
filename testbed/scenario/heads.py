"""A copy of the network in which each way into a junction has a signal head of its own.

Only the signals differ, so the junctions are surveyed from the user's own file.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from testbed.scenario.area import Area
from testbed.scenario.network import MAX_NET_BYTES, junction_links, programs_of
from testbed.scenario.sumo_xml import parse, save

SIGNAL_ID = "uicp-heads"
NEVER_S = 10**6


def needs_own_signal(area: Area, has_drivers: bool) -> bool:
    return is_signal_shared(area) or (has_drivers and not has_heads(area))


def is_signal_shared(area: Area) -> bool:
    """Whether a signal of it also serves a node that is not taken over, or is switched by time of day.

    Such a signal is left to run as it is, without this junction's links.
    """
    net = area.net
    return any(
        programs_of(net, signal).switches
        or any(
            row[0].getEdge().getToNode() not in area.controlled for row in net.getTLS(signal).getConnections()
        )
        for signal in {link.getTLSID() for node in area.nodes for link in node.getConnections()} - {""}
    )


def has_heads(area: Area) -> bool:
    """Whether its signals can show each lane, and each movement that gives way, a light of its own."""
    links = {way.links[0] for way in area.ways}
    heads = {(link.getTLSID(), link.getTLLinkIndex()) for link in links}
    if len(heads) < len(links) or not all(signal and index >= 0 for signal, index in heads):
        return False
    used = [
        (signal, row[2])
        for signal in {one for one, _ in heads}
        for row in area.net.getTLS(signal).getConnections()
    ]
    return all(used.count(head) == 1 for head in heads)


def with_heads(net_file: Path, areas: Sequence[Area], folder: Path) -> Path:
    root = parse(net_file, MAX_NET_BYTES)
    for number, area in enumerate(areas):
        _add_signal(root, area, f"{SIGNAL_ID}-{number + 1}" if number else SIGNAL_ID)
    save(root, path := folder / "heads.net.xml")
    return path


def _add_signal(root: Element, area: Area, signal_id: str) -> None:
    ways = {link.getViaLaneID() for node in area.nodes for link in junction_links(area.net, node)}
    crosswalks, count = {edge.getID() for edge in area.crossings}, 0
    inside = {edge.getID() for edge in area.edges if edge.isSpecial()}
    for link in root.iter("connection"):
        is_way = link.get("via") in ways and not link.attrib["from"].startswith(":")
        if is_way or link.get("to") in crosswalks:
            link.attrib.pop("linkIndex2", None)
            link.attrib.update(tl=signal_id, linkIndex=str(count), state="o" if is_way else "M")
            count += 1
        elif link.attrib["from"] in inside and "tl" in link.attrib:
            del link.attrib["tl"], link.attrib["linkIndex"]
    program = Element("tlLogic", id=signal_id, type="static", programID="0", offset="0")
    for letter in "rgy":  # SUMO warns of a program without all three
        SubElement(program, "phase", duration=str(NEVER_S), state=letter * count)
    for node in root.iter("junction"):
        if node.get("id") in area.node_ids:
            is_regulated = node.find("request") is not None
            node.set("type", "traffic_light" if is_regulated else "traffic_light_unregulated")
    root.insert(next(place for place, part in enumerate(root) if part.tag == "junction"), program)
