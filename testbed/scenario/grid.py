"""A grid of signalled junctions with the same load on every approach, as an ordinary SUMO scenario.

Traffic enters at the same rate on every road into the grid, and is as likely to turn left as right.
Each junction then passes on to each exit what it gets on each approach, whatever the grid's size.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from xml.etree.ElementTree import Element

from common.errors import InputError
from testbed.scenario.netconvert import build_network
from testbed.scenario.paper_junction import MAX_DURATION_S, NOTHING_HIDDEN, SPEED_LIMIT_MPS
from testbed.scenario.sumo_xml import add, save, save_config

Spot = complex
"""A node, as its column plus its row times i. A heading is one too, so that a turn is a product."""
HEADINGS = (1, 1j, -1, -1j)
TURN_SHARES = {1: 0.6, 1j: 0.2, -1j: 0.2}
DRAIN_S = 900
LIMITS = {
    "columns": (1, 50),
    "rows": (1, 50),
    "spacing_m": (10, 5000),
    "lanes": (1, 4),
    "vehicles_per_hour": (1, 30_000),
    "duration_s": (1, MAX_DURATION_S),
}


@dataclass(frozen=True)
class Grid:
    """Its junctions are `x1y1`, in the south-west, to `x{columns}y{rows}`. A road is `FROM-TO`."""

    columns: int
    rows: int
    spacing_m: float = 150
    """From centre to centre. The roads into the grid are as long."""
    lanes: int = 2
    """Each way."""
    vehicles_per_hour: float = 1000
    """At each junction, over its four approaches."""
    duration_s: float = 300
    """Of the arrivals."""
    seed: int = 1

    def __post_init__(self) -> None:
        for name, (least, most) in LIMITS.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"grid: {name}: {value:g} is not between {least} and {most}")

    def write(self, folder: Path) -> Path:
        """Returns its .sumocfg."""
        folder.mkdir(parents=True, exist_ok=True)
        network, routes, config = (folder / f"grid.{suffix}" for suffix in ("net.xml", "rou.xml", "sumocfg"))
        self._build_network(network)
        save(self._demand(), routes)
        options = {
            "net-file": network.name,
            "route-files": routes.name,
            "end": math.ceil(2 * self.duration_s + DRAIN_S),
            "step-length": 0.1,
            "seed": self.seed % 2**31,
            "no-step-log": "true",
            **NOTHING_HIDDEN,
        }
        return save_config(options, config)

    def _is_junction(self, spot: Spot) -> bool:
        return 1 <= spot.real <= self.columns and 1 <= spot.imag <= self.rows

    def _approaches(self) -> Iterator[tuple[Spot, Spot]]:
        for column, row, heading in product(range(self.columns), range(self.rows), HEADINGS):
            junction = complex(column + 1, row + 1)
            yield junction - heading, junction

    def _build_network(self, path: Path) -> None:
        nodes, edges = Element("nodes"), Element("edges")
        roads = dict.fromkeys(road for ends in self._approaches() for road in (ends, ends[::-1]))
        for spot in dict.fromkeys(start for start, _ in roads):
            kind = "traffic_light" if self._is_junction(spot) else "dead_end"
            at = spot * self.spacing_m
            add(nodes, "node", id=_node(spot), x=at.real, y=at.imag, type=kind)
        for start, end in roads:
            add(edges, "edge", id=_road(start, end), from_=_node(start), to=_node(end))
        options: dict[str, object] = {
            "default.lanenumber": self.lanes,
            "default.speed": SPEED_LIMIT_MPS,
            "no-turnarounds": "true",
            "offset.disable-normalization": "true",
        }
        build_network((nodes, edges), options, path)

    def _demand(self) -> Element:
        routes = Element("routes")
        add(routes, "vType", id="car", vClass="passenger", sigma=0, speedDev=0)
        entries = (ends for ends in self._approaches() if not self._is_junction(ends[0]))
        vehicles = (vehicle for ends in entries for vehicle in self._vehicles(*ends))
        routes.extend(sorted(vehicles, key=lambda vehicle: float(vehicle.attrib["depart"])))
        return routes

    def _vehicles(self, start: Spot, first: Spot) -> Iterator[Element]:
        """The times are random and the number is not, or a small grid's load would be a matter of luck."""
        rng = random.Random(f"{self.seed} {_node(start)}")
        count = int(self.vehicles_per_hour / len(HEADINGS) * self.duration_s / 3600 + rng.random())
        for number, depart_s in enumerate(sorted(rng.uniform(0, self.duration_s) for _ in range(count))):
            way = [start, first]
            while self._is_junction(way[-1]):
                (turn,) = rng.choices(list(TURN_SHARES), list(TURN_SHARES.values()))
                way.append(way[-1] + (way[-1] - way[-2]) * turn)
            vehicle = Element("vehicle", id=f"{_node(start)}.{number}", type="car", depart=f"{depart_s:.1f}")
            vehicle.attrib.update(departLane="best", departSpeed="max")
            add(vehicle, "route", edges=" ".join(_road(*ends) for ends in pairwise(way)))
            yield vehicle


def _node(spot: Spot) -> str:
    return f"x{int(spot.real)}y{int(spot.imag)}"


def _road(start: Spot, end: Spot) -> str:
    return f"{_node(start)}-{_node(end)}"
