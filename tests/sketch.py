"""Small SUMO scenarios, sketched in a few lines of a test."""

import xml.etree.ElementTree as ET

from testbed.scenario.netconvert import build_network
from testbed.scenario.sumo_xml import add, save
from tests.shapes import CHECKS

ENDS = {"n": (0, 1), "e": (1, 0), "s": (0, -1), "w": (-1, 0)}


class Sketch:
    """Junction C. The leg x has the edges `x` inward and `-x` outward."""

    def __init__(self, folder, legs="nesw", reach_m=80, centre=None, **road):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.road = folder, {"speed": 13.89, **road}
        self.nodes, self.edges, self.links = map(ET.Element, ("nodes", "edges", "connections"))
        self.types, self.users, self.additional = map(ET.Element, ("routes", "users", "additional"))
        self.node("C", 0, 0, **centre or {})
        for leg in legs:
            self.node(leg, *(reach_m * axis for axis in ENDS[leg]))
            self.edge(leg, leg, "C")
            self.edge(f"-{leg}", "C", leg)
        self.car = self.type("car")

    def node(self, id, x, y, **more):
        add(self.nodes, "node", id=id, x=x, y=y, **more)

    def edge(self, id, start, end, **more):
        for earlier in self.edges.findall(f"edge[@id='{id}']"):
            self.edges.remove(earlier)
        return add(self.edges, "edge", id=id, from_=start, to=end, **self.road | more)

    def link(self, start, lane, end, to_lane, **more):
        add(self.links, "connection", from_=start, fromLane=lane, to=end, toLane=to_lane, **more)

    def crossing(self, leg):
        add(self.links, "crossing", node="C", edges=f"{leg} -{leg}", priority="true")

    def type(self, id, **more):
        return add(self.types, "vType", id=id, **{"sigma": 0, "speedDev": 0} | more)

    def drive(self, route, *departs_s, **more):
        """Returns the last of them."""
        for depart_s in departs_s:
            fields = {"id": f"v{len(self.users)}", "type": "car", "departSpeed": "max", "departLane": "best"}
            add(vehicle := add(self.users, "vehicle", depart=depart_s, **fields | more), "route", edges=route)
        return vehicle

    def crisscross(self, rounds=2, **more):
        for number in range(rounds):
            for route in ("n -s", "e -w", "s -w", "w -n"):
                self.drive(route, 4 * number, **more)

    def walk(self, start, end, *departs_s, **more):
        """From near the junction to near it."""
        for depart_s in departs_s:
            start_m, end_m = (6 if edge.startswith("-") else -6 for edge in (start, end))
            person = add(self.users, "person", id=f"p{len(self.users)}", depart=depart_s, departPos=start_m)
            add(person, "walk", from_=start, to=end, arrivalPos=end_m, **more)
        return person

    def write(self, options=None, in_order=True):
        """An option of None is left out."""
        build_network((self.nodes, self.edges, self.links), {"no-turnarounds": True}, self.folder / "net.xml")
        routes = ET.Element("routes")
        users = sorted(self.users, key=lambda user: float(user.get("depart")) * in_order)
        routes.extend([*self.types, *users])
        save(routes, self.folder / "rou.xml")
        save(self.additional, self.folder / "add.xml")
        files = {"net-file": "net.xml", "route-files": "rou.xml", "additional-files": "add.xml"}
        config = ET.Element("configuration")
        for name, value in (files | CHECKS | {"step-length": 0.1, "end": 300} | (options or {})).items():
            if value is not None:
                add(config, name, value=value)
        save(config, self.folder / "sketch.sumocfg")
        return self.folder / "sketch.sumocfg"


def assert_all_through(summary, vehicles=None):
    assert (summary.violations, summary.verdict) == ((), "safe")
    assert (
        summary.delay.vehicle.unfinished == summary.delay.vru.unfinished == summary.elsewhere.collisions == 0
    )
    assert summary.served.vehicles == (summary.delay.vehicle.count if vehicles is None else vehicles) > 0
