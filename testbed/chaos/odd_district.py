"""A seeded small network: a few signals, roundabouts and divided crossings, some of them very close."""

from itertools import product
from math import cos, pi, sin
from pathlib import Path
from random import Random
from typing import NamedTuple
from xml.etree.ElementTree import Element

from testbed.chaos.odd_scenario import draw_jaywalkers, draw_types, without_riders, write_config
from testbed.scenario.netconvert import build_network
from testbed.scenario.network import Net, read_net
from testbed.scenario.sumo_xml import add, save

SHAPES = ((2, 1), (2, 1), (3, 1), (3, 1), (2, 2))
GAPS_M = (24, 32, 45, 70, 70, 120)
ROOMY_M = 70
"""Between the centres, for a roundabout or a divided crossing to fit."""
FRINGE_M = 110
HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))
KINDS = {"signal": 6, "roundabout": 2, "divided crossing": 2, "priority": 1}

Spot = tuple[int, int]


class OddDistrict(NamedTuple):
    sumocfg: Path
    junctions: list[str]
    """A node of each that is to be taken over."""
    traits: list[str]


class _Mouths(NamedTuple):
    """For each heading, the nodes at which its road in ends, and its road out starts."""

    ins: list[str]
    outs: list[str]


def write(seed: int, folder: Path, demand_s: float, serves_drivers: bool = True) -> OddDistrict:
    rng = Random(f"district/{seed}")
    folder.mkdir(parents=True, exist_ok=True)
    streets = _Streets(rng)
    build_network((streets.nodes, streets.edges), streets.options, folder / "odd.net.xml")
    routes, traits = _demand(rng, streets, read_net(folder / "odd.net.xml"), demand_s)
    traits += draw_jaywalkers(seed, routes)
    save(routes if serves_drivers else without_riders(routes), folder / "odd.rou.xml")
    traits += write_config(rng, folder / "odd.sumocfg", seed, demand_s)
    return OddDistrict(folder / "odd.sumocfg", streets.taken_over, streets.traits + traits)


class _Streets:
    def __init__(self, rng: Random) -> None:
        self._rng, self.nodes, self.edges = rng, Element("nodes"), Element("edges")
        self.taken_over: list[str] = []
        self.sources: list[str] = []
        self.sinks: list[str] = []
        self.between: list[str] = []
        """The roads that do not touch the fringe."""
        self.has_people = rng.random() < 0.3
        columns, rows = rng.choice(SHAPES)
        gaps_m = [[rng.choice(GAPS_M) for _ in range(count - 1)] for count in (columns, rows)]
        self._lanes = [[rng.choice((1, 1, 2)) for _ in range(count)] for count in (rows, columns)]
        self.traits = [
            f"{columns} by {rows}, {' and '.join(str(gap) for gaps in gaps_m for gap in gaps)} m apart"
        ]
        places, mouths, kinds = {}, {}, []
        for spot in product(range(columns), range(rows)):
            places[spot] = (sum(gaps_m[0][: spot[0]]), sum(gaps_m[1][: spot[1]]))
            near_m = [gap for axis, at in enumerate(spot) for gap in gaps_m[axis][max(at - 1, 0) : at + 1]]
            allowed = [kind for kind in KINDS if min(near_m) >= ROOMY_M or kind in ("signal", "priority")]
            allowed = [kind for kind in allowed if kind != "priority" or len(self.taken_over) > 1]
            kinds += rng.choices(allowed, [KINDS[kind] for kind in allowed])
            mouths[spot] = self._junction(kinds[-1], spot, *places[spot])
        self.traits.append(", ".join(kinds))
        for spot, own in mouths.items():
            self._roads(spot, own, places[spot], mouths)
        self.options: dict[str, object] = {"no-turnarounds": "true", "offset.disable-normalization": "true"}
        for flag, trait, is_on in (
            ("crossings.guess", "people on foot", self.has_people),
            ("tls.join", "joined signals", rng.random() < 0.3),
        ):
            self.options[flag] = str(is_on).lower()
            self.traits += [trait] * is_on

    def _junction(self, kind: str, spot: Spot, x_m: float, y_m: float) -> _Mouths:
        name, rng = "J{}{}".format(*spot), self._rng
        if kind in ("signal", "priority"):
            add(self.nodes, "node", id=name, x=x_m, y=y_m, type="traffic_light" if kind == "signal" else kind)
            self.taken_over += [name] * (kind == "signal")
            return _Mouths([name] * 4, [name] * 4)
        is_ring, ids = kind == "roundabout", [f"{name}{letter}" for letter in "abcd"]
        radius_m = rng.uniform(13, 19) if is_ring else rng.uniform(12, 16)
        lanes = 1 if is_ring else max(self._lanes[0][spot[1]], self._lanes[1][spot[0]])

        def point(quarters: float) -> tuple[float, float]:
            angle = (quarters + (0 if is_ring else 0.5)) * pi / 2
            return round(x_m + radius_m * cos(angle), 2), round(y_m + radius_m * sin(angle), 2)

        for at, id in enumerate(ids):
            x, y = point(at)
            add(self.nodes, "node", id=id, x=x, y=y, type="priority" if is_ring else "traffic_light")
            road = self._road(id, ids[(at + 1) % 4], lanes, self.between)
            if is_ring:
                shape = " ".join("{},{}".format(*point(at + part / 4)) for part in range(5))
                road.attrib |= {"shape": shape, "speed": "8", "priority": "2", "spreadType": "center"}
        if is_ring:
            add(self.edges, "roundabout", nodes=" ".join(ids), edges=" ".join(self.between[-4:]))
        self.taken_over.append(ids[0])
        return _Mouths(ids, ids if is_ring else ids[-1:] + ids[:-1])

    def _roads(
        self, spot: Spot, own: _Mouths, place: tuple[float, float], mouths: dict[Spot, _Mouths]
    ) -> None:
        for heading, (east, north) in enumerate(HEADINGS):
            lanes = self._lanes[heading % 2][spot[1 - heading % 2]]
            if (beyond := mouths.get((spot[0] + east, spot[1] + north))) is not None:
                self._road(own.outs[heading], beyond.ins[(heading + 2) % 4], lanes, self.between)
            elif heading != 1 or self._rng.random() < 0.75:
                end, askew_m = "{}{}{}".format("ENWS"[heading], *spot), self._rng.uniform(-5, 5)
                x_m, y_m = (
                    place[0] + east * FRINGE_M + north * askew_m,
                    place[1] + north * FRINGE_M + east * askew_m,
                )
                add(self.nodes, "node", id=end, x=round(x_m, 2), y=round(y_m, 2))
                self._road(end, own.ins[heading], lanes, self.sources)
                self._road(own.outs[heading], end, lanes, self.sinks)

    def _road(self, start: str, end: str, lanes: int, among: list[str]) -> Element:
        among.append(f"{start}-{end}")
        pavement = {"sidewalkWidth": 2} if self.has_people else {}
        return add(
            self.edges, "edge", id=among[-1], from_=start, to=end, numLanes=lanes, speed=13.89, **pavement
        )


def _demand(rng: Random, streets: _Streets, net: Net, demand_s: float) -> tuple[Element, list[str]]:
    routes, users = Element("routes"), Element("users")
    weights, trait = draw_types(rng, routes)
    per_hour = rng.choice((150, 220, 300))

    def depart_s() -> float:
        return round(rng.uniform(0, demand_s), 1)

    for number in range(round(per_hour * len(streets.sources) * demand_s / 3600)):
        (kind,) = rng.choices(list(weights), list(weights.values()))
        start = rng.choice(streets.between if rng.random() < 0.05 else streets.sources)
        ends = streets.between if rng.random() < 0.05 else streets.sinks
        reached = {edge.getID() for edge in net.getReachable(net.getEdge(start), "passenger")} - {start}
        goal = rng.choice(
            [end for end in ends if end in reached] or sorted(reached.intersection(streets.sinks))
        )
        speed = "0" if start in streets.between else rng.choice(("max", "max", "0"))
        trip = {"from_": start, "to": goal, "depart": depart_s(), "departLane": "best", "departSpeed": speed}
        add(users, "trip", id=f"{kind}{number}", type=kind, **trip)
    for number in range(rng.choice((3, 8)) * streets.has_people):
        person = add(users, "person", id=f"person{number}", depart=depart_s(), departPos=-6)
        add(person, "walk", from_=rng.choice(streets.sources), to=rng.choice(streets.sinks), arrivalPos=6)
    routes.extend(sorted(users, key=lambda user: float(user.attrib["depart"])))
    return routes, [trait, f"{per_hour} an hour on each road in"]
