"""What a scenario's route and additional files put on the road, read before SUMO sees them."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from common.errors import InputError
from common.files import suggestion
from testbed.scenario.bodies import OFF_ROAD, Body, body_of
from testbed.scenario.sumo_config import seconds
from testbed.scenario.sumo_xml import Attributes, scan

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
} | dict.fromkeys(("flow", "personFlow", "containerFlow"), "begin")


DRIVER_KEY = "driver"


def is_human(value: str) -> bool:
    return value.strip().lower() == "human"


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
        marks = (self.parameters.get(name, {}).get(DRIVER_KEY, "") for name in self.used_types())
        return self._marks_vehicles or any(map(is_human, marks))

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
        if tag in DEPARTURES:
            self._note_departure(
                attributes.get("id", ""), attributes.get(DEPARTURES[tag], ""), "line" in attributes
            )
        if tag in ("vehicle", "trip", "flow"):
            self.has_set_speeds |= attributes.get("departSpeed", "0") not in ADAPTED_SPEEDS
            self._use(attributes.get("type", "DEFAULT_VEHTYPE"), FLOW_WEIGHT if tag == "flow" else 1)
        elif tag == "vType":
            self._define(attributes)
        elif tag == "param" and self._type is not None:
            self.parameters[self._type["id"]][key := attributes.get("key", "")] = attributes.get("value", "")
            if key in ("locomotiveLength", "carriageLength"):
                self._type[key] = attributes["value"]
                body_of(self._type)
        elif tag == "param" and attributes.get("key") == DRIVER_KEY:
            self._marks_vehicles |= is_human(attributes.get("value", ""))
        elif tag.startswith("carFollowing-") and self._type is not None:
            self._type |= attributes | {"carFollowModel": tag.partition("-")[2]}
        elif tag == "vTypeDistribution":
            self._distribution = self._distributions[attributes["id"]] = attributes.get("vTypes", "").split()
        elif tag in ("personTrip", "person", "personFlow", "walk"):
            self._note_person(attributes)
        elif tag == "include":
            self._scan(self._paths[-1].parent / attributes["href"])

    def _end(self, tag: str) -> None:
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
