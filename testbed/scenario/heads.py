"""A copy of the network in which each way through the junction has a signal head of its own.

Only the signal differs, so the junction is surveyed from the user's own file.
"""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from testbed.scenario.network import MAX_NET_BYTES, Net, crossings, junction_links
from testbed.scenario.sumo_xml import parse, save

SIGNAL_ID = "uicp-heads"
NEVER_S = 10**6


def has_heads(net: Net, junction_id: str) -> bool:
    """Whether its signal can show each lane, and each movement that gives way, a light of its own."""
    links = junction_links(net, net.getNode(junction_id))
    heads = {(link.getTLSID(), link.getTLLinkIndex()) for link in links}
    if len(heads) < len(links) or not all(signal and index >= 0 for signal, index in heads):
        return False
    used = [
        (signal, row[2])
        for signal in {one for one, _ in heads}
        for row in net.getTLS(signal).getConnections()
    ]
    return all(used.count(head) == 1 for head in heads)


def with_heads(net_file: Path, net: Net, junction_id: str, folder: Path) -> Path:
    node, root = net.getNode(junction_id), parse(net_file, MAX_NET_BYTES)
    ways = {link.getViaLaneID() for link in junction_links(net, node)}
    crosswalks, count = {edge.getID() for edge in crossings(node)}, 0
    for link in root.iter("connection"):
        is_way = link.get("via") in ways and not link.attrib["from"].startswith(":")
        if is_way or link.get("to") in crosswalks:
            link.attrib.pop("linkIndex2", None)
            link.attrib.update(tl=SIGNAL_ID, linkIndex=str(count), state="o" if is_way else "M")
            count += 1
        elif link.attrib["from"].startswith(f":{junction_id}_") and "tl" in link.attrib:
            del link.attrib["tl"], link.attrib["linkIndex"]
    program = Element("tlLogic", id=SIGNAL_ID, type="static", programID="0", offset="0")
    for letter in "rgy":  # SUMO warns of a program without all three
        SubElement(program, "phase", duration=str(NEVER_S), state=letter * count)
    place = next(place for place, part in enumerate(root) if part.tag == "junction")
    own = next(part for part in root.iter("junction") if part.get("id") == junction_id)
    own.set("type", "traffic_light" if own.find("request") is not None else "traffic_light_unregulated")
    root.insert(place, program)
    save(root, path := folder / "heads.net.xml")
    return path
