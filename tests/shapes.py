"""A seeded family of small, complete SUMO scenarios: every shape of junction and kind of demand."""

import gzip
import math
import random
import subprocess
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path

import sumo

LEG_M = 150
CHECKS = {
    # Left at their defaults, these hide collisions in the junction, deadlock and jammed pedestrians.
    "collision.check-junctions": "true",
    "collision.action": "warn",
    "collision.mingap-factor": "0",
    "intermodal-collision.action": "warn",
    "time-to-teleport": "-1",
    "pedestrian.striping.jamtime": "10000",
    "pedestrian.striping.jamtime.crossing": "10000",
    "tripinfo-output": "tripinfo.xml",
    "statistic-output": "statistics.xml",
    "collision-output": "collisions.xml",
    "no-step-log": "true",
}
MOTOR_TYPES = {
    "car": {"probability": 14},
    "van": {"vClass": "delivery", "probability": 2},
    "motorcycle": {"vClass": "motorcycle", "probability": 2},
    "truck": {"vClass": "truck", "length": 12, "probability": 1},
}


@dataclass(frozen=True)
class Shape:
    name: str
    bearings: tuple[int, ...] = (0, 90, 180, 270)
    lanes: int = 1
    only_in: tuple[int, ...] = ()
    only_out: tuple[int, ...] = ()
    left_hand: bool = False
    u_turns: bool = False
    merge: bool = False
    """Both lanes of each approach go straight on into an exit of one lane."""
    crosswalks: tuple[int, ...] = ()
    two_stage: bool = False
    no_pavement: tuple[int, ...] = ()
    """Legs on which people walk in the road. Those who use a crosswalk come from there."""
    bike_lanes: bool = False
    short: tuple[int, ...] = ()
    """Legs with a small junction 9 m out, where a side street joins and a lane is added."""
    short_m: float = 29
    """From the centre to that junction's."""
    signal: bool = False
    signal_beyond: bool = False
    """A second signal, 50 m down the first leg."""
    demand: tuple[str, ...] = ("trips",)
    begin_s: int = 0
    step_s: float | None = 0.1
    odd_files: bool = False
    """Gzipped files in a folder with a space, and ids with `#`, `-` and non-ASCII letters."""
    duration_s: int = 90
    vehicles_per_hour: int = 300
    """On each approach."""

    @property
    def junction(self) -> str:
        return "Süd-#1" if self.odd_files else "C"


def family() -> list[Shape]:
    return [
        Shape("three-legs", (0, 90, 180)),
        Shape("four-legs-signal", lanes=2, signal=True, crosswalks=(0, 1, 2, 3), demand=("flows", "persons")),
        Shape("five-legs", (0, 72, 144, 216, 288), demand=("trips", "imperfect"), vehicles_per_hour=240),
        Shape("skewed", (0, 50, 180, 230), demand=("trips", "long")),
        Shape("one-way", lanes=2, only_in=(0,), only_out=(2,), demand=("flows",)),
        Shape("left-hand", lanes=2, left_hand=True, crosswalks=(0, 2), demand=("trips", "person_flows")),
        Shape("u-turns", lanes=2, u_turns=True),
        Shape("merge", lanes=2, merge=True, demand=("flows", "emergency")),
        Shape("one-crosswalk", (0, 90, 180), crosswalks=(1,), demand=("trips", "persons")),
        Shape("two-stage", lanes=2, crosswalks=(0, 2), two_stage=True, demand=("trips", "persons")),
        Shape(
            "no-pavement",
            (0, 90, 180),
            crosswalks=(1,),
            no_pavement=(0,),
            demand=("trips", "persons", "person_flows"),
            vehicles_per_hour=600,
        ),
        Shape("bike-lanes", bike_lanes=True, crosswalks=(1,), demand=("trips", "bicycles", "person_flows")),
        Shape("bikes-on-road", demand=("trips", "bicycles", "imperfect"), step_s=0.05),
        Shape("short-legs", lanes=2, short=(0, 1), signal=True, demand=("trips", "near")),
        Shape("signal-beyond", signal_beyond=True, demand=("flows", "buses"), step_s=0.5),
        Shape("morning", demand=("trips", "buses", "emergency", "near"), begin_s=7 * 3600, step_s=None),
        Shape("odd-files", (0, 100, 200), crosswalks=(0,), odd_files=True, demand=("flows", "persons")),
    ]


def write(shape: Shape, folder: Path, seed: int) -> Path:
    """The seed varies the angles, speeds, widths and arrivals. Run it with `--junction shape.junction`."""
    rng = random.Random(f"{shape.name} {seed}")
    prefix, suffix = ("my files/", ".gz") if shape.odd_files else ("", "")
    (folder / prefix).mkdir(parents=True, exist_ok=True)
    files = {
        "net-file": f"{prefix}junction.net.xml{suffix}",
        "route-files": f"{prefix}demand.rou.xml{suffix}",
        "additional-files": f"{prefix}stops.add.xml",
    }
    legs = _write_network(shape, rng, folder, files["net-file"])
    routes, stops = _demand(shape, rng, legs)
    _save(routes, folder / files["route-files"])
    _save(stops, folder / files["additional-files"])
    options = files | CHECKS | {"seed": seed, "end": shape.begin_s + shape.duration_s + 600}
    options["begin"] = f"{shape.begin_s // 3600}:{shape.begin_s // 60 % 60:02}:{shape.begin_s % 60:02}"
    if shape.step_s:
        options["step-length"] = shape.step_s
    config = ET.Element("configuration")
    for name, value in options.items():
        _add(config, name, value=value)
    return _save(config, folder / "scenario.sumocfg")


@dataclass
class _Leg:
    near_in: str | None
    near_out: str | None
    sources: list[str]
    sinks: list[str]


def _write_network(shape, rng, folder, net_file):
    nodes, edges, links = ET.Element("nodes"), ET.Element("edges"), ET.Element("connections")
    centre = shape.junction
    _add(nodes, "node", id=centre, x=0, y=0, type="traffic_light" if shape.signal else "priority")
    road = {"speed": rng.choice((8.33, 11.11, 13.89)), "width": rng.choice((3.0, 3.2, 3.5))}
    road |= {"sidewalkWidth": 2} if shape.crosswalks else {"disallow": "pedestrian"}
    road |= {"bikeLaneWidth": 1.5} if shape.bike_lanes else {}

    def street(name, inner, outer, lanes_in, lanes_out, priority=2):
        ids = (f"-Straße#{name}", f"Straße#{name}") if shape.odd_files else (f"in{name}", f"out{name}")
        for edge, start, end, lanes in ((ids[0], outer, inner, lanes_in), (ids[1], inner, outer, lanes_out)):
            if lanes:
                own = {"speed": road["speed"], "width": 4} if name in shape.no_pavement else road
                _add(edges, "edge", id=edge, from_=start, to=end, numLanes=lanes, priority=priority, **own)
        return ids[0] if lanes_in else None, ids[1] if lanes_out else None

    def node(name, angle, along_m, across_m=0.0, **more):
        x = along_m * math.cos(angle) - across_m * math.sin(angle)
        y = along_m * math.sin(angle) + across_m * math.cos(angle)
        _add(nodes, "node", id=name, x=round(x, 2), y=round(y, 2), **more)
        return name

    legs = []
    for n, bearing in enumerate(shape.bearings):
        angle = math.radians(bearing + rng.uniform(-6, 6))
        lanes_in = 0 if n in shape.only_out else shape.lanes
        lanes_out = 0 if n in shape.only_in else 1 if shape.merge else shape.lanes
        end = node(f"end{n}", angle, LEG_M)
        if n in shape.short:
            middle = node(f"mid{n}", angle, shape.short_m, type="priority")
            near = street(n, centre, middle, lanes_in, 1)
            side = street(
                f"{n}side", middle, node(f"side{n}", angle, shape.short_m, 60 if n % 2 else -60), 1, 1, 1
            )
            far = [street(f"{n}far", middle, end, 1, 1), side]
        elif shape.signal_beyond and n == 0:
            middle = node("beyond", angle, 50, type="traffic_light")
            near = street(n, centre, middle, lanes_in, lanes_out)
            far = [street(f"{n}far", middle, end, lanes_in, lanes_out)]
        else:
            near = street(n, centre, end, lanes_in, lanes_out)
            far = [near]
        legs.append(_Leg(*near, [i for i, _ in far if i], [o for _, o in far if o]))
        if n in shape.crosswalks:
            for crossed in near if shape.two_stage else [" ".join(near)]:
                _add(links, "crossing", node=centre, edges=crossed, priority="true")
    for n, leg in enumerate(legs if shape.merge else ()):
        for lane, turn in ((0, 1), (0, 2), (1, 2), (1, 3)):
            _add(
                links,
                "connection",
                from_=leg.near_in,
                to=legs[(n + turn) % 4].near_out,
                fromLane=lane,
                toLane=0,
            )
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), "-o", net_file, "--xml-validation", "never"]
    command += ["--no-turnarounds.except-deadend=false", f"--no-turnarounds={not shape.u_turns}"]
    command += [f"--lefthand={shape.left_hand}"]
    for kind, root in (("node", nodes), ("edge", edges), ("connection", links)):
        command += [f"--{kind}-files", _save(root, folder / f"plain.{kind}.xml").name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return legs


def _demand(shape, rng, legs):
    routes, stops, users = ET.Element("routes"), ET.Element("additional"), ET.Element("users")
    kinds, begin_s, end_s = shape.demand, shape.begin_s, shape.begin_s + shape.duration_s
    driver = {"sigma": 0.5, "speedFactor": "normc(1,0.15,0.7,1.3)"} if "imperfect" in kinds else {"sigma": 0}
    mix = _add(routes, "vTypeDistribution", id="mix")
    for name, attributes in MOTOR_TYPES.items():
        _add(mix, "vType", id=name, **attributes, **driver)
    for vclass in ("bicycle", "bus", "emergency", "trailer"):
        _add(routes, "vType", id=vclass, vClass=vclass)
    pairs = [(a, b) for a in legs for b in legs if a.sources and b.sinks and (a is not b or shape.u_turns)]
    approaches = sum(bool(leg.sources) for leg in legs)

    def user(tag, **attributes):
        name = f"Wagen-ä#{len(users)}" if shape.odd_files else f"{tag}{len(users)}"
        return _add(users, tag, id=name, **attributes)

    def times(count):
        return [round(rng.uniform(begin_s, end_s), 1) for _ in range(count)]

    def trip(vtype, depart_s, a, b, **more):
        ends = {"from_": rng.choice(a.sources), "to": rng.choice(b.sinks), "departLane": "best"}
        return user("trip", type=vtype, depart=depart_s, **(ends | {"departSpeed": "max"} | more))

    count = round(shape.vehicles_per_hour * approaches * shape.duration_s / 3600)
    counts = {
        "trips": ("mix", count),
        "bicycles": ("bicycle", 10),
        "emergency": ("emergency", 2),
        "long": ("trailer", 3),
    }
    for vtype, number in (counts[kind] for kind in kinds if kind in counts):
        for depart_s in times(number):
            trip(vtype, depart_s, *rng.choice(pairs))
    for a, b in pairs if "flows" in kinds else ():
        rate = f"exp({count / len(pairs) / shape.duration_s:.4f})"
        ends = {"from_": a.sources[0], "to": b.sinks[0], "departLane": "random"}
        user("flow", type="mix", begin=begin_s, end=end_s, period=rate, **ends)
    # These appear near the line, in any lane, as fast as SUMO lets them, and end just past the junction.
    for depart_s in times(8 if "near" in kinds else 0):
        a, b = rng.choice(pairs)
        # On a 9 m edge two that must swap lanes would lock each other for ever, whoever controls them.
        roomy = a.near_in in a.sources
        start = {
            "departPos": -rng.randint(20, 45) if roomy else -2,
            "departLane": "random" if roomy else "best",
        }
        trip("car", depart_s, a, b, from_=a.near_in, to=b.near_out, arrivalPos=3, **start)
    for n, depart_s in enumerate(times(3 if "buses" in kinds else 0)):
        a, b = rng.choice(pairs)
        bus = trip("bus", depart_s, a, b)
        for name, edge, start_m, stop_m in (
            (f"before{n}", a.near_in, -30, -15),
            (f"after{n}", b.near_out, 15, 30),
        ):
            _add(
                stops,
                "busStop",
                id=name,
                lane=f"{edge}_0",
                startPos=start_m,
                endPos=stop_m,
                friendlyPos="true",
            )
            _add(bus, "stop", busStop=name, duration=8)
    for leg in (legs[n] for n in shape.crosswalks):
        kerbs = [(leg.near_in, -10), (leg.near_out, 10)]
        starts = [("person", {"depart": depart_s}) for depart_s in times(3 if "persons" in kinds else 0)]
        starts += [("personFlow", {"begin": begin_s, "end": end_s, "number": 3})] * ("person_flows" in kinds)
        for tag, start in starts:
            (here, here_m), (there, there_m) = rng.sample(kerbs, 2)
            if shape.no_pavement:
                here, here_m = legs[rng.choice(shape.no_pavement)].near_out, 10
            _add(user(tag, departPos=here_m, **start), "walk", from_=here, to=there, arrivalPos=there_m)
    routes.extend(sorted(users, key=lambda row: float(row.get("depart") or row.get("begin"))))
    return routes, stops


def _add(parent, tag, **attributes):
    return ET.SubElement(parent, tag, {key.rstrip("_"): str(value) for key, value in attributes.items()})


def _save(root, path):
    ET.indent(root)
    data = ET.tostring(root, encoding="utf-8", xml_declaration=True)
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path
