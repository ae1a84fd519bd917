"""What a scenario says of its roads that neither sumolib nor a running SUMO reports."""

from collections.abc import Iterable, Mapping
from math import inf
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

from testbed.scenario.demand import MAX_DEMAND_BYTES
from testbed.scenario.network import MAX_NET_BYTES, Net
from testbed.scenario.sumo_config import seconds
from testbed.scenario.sumo_xml import Attributes, scan


class Signs(NamedTuple):
    limits_mps: Mapping[str, Mapping[str, float]]
    """By lane, the speed limits that hold for single vehicle classes."""
    stop_offsets_m: Mapping[str, float]
    """By lane, how far before its end SUMO stops a vehicle for a red light."""


class Roadworks(NamedTuple):
    begin_s: float
    allow: str | None
    disallow: str

    def bars(self, kind: str) -> bool:
        named = not {kind, "all"}.isdisjoint((self.disallow if self.allow is None else self.allow).split())
        return named == (self.allow is None)


_read: WeakKeyDictionary[Net, Signs] = WeakKeyDictionary()


def signs_of(net: Net) -> Signs:
    if net in _read:
        return _read[net]
    restrictions: dict[str, dict[str, float]] = {}
    offsets_m: dict[str, float] = {}
    parent = ""

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal parent
        if tag in ("type", "edge", "lane"):
            parent = attributes["id"]
        elif tag == "restriction":
            restrictions.setdefault(parent, {})[attributes["vClass"]] = float(attributes["speed"])
        elif tag == "stopOffset":
            lanes = [lane.getID() for lane in net.getEdge(parent).getLanes()] if net.hasEdge(parent) else []
            offsets_m.update(dict.fromkeys(lanes or [parent], float(attributes["value"])))

    scan(net.source, MAX_NET_BYTES, start)
    restricted = (edge for edge in net.getEdges() if edge.getType() in restrictions)
    limits = {lane.getID(): restrictions[edge.getType()] for edge in restricted for lane in edge.getLanes()}
    return _read.setdefault(net, Signs(limits, offsets_m))


def read_roadworks(additional_files: Iterable[Path]) -> dict[str, list[Roadworks]]:
    """By road or lane, when the rerouters close it, and to whom."""
    found: dict[str, list[Roadworks]] = {}
    begin_s, paths = -inf, list(additional_files)

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal begin_s
        if tag == "interval":
            begin_s = seconds(attributes.get("begin", "")) or -inf
        elif tag in ("closingReroute", "closingLaneReroute"):
            barred = attributes.get("disallow", "all" if tag == "closingLaneReroute" else "")
            found.setdefault(attributes["id"], []).append(Roadworks(begin_s, attributes.get("allow"), barred))
        elif tag == "include":
            paths.append(path.parent / attributes["href"])

    for path in paths:
        scan(path, MAX_DEMAND_BYTES, start)
    return found
