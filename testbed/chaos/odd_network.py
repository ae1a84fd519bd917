"""A seeded odd junction: its legs, angles, lanes, short edges, extra connections and crosswalks."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from xml.etree.ElementTree import Element

from testbed.scenario.netconvert import build_network
from testbed.scenario.sumo_xml import add

JUNCTION_ID = "C"
LEAST_ANGLE_DEG = 45
NEXT_DOOR_M = (32, 40, 55)
"""From the centre to the next node, on a short leg."""


@dataclass
class Leg:
    near_in: str
    near_out: str
    length_m: float
    """From the centre to the other end of those two."""
    sources: list[str]
    sinks: list[str]
    has_crosswalk: bool = False


@dataclass
class OddNetwork:
    legs: list[Leg] = field(default_factory=list)
    pavements: bool = False
    cycle_lanes: bool = False
    traits: list[str] = field(default_factory=list)
    """What is odd about it, in words."""

    @property
    def first_motor_lane(self) -> int:
        return self.pavements + self.cycle_lanes


def write_network(rng: Random, path: Path) -> OddNetwork:
    return _Builder(rng).build(path)


class _Builder:
    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._nodes, self._edges, self._links = Element("nodes"), Element("edges"), Element("connections")
        self._found = OddNetwork(pavements=rng.random() < 0.5, cycle_lanes=rng.random() < 0.25)
        self._road: dict[str, object] = {
            "speed": rng.choice((8.33, 11.11, 13.89, 13.89, 16.67)),
            "width": rng.choice((3.0, 3.2, 3.5)),
            **({"sidewalkWidth": 2} if self._found.pavements else {"disallow": "pedestrian"}),
            **({"bikeLaneWidth": 1.5} if self._found.cycle_lanes else {}),
        }

    def build(self, path: Path) -> OddNetwork:
        rng, found = self._rng, self._found
        kind = rng.choice(("priority", "priority", "traffic_light", "right_before_left"))
        radius_m = rng.choice((1.5, 4, 4, 8))
        add(self._nodes, "node", id=JUNCTION_ID, x=0, y=0, type=kind, radius=radius_m)
        bearings = self._bearings(rng.choice((3, 3, 4, 4, 4, 5)))
        found.traits += [
            f"{kind} with corners of {radius_m:g} m",
            f"legs at {', '.join(f'{b:.0f}' for b in bearings)}°",
        ]
        found.traits += ["cycle lanes"] * found.cycle_lanes + ["pavements"] * found.pavements
        lanes = [(rng.choice((1, 1, 2, 2, 3)), rng.choice((1, 1, 2))) for _ in bearings]
        for number, bearing in enumerate(bearings):
            found.legs.append(self._leg(number, math.radians(bearing), *lanes[number]))
        if rng.random() < 0.35:
            self._connect_by_hand(lanes)
        options = {"no-turnarounds": rng.random() > 0.15, "lefthand": rng.random() < 0.15}
        found.traits += ["U-turns"] * (not options["no-turnarounds"]) + ["left-hand"] * options["lefthand"]
        build_network((self._nodes, self._edges, self._links), options, path)
        return found

    def _bearings(self, count: int) -> list[float]:
        shares = [self._rng.random() + 0.3 for _ in range(count)]
        spare_deg, bearings = 360 - count * LEAST_ANGLE_DEG, [0.0]
        for share in shares[:-1]:
            bearings.append(bearings[-1] + LEAST_ANGLE_DEG + spare_deg * share / sum(shares))
        return bearings

    def _leg(self, number: int, angle: float, lanes_in: int, lanes_out: int) -> Leg:
        rng, found, name = self._rng, self._found, str(number)
        length_m = rng.choice(NEXT_DOOR_M) if rng.random() < 0.25 else rng.choice((70, 110, 150, 220))
        outer = self._node(f"n{name}", angle, length_m)
        near = self._street(name, JUNCTION_ID, outer, lanes_in, lanes_out)
        leg = Leg(*near, length_m, [near[0]], [near[1]])
        if length_m in NEXT_DOOR_M and rng.random() < 0.75:
            far = [self._street(f"{name}far", outer, self._node(f"far{name}", angle, 150), 1, 1)]
            if rng.random() < 0.5:
                side = self._node(f"side{name}", angle, length_m + 35, rng.choice((-25, 25)))
                far.append(self._street(f"{name}side", outer, side, 1, 1, priority=1))
            leg.sources, leg.sinks = [one for one, _ in far], [one for _, one in far]
            found.traits.append(f"a {'side street' if far[1:] else 'node'} {length_m} m down leg {name}")
        if found.pavements and rng.random() < 0.6:
            leg.has_crosswalk = True
            add(self._links, "crossing", node=JUNCTION_ID, edges=" ".join(near), priority="true")
        return leg

    def _connect_by_hand(self, lanes: list[tuple[int, int]]) -> None:
        """Each turn gets one lane, and that has a connection to every lane of the exit."""
        found, first = self._found, self._found.first_motor_lane
        found.traits.append("several connections from a lane")
        for number, leg in enumerate(found.legs):
            turns = [(number + step) % len(lanes) for step in range(1, len(lanes))]
            count = lanes[number][0]
            for place in range(max(count, len(turns))):
                lane, to = (
                    place * count // max(count, len(turns)),
                    turns[place * len(turns) // max(count, len(turns))],
                )
                ends = {"from_": leg.near_in, "to": found.legs[to].near_out}
                for to_lane in range(lanes[to][1]):
                    add(self._links, "connection", **ends, fromLane=first + lane, toLane=first + to_lane)
            for to in turns if found.cycle_lanes else ():
                ends = {"from_": leg.near_in, "to": found.legs[to].near_out}
                add(self._links, "connection", **ends, fromLane=first - 1, toLane=first - 1)

    def _node(self, name: str, angle: float, along_m: float, across_m: float = 0.0) -> str:
        x = along_m * math.cos(angle) - across_m * math.sin(angle)
        y = along_m * math.sin(angle) + across_m * math.cos(angle)
        add(self._nodes, "node", id=name, x=round(x, 2), y=round(y, 2), type="priority")
        return name

    def _street(
        self, name: str, inner: str, outer: str, lanes_in: int, lanes_out: int, priority: int = 2
    ) -> tuple[str, str]:
        for id, start, end, lanes in (
            (f"in{name}", outer, inner, lanes_in),
            (f"out{name}", inner, outer, lanes_out),
        ):
            add(
                self._edges,
                "edge",
                id=id,
                from_=start,
                to=end,
                numLanes=lanes,
                priority=priority,
                **self._road,
            )
        return f"in{name}", f"out{name}"
