"""Small networks with several junctions, written from a few lines of SUMO's plain XML."""

from itertools import pairwise
from math import cos, radians, sin
from xml.etree.ElementTree import Element, fromstring

from testbed.scenario.netconvert import build_network
from testbed.scenario.paper_junction import NOTHING_HIDDEN
from testbed.scenario.sumo_xml import add, save, save_config


class Town:
    """A road from node a to node b is `a-b`."""

    def __init__(self):
        self.nodes, self.edges, self.links = Element("nodes"), Element("edges"), Element("connections")
        self.routes = fromstring('<routes><vType id="car" sigma="0" speedDev="0"/></routes>')
        self._users = []

    def node(self, id, x, y, signal=False, **more):
        add(self.nodes, "node", id=id, x=x, y=y, **({"type": "traffic_light"} if signal else {}), **more)

    def road(self, start, end, both=True, **more):
        for a, b in ((start, end), (end, start))[: 1 + both]:
            add(self.edges, "edge", id=f"{a}-{b}", from_=a, to=b, **{"speed": 13.89} | more)

    def link(self, *nodes, lanes=(0, 0)):
        start, end = "-".join(nodes[:2]), "-".join(nodes[1:])
        add(self.links, "connection", from_=start, to=end, fromLane=lanes[0], toLane=lanes[1])

    def drive(self, nodes, *departs_s, id=None, inner="", **more):
        names = nodes.split()
        roads = " ".join(f"{a}-{b}" for a, b in pairwise(names))
        for depart_s in departs_s:
            vehicle = fromstring(f'<vehicle><route edges="{roads}"/>{inner}</vehicle>')
            plain = {"type": "car", "departLane": "best", "departSpeed": "max", "depart": depart_s}
            keys = {"id": id or f"{names[0]}.{len(self._users)}"} | plain | more
            vehicle.attrib = {key: str(value) for key, value in keys.items()}
            self._users.append(vehicle)

    def write(self, folder, end_s=300, **options):
        folder.mkdir(parents=True, exist_ok=True)
        options = {"no-turnarounds": "true", "offset.disable-normalization": "true"} | options
        build_network((self.nodes, self.edges, self.links), options, folder / "town.net.xml")
        self.routes.extend(sorted(self._users, key=lambda user: float(user.attrib["depart"])))
        save(self.routes, folder / "town.rou.xml")
        files = {"net-file": "town.net.xml", "route-files": "town.rou.xml"}
        options = files | {"end": end_s, "step-length": 0.1} | NOTHING_HIDDEN
        return save_config(options, folder / "town.sumocfg")


def corridor(*gaps_m, plain=(), lanes=1, **node):
    """From W to E through A, B, ..., each with a signal unless `plain`, and a cross street from nA to sA."""
    town, names, x = Town(), "ABCD"[: len(gaps_m) + 1], 0
    town.node("W", -100, 0)
    for before, name, gap_m in zip("W" + names, names, (0, *gaps_m), strict=False):
        town.node(name, x := x + gap_m, 0, name not in plain, **node)
        town.road(before, name, numLanes=lanes)
        for side, y in (("n", 100), ("s", -100)):
            town.node(side + name, x, y)
            town.road(side + name, name)
    town.node("E", x + 100, 0)
    town.road(names[-1], "E", numLanes=lanes)
    return town


def roundabout(radius_m):
    """The ring runs through R0 to R3, and leg k joins it from Lk."""
    town = Town()

    def at(metres, quarters):
        return round(metres * cos(radians(90 * quarters)), 2), round(metres * sin(radians(90 * quarters)), 2)

    for k in range(4):
        town.node(f"R{k}", *at(radius_m, k))
        town.node(f"L{k}", *at(radius_m + 90, k))
        town.road(f"L{k}", f"R{k}")
        shape = " ".join("{},{}".format(*at(radius_m, k + part / 4)) for part in range(5))
        town.road(f"R{k}", f"R{(k + 1) % 4}", False, shape=shape, speed=8, priority=2, spreadType="center")
    ring = " ".join(f"R{k}-R{(k + 1) % 4}" for k in range(4))
    add(town.edges, "roundabout", nodes="R0 R1 R2 R3", edges=ring)
    return town


def staggered():
    """A and B are too close to wait between. From nA, the way to nB needs a change of lane between them."""
    town = corridor(26, lanes=2)
    town.link("nA", "A", "B")
    town.link("nA", "A", "sA")
    for end, lanes in (("nB", (1, 0)), ("E", (0, 0)), ("E", (1, 1)), ("sB", (0, 0))):
        town.link("A", "B", end, lanes=lanes)
    return town
