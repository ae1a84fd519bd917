"""A copy of the demand in which nobody sets out on a road that lies inside a junction."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from testbed.scenario.area import Area
from testbed.scenario.demand import MAX_DEMAND_BYTES
from testbed.scenario.sumo_xml import parse, save

PLACING = ("departLane", "departPos", "departEdge")


class Starts(NamedTuple):
    route_files: Sequence[Path]
    moved: int
    """Vehicles, flows and named routes."""


def start_outside(route_files: Sequence[Path], areas: Sequence[Area], folder: Path) -> Starts:
    """Each starts on the nearest approach that leads to its first road."""
    leading_to: dict[str, tuple[str, ...]] = {}
    for area in areas:
        for way in sorted(area.ways, key=lambda way: (-len(way.classes), len(way.links), way.turn != "s")):
            for place, edge in enumerate(way.edges[1:-1], 1):
                leading_to.setdefault(edge, way.edges[:place])
    if not leading_to:
        return Starts(route_files, 0)
    files, moved = [], 0
    for number, path in enumerate(route_files):
        root, before = parse(path, MAX_DEMAND_BYTES), moved
        for row in root.iter():
            if row.tag in ("trip", "flow") and (edges := leading_to.get(row.get("from", ""))):
                row.attrib |= {
                    "from": edges[0],
                    "via": " ".join([row.attrib["from"], *row.get("via", "").split()]),
                }
            elif row.tag == "route" and (edges := leading_to.get(row.get("edges", "").partition(" ")[0])):
                row.set("edges", " ".join((*edges, row.attrib["edges"])))
            else:
                continue
            moved += 1
            for owner in (row, *(one for one in root if row.tag == "route" and _follows(one, row))):
                owner.attrib = {key: value for key, value in owner.attrib.items() if key not in PLACING}
        files.append(path if moved == before else folder / f"starts-{number}.rou.xml")
        if moved > before:
            for include in root.iter("include"):
                include.set("href", str(path.parent / include.attrib["href"]))
            save(root, files[-1])
    return Starts(files, moved)


def _follows(vehicle: Element, route: Element) -> bool:
    return route in vehicle or vehicle.get("route", "") == route.get("id")
