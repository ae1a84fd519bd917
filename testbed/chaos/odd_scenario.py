"""A seeded odd scenario: a junction from `odd_network`, and odd demand for it."""

from pathlib import Path
from random import Random
from typing import NamedTuple
from xml.etree.ElementTree import Element

from common.model.junction import MIN_RSUS
from testbed.chaos.odd_network import Leg, OddNetwork, write_network
from testbed.scenario.paper_junction import NOTHING_HIDDEN
from testbed.scenario.sumo_xml import add, save, save_config

DRAIN_S = 600
JAYWALKING_SEEDS = 0.3
CLASSES = {
    "delivery": 2,
    "motorcycle": 2,
    "moped": 1,
    "truck": 1,
    "bus": 1,
    "coach": 0.7,
    "trailer": 0.7,
    "bicycle": 3,
}
"""With their weights, against a car's 10."""
DRIVERS: dict[str, dict[str, object]] = {
    "Krauss": {"sigma": 0},
    "dawdling": {"sigma": 0.5, "speedFactor": "normc(1,0.15,0.7,1.3)"},
    "slow to react": {"sigma": 0, "actionStepLength": 1},
    "late to change lanes": {"sigma": 0, "lcStrategic": 0},
    **{model: {"carFollowModel": model} for model in ("IDM", "EIDM", "ACC", "CACC", "W99", "KraussOrig1")},
}


class OddScenario(NamedTuple):
    sumocfg: Path
    approaches: list[str]
    traits: list[str]
    rsus: int


def write(seed: int, folder: Path, demand_s: float, serves_drivers: bool = True) -> OddScenario:
    rng = Random(f"odd/{seed}")
    folder.mkdir(parents=True, exist_ok=True)
    network = write_network(rng, folder / "odd.net.xml")
    demand = _Demand(rng, network, demand_s)
    routes = demand.routes()
    demand.traits += draw_jaywalkers(seed, routes)
    save(routes if serves_drivers else without_riders(routes), folder / "odd.rou.xml")
    traits = network.traits + demand.traits + write_config(rng, folder / "odd.sumocfg", seed, demand_s)
    rsus = max(2 * sum(leg.has_crosswalk for leg in network.legs) or len(network.legs), MIN_RSUS)
    return OddScenario(folder / "odd.sumocfg", [leg.near_in for leg in network.legs], traits, rsus)


def write_config(rng: Random, path: Path, seed: int, demand_s: float) -> list[str]:
    """For odd.net.xml and odd.rou.xml beside it. Returns what is odd about it."""
    options = {
        "net-file": "odd.net.xml",
        "route-files": "odd.rou.xml",
        "end": demand_s + DRAIN_S,
        "seed": seed % 2**31,
    }
    options |= {"step-length": 0.1, "no-warnings": "true", "ignore-route-errors": "true", **NOTHING_HIDDEN}
    traits = []
    if rng.random() < 0.15:
        options["step-method.ballistic"] = "true"
        traits.append("ballistic steps")
    if rng.random() < 0.2:
        options |= {"device.rerouting.probability": 1, "device.rerouting.period": 3}
        traits.append("rerouting")
    save_config(options, path)
    return traits


def draw_types(rng: Random, routes: Element) -> tuple[dict[str, float], str]:
    """Adds the vehicle types. Returns their weights, and what is odd about them."""
    weights = {"passenger": 10.0} | {name: weight for name, weight in CLASSES.items() if rng.random() < 0.4}
    driver = rng.choice(["Krauss", "Krauss", "dawdling", *DRIVERS])
    for name in weights:
        add(routes, "vType", id=name, vClass=name, **DRIVERS[driver])
    return weights, f"{driver} drivers of {', '.join(weights)}"


def draw_jaywalkers(seed: int, routes: Element) -> list[str]:
    """From a stream of its own, so that the seed picks all else as it does without them."""
    rng, people = Random(f"odd/people/{seed}"), routes.findall("person")
    if not people or rng.random() >= JAYWALKING_SEEDS:
        return []
    habits = {"jmDriveAfterRedTime": rng.choice(("5", "1000", "1000")), "jmTimegapMinor": "3"}
    routes.insert(0, Element("vType", habits, id="jaywalker", vClass="pedestrian"))
    for person in rng.sample(people, (len(people) + 1) // 2):
        person.set("type", "jaywalker")
    return ["jaywalkers"]


def without_riders(routes: Element) -> Element:
    """For a policy that serves only CAVs, mopeds take the place of the bicycles."""
    for vtype in routes.iterfind("vType[@vClass='bicycle']"):
        vtype.set("vClass", "moped")
    return routes


class _Demand:
    def __init__(self, rng: Random, network: OddNetwork, demand_s: float) -> None:
        self._rng, self._network, self._demand_s = rng, network, demand_s
        self._types, self._users = Element("routes"), Element("users")
        self.traits: list[str] = []

    def routes(self) -> Element:
        rng, legs = self._rng, self._network.legs
        weights, trait = draw_types(rng, self._types)
        per_hour = rng.choice((200, 300, 450))
        self.traits += [trait, f"{per_hour} an hour on each leg"]
        for _ in range(round(per_hour * len(legs) * self._demand_s / 3600)):
            (name,) = rng.choices(list(weights), list(weights.values()))
            self._trip(name, *rng.sample(legs, 2))
        if rng.random() < 0.3:
            self._buses()
        if rng.random() < 0.2:
            self.traits.append("blue lights")
            ambulance = add(self._types, "vType", id="ambulance", vClass="emergency", sigma=0)
            add(ambulance, "param", key="has.bluelight.device", value="true")
            for _ in range(2):
                self._trip("ambulance", *rng.sample(legs, 2))
        self._people()
        self._types.extend(sorted(self._users, key=lambda user: float(user.attrib["depart"])))
        return self._types

    def _depart_s(self) -> float:
        return round(self._rng.uniform(0, self._demand_s), 1)

    def _trip(self, type: str, origin: Leg, goal: Leg) -> Element:
        rng = self._rng
        ends = {"from_": rng.choice(origin.sources), "to": rng.choice(goal.sinks)}
        # On a short edge two that must swap lanes would lock each other for ever, whoever controls them.
        lane = rng.choice(("best", "best", "random")) if origin.length_m > 100 else "best"
        start = {
            "depart": self._depart_s(),
            "departLane": lane,
            "departSpeed": rng.choice(("max", "max", "0")),
        }
        return add(self._users, "trip", id=f"{type}{len(self._users)}", type=type, **ends, **start)

    def _buses(self) -> None:
        self.traits.append("bus stops")
        add(self._types, "vType", id="line", vClass="bus", sigma=0)
        for _ in range(2):
            origin, goal = self._rng.sample(self._network.legs, 2)
            bus = self._trip("line", origin, goal)
            for leg, edge, end_m in (
                (origin, origin.near_in, -self._rng.choice((2, 12))),
                (goal, goal.near_out, 24),
            ):
                if leg.length_m > 60 and self._rng.random() < 0.7:
                    add(
                        bus, "stop", lane=f"{edge}_{self._network.first_motor_lane}", endPos=end_m, duration=8
                    )

    def _people(self) -> None:
        rng = self._rng
        for leg in (leg for leg in self._network.legs if leg.has_crosswalk):
            for _ in range(rng.choice((0, 1, 2, 4))):
                other = rng.choice((leg, leg, *self._network.legs))
                (here, here_m), (there, there_m) = rng.sample([(leg.near_in, -4), (other.near_out, 4)], 2)
                person = add(
                    self._users,
                    "person",
                    id=f"person{len(self._users)}",
                    depart=self._depart_s(),
                    departPos=here_m,
                )
                add(person, "walk", from_=here, to=there, arrivalPos=there_m)
