"""What a scenario's route and additional files put on the road, read before SUMO sees them."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from common.errors import InputError
from common.files import suggestion
from testbed.scenario.bodies import OFF_ROAD, PEDALLED, Body, body_of
from testbed.scenario.parameters import DRIVER_KEY, VEHICLE_TAGS, check_attributes, check_parameter, is_human
from testbed.scenario.sumo_config import seconds
from testbed.scenario.sumo_xml import Attributes, scan
from testbed.scenario.volume import FLOW_TAGS, Flow, check_repeats

MAX_DEMAND_BYTES = 256 * 2**20
MAX_INCLUDE_DEPTH = 8
WIDEST_M = 5.0
MAX_WALK_STEPS = 100_000
BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger", "DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_PEDTYPE": "pedestrian", "DEFAULT_RAILTYPE": "rail", "DEFAULT_CONTAINERTYPE": "container",
}  # fmt: skip
MODE_TYPES = {"car": "DEFAULT_VEHTYPE", "bicycle": "DEFAULT_BIKETYPE"}
ADAPTED_SPEEDS = ("0", "0.0", "0.00", "max", "random", "avg", "last")
FLOW_WEIGHT = 100
"""A flow counts as this many vehicles. The weights only rank the bodies."""
DEPARTURES = {
    "vehicle": "depart",
    "trip": "depart",
    "person": "depart",
    "container": "depart",
} | dict.fromkeys(FLOW_TAGS, "begin")
CARRIED = frozenset({"pedestrian", "container"})


def read_bodies(paths: Iterable[Path]) -> tuple[Body, ...]:
    demand = Demand()
    for path in paths:
        demand.read(path)
    return demand.bodies()


class Demand:
    def __init__(self) -> None:
        self.types: dict[str, Attributes] = {
            name: {"vClass": vclass} for name, vclass in BUILT_IN_TYPES.items()
        }
        """Each type's attributes, those of a nested car-following element included."""
        self.parameters: dict[str, Attributes] = {}
        self.has_people = self.walks_have_speeds = self._marks_vehicles = False
        self.has_set_speeds = False
        """Some vehicle is to set out at a speed that SUMO will not lower for a red light."""
        self.walked: set[tuple[str, str]] = set()
        """Pairs of edges that some walk names one after the other."""
        self.warnings: list[str] = []
        self.driven_classes = PEDALLED
        """Those of which no vehicle is a CAV."""
        self.flows: list[Flow] = []
        self.singles: Counter[str] = Counter()
        """How many road users of each type, or distribution, are not in a flow."""
        self.itineraries: set[tuple[str, tuple[str, ...]]] = set()
        """For trains, ships and aircraft: the type, and edges that a route or a trip names, in order."""
        self._routes: dict[str, list[str]] = {}
        """The edges of each named route, or of each member of a distribution."""
        self._open: list[tuple[str, Attributes]] = []
        self._off_road: dict[str, list[str]] = {}
        self._distributions: dict[str, list[str]] = {}
        self._uses: Counter[str] = Counter()
        self._first_use: dict[str, Path] = {}
        self._paths: list[Path] = []
        self._type: Attributes | None = None
        self._distribution: list[str] | None = None
        self._latest_s = -math.inf
        self._unsorted: list[str] = []

    def read(self, path: Path, must_be_sorted: bool = False) -> None:
        self._latest_s, self._unsorted = -math.inf, []
        self._scan(path)
        if must_be_sorted and self._unsorted:
            self.warnings.append(
                f"{path}: is not sorted by departure, so SUMO leaves out {len(self._unsorted)} of its"
                f" road users, from {self._unsorted[0]!r} on; sort it with SUMO's tools/route/sort_routes.py"
            )

    def used_types(self) -> dict[str, float]:
        """With weights that rank them."""
        weights: dict[str, float] = {}
        for name, count in self._uses.items():
            for member, share in self._resolve(name, self._first_use[name], ()):
                weights[member] = weights.get(member, 0.0) + count * share
        return weights

    @property
    def has_drivers(self) -> bool:
        return bool(self.drivers)

    @property
    def drivers(self) -> str:
        """Which human drivers it has, in words that follow "it has". Empty if none."""
        used = self.used_types()
        marks = (self.parameters.get(name, {}).get(DRIVER_KEY, "") for name in used)
        if self._marks_vehicles or any(map(is_human, marks)):
            return "some"
        classes = ((name, body_of(self.types[name]).vclass) for name in used)
        driven = (both for both in classes if both[1] in self.driven_classes)
        return next((f"the {vclass} type {name!r}, which is never a CAV" for name, vclass in driven), "")

    def members(self, name: str) -> list[str]:
        """The types that a type or a distribution stands for. Empty if it is not defined."""
        known = name in self.types or name in self._distributions
        return (
            [member for member, _ in self._resolve(name, self._first_use.get(name, Path()), ())]
            if known
            else []
        )

    def bodies(self) -> tuple[Body, ...]:
        """Of the road vehicles that it uses, the most common first."""
        weights: dict[Body, float] = {}
        for name, weight in self.used_types().items():
            if (body := body_of(self.types[name])).vclass not in OFF_ROAD:
                weights[body] = weights.get(body, 0.0) + weight
        return tuple(sorted(weights, key=lambda body: -weights[body]))

    def _scan(self, path: Path) -> None:
        if len(self._paths) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{path}: <include> goes more than {MAX_INCLUDE_DEPTH} files deep; is it a loop?"
            )
        self._paths.append(path)
        scan(path, MAX_DEMAND_BYTES, self._start, self._end)
        self._paths.pop()

    def _resolve(self, name: str, where: Path, within: tuple[str, ...]) -> list[tuple[str, float]]:
        if name in self._distributions and name not in within:
            members = self._distributions[name]
            return [
                (found, share * float(self.types.get(member, {}).get("probability", 1)) / len(members))
                for member in members
                for found, share in self._resolve(member, where, (*within, name))
            ]
        if name not in self.types:
            hint = suggestion(name, [*self.types, *self._distributions])
            raise InputError(f"{where}: the vehicle type {name!r} is used but no <vType> defines it{hint}")
        return [(name, 1.0)]

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag in (*VEHICLE_TAGS, "vType", "vTypeDistribution"):
            check_attributes(tag, attributes)
        if tag == "param":
            self._note_parameter(attributes.get("key", ""), attributes.get("value", ""))
        elif tag == "route":
            self._note_route(attributes)
        elif tag in DEPARTURES:
            self._note_user(tag, attributes)
            self._note_departure(
                attributes.get("id", ""), attributes.get(DEPARTURES[tag], ""), "line" in attributes
            )
        self._open.append((tag, attributes))
        if tag in VEHICLE_TAGS:
            self.has_set_speeds |= attributes.get("departSpeed", "0") not in ADAPTED_SPEEDS
            self._use(attributes.get("type", "DEFAULT_VEHTYPE"), FLOW_WEIGHT if tag == "flow" else 1)
        elif tag == "vType":
            self._define(attributes)
        elif tag == "param" and self._type is not None:
            self.parameters[self._type["id"]][key := attributes.get("key", "")] = attributes.get("value", "")
            if key in ("locomotiveLength", "carriageLength"):
                self._type[key] = attributes["value"]
                body_of(self._type)
        elif tag.startswith("carFollowing-") and self._type is not None:
            self._type |= attributes | {"carFollowModel": tag.partition("-")[2]}
        elif tag == "vTypeDistribution":
            self._distribution = self._distributions[attributes["id"]] = attributes.get("vTypes", "").split()
        elif tag in ("personTrip", "person", "personFlow", "walk"):
            self._note_person(attributes)
        elif tag == "include":
            self._scan(self._paths[-1].parent / attributes["href"])

    def _end(self, tag: str) -> None:
        self._open.pop()
        if tag == "vType":
            self._type = None
        elif tag == "vTypeDistribution":
            self._distribution = None

    def _define(self, attributes: Attributes) -> None:
        name, base = attributes["id"], attributes.get("refId", "")
        self._type = self.types[name] = self.types.get(base, {}) | attributes
        self.parameters[name] = dict(self.parameters.get(base, {}))
        body = body_of(self._type)
        float(attributes.get("probability", 1))
        if body.width_m > WIDEST_M and body.vclass not in OFF_ROAD:
            self.warnings.append(
                f"{self._paths[-1]}: the vehicle type {name!r} is {body.width_m:g} m wide;"
                " SUMO's sizes are in metres"
            )
        if self._distribution is not None:
            self._distribution.append(name)

    def _note_parameter(self, key: str, value: str) -> None:
        """SUMO gives the parameters of a vehicle's own route to the vehicle."""
        owner = next((tag for tag, _ in reversed(self._open) if tag != "route"), "")
        if warning := check_parameter(owner, key, value):
            self.warnings.append(f"{self._paths[-1]}: {warning}")
        self._marks_vehicles |= owner in VEHICLE_TAGS and key == DRIVER_KEY and is_human(value)

    def _note_user(self, tag: str, attributes: Attributes) -> None:
        parent, around = self._open[-1] if self._open else ("", {})
        attributes = {"type": "DEFAULT_VEHTYPE" if tag in VEHICLE_TAGS else "DEFAULT_PEDTYPE"} | attributes
        if tag not in FLOW_TAGS:
            self.singles[attributes["type"]] += 1
        elif parent != "calibrator":  # which inserts only what fits
            times = {key: around[key] for key in ("begin", "end") if parent == "interval" and key in around}
            self.flows.append(Flow(self._paths[-1], tag, times | attributes))
        if tag in VEHICLE_TAGS:
            ends = " ".join(attributes.get(key, "") for key in ("from", "via", "to"))
            self._note_itinerary(attributes, self._routes.get(attributes.get("route", ""), [ends]))

    def _note_route(self, attributes: Attributes) -> None:
        check_repeats(attributes)
        edges = self._routes.get(attributes.get("refId", ""), [attributes.get("edges", "")])
        if "id" in attributes:
            self._routes[attributes["id"]] = list(edges)
        for tag, around in self._open:
            if tag in VEHICLE_TAGS:
                self._note_itinerary(around, edges)
            elif tag == "routeDistribution" and "id" in around:
                self._routes.setdefault(around["id"], []).extend(edges)

    def _note_itinerary(self, vehicle: Attributes, routes: list[str]) -> None:
        if (name := vehicle.get("type", "DEFAULT_VEHTYPE")) not in self._off_road:
            classes = ((member, body_of(self.types[member]).vclass) for member in self.members(name))
            self._off_road[name] = [member for member, vclass in classes if vclass in OFF_ROAD - CARRIED]
        for member in self._off_road[name]:
            self.itineraries.update((member, tuple(edges.split())) for edges in routes)

    def _note_departure(self, name: str, text: str, is_public_transport: bool) -> None:
        """As SUMO sees it: a line's timetable may run ahead, and a word such as `triggered` has no place."""
        if (at_s := seconds(text)) is None:
            return
        if at_s < self._latest_s:
            self._unsorted.append(name)
        elif not is_public_transport:
            self._latest_s = at_s

    def _note_person(self, attributes: Attributes) -> None:
        self.has_people = True
        self.walks_have_speeds |= "speed" in attributes or "duration" in attributes
        if len(self.walked) < MAX_WALK_STEPS:
            ends = [attributes[key] for key in ("from", "to") if key in attributes]
            self.walked.update(pairwise(attributes.get("edges", "").split() or ends))
        modes = [MODE_TYPES[mode] for mode in attributes.get("modes", "").split() if mode in MODE_TYPES]
        for name in (*attributes.get("vTypes", "").split(), *modes):
            self._use(name, 1)

    def _use(self, name: str, count: int) -> None:
        self._uses[name] += count
        self._first_use.setdefault(name, self._paths[-1])
