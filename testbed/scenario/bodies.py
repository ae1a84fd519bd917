"""The vehicle bodies that a scenario's demand can put on the road."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sumolib.net.lane import SUMO_VEHICLE_CLASSES

from common.errors import InputError
from common.files import suggestion
from testbed.scenario.sumo_xml import Attributes, scan

MAX_DEMAND_BYTES = 256 * 2**20
MAX_INCLUDE_DEPTH = 8
HEAVY_RAIL = frozenset({"rail", "rail_urban", "rail_electric", "rail_fast", "subway"})
OFF_ROAD = HEAVY_RAIL | {"pedestrian", "container", "ship", "aircraft", "drone", "cable_car"}
OLD_CLASS_NAMES = {
    "public_emergency": "emergency", "public_authority": "authority", "public_army": "army",
    "public_transport": "bus", "transport": "truck", "lightrail": "tram", "cityrail": "rail_urban",
    "rail_slow": "rail",
}  # fmt: skip
CAR_SIZE_M = (5.0, 1.8)
CLASS_SIZES_M = {
    "bicycle": (1.6, 0.65), "bus": (12.0, 2.5), "coach": (14.0, 2.6), "delivery": (6.5, 2.16),
    "emergency": (6.5, 2.16), "moped": (2.1, 0.78), "motorcycle": (2.2, 0.9), "scooter": (1.2, 0.5),
    "trailer": (16.5, 2.55), "tram": (22.0, 2.4), "truck": (7.1, 2.4), "wheelchair": (1.2, 0.72),
}  # fmt: skip
CLASS_SHAPES = {"trailer": "truck/trailer", "tram": "rail/railcar"}
SHAPE_CABS_M = {
    "bus/flexible": 8.25, "truck/semitrailer": 2.5, "truck/trailer": 9.25, "rail": 16.4,
    "rail/railcar": 16.85, "rail/cargo": 13.86,
}  # fmt: skip
TRAM_CAB_M = 5.71
BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger", "DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_PEDTYPE": "pedestrian", "DEFAULT_RAILTYPE": "rail", "DEFAULT_CONTAINERTYPE": "container",
}  # fmt: skip
MODE_TYPES = {"car": "DEFAULT_VEHTYPE", "bicycle": "DEFAULT_BIKETYPE"}
FLOW_WEIGHT = 100
"""A flow counts as this many vehicles. The weights only rank the bodies."""


class Body(NamedTuple):
    length_m: float
    width_m: float
    vclass: str
    cab_m: float | None = None
    """An articulated body's leading part, whose heading SUMO reports as the vehicle's."""


def read_bodies(paths: Iterable[Path]) -> tuple[Body, ...]:
    """The road vehicles' bodies that these files use, the most common first."""
    demand = _Demand()
    for path in paths:
        demand.read(path)
    weights: dict[Body, float] = {}
    for name, count in demand.uses.items():
        for body, share in demand.resolve(name, demand.first_use[name], ()):
            if body.vclass not in OFF_ROAD:
                weights[body] = weights.get(body, 0.0) + count * share
    return tuple(sorted(weights, key=lambda body: -weights[body]))


class _Demand:
    def __init__(self) -> None:
        self.types: dict[str, Attributes] = {
            name: {"vClass": vclass} for name, vclass in BUILT_IN_TYPES.items()
        }
        self.distributions: dict[str, list[str]] = {}
        self.uses: Counter[str] = Counter()
        self.first_use: dict[str, Path] = {}
        self._paths: list[Path] = []
        self._type: Attributes | None = None
        self._distribution: list[str] | None = None

    def read(self, path: Path) -> None:
        if len(self._paths) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{path}: <include> goes more than {MAX_INCLUDE_DEPTH} files deep; is it a loop?"
            )
        self._paths.append(path)
        scan(path, MAX_DEMAND_BYTES, self._start, self._end)
        self._paths.pop()

    def resolve(self, name: str, where: Path, within: tuple[str, ...]) -> list[tuple[Body, float]]:
        if name in self.distributions and name not in within:
            members = self.distributions[name]
            return [
                (body, share * float(self.types.get(member, {}).get("probability", 1)) / len(members))
                for member in members
                for body, share in self.resolve(member, where, (*within, name))
            ]
        if name not in self.types:
            hint = suggestion(name, [*self.types, *self.distributions])
            raise InputError(f"{where}: the vehicle type {name!r} is used but no <vType> defines it{hint}")
        return [(_body(self.types[name]), 1.0)]

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag in ("vehicle", "trip", "flow"):
            self._use(attributes.get("type", "DEFAULT_VEHTYPE"), FLOW_WEIGHT if tag == "flow" else 1)
        elif tag == "vType":
            self._type = self.types[attributes["id"]] = (
                self.types.get(attributes.get("refId", ""), {}) | attributes
            )
            _body(self._type)
            float(attributes.get("probability", 1))
            if self._distribution is not None:
                self._distribution.append(attributes["id"])
        elif tag == "param" and self._type is not None and attributes.get("key", "").endswith("Length"):
            self._type[attributes["key"]] = attributes["value"]
            _body(self._type)
        elif tag == "vTypeDistribution":
            self._distribution = self.distributions[attributes["id"]] = attributes.get("vTypes", "").split()
        elif tag in ("personTrip", "person", "personFlow"):
            modes = [MODE_TYPES[mode] for mode in attributes.get("modes", "").split() if mode in MODE_TYPES]
            for name in (*attributes.get("vTypes", "").split(), *modes):
                self._use(name, 1)
        elif tag == "include":
            self.read(self._paths[-1].parent / attributes["href"])

    def _end(self, tag: str) -> None:
        if tag == "vType":
            self._type = None
        elif tag == "vTypeDistribution":
            self._distribution = None

    def _use(self, name: str, count: int) -> None:
        self.uses[name] += count
        self.first_use.setdefault(name, self._paths[-1])


def _body(vtype: Attributes) -> Body:
    vclass = vtype.get("vClass", "passenger")
    vclass = OLD_CLASS_NAMES.get(vclass, vclass)
    if vclass not in SUMO_VEHICLE_CLASSES and vclass != "ignoring":
        raise ValueError(f"unknown vClass {vclass!r}{suggestion(vclass, SUMO_VEHICLE_CLASSES)}")
    length_m, width_m = CLASS_SIZES_M.get(vclass, CAR_SIZE_M)
    length_m, width_m = float(vtype.get("length", length_m)), float(vtype.get("width", width_m))
    if not (0 < length_m < math.inf and 0 < width_m < math.inf):
        raise ValueError("a vType's length and width must be positive")
    shape = vtype.get("guiShape", CLASS_SHAPES.get(vclass, ""))
    cab_m = TRAM_CAB_M if vclass == "tram" and shape == "rail/railcar" else SHAPE_CABS_M.get(shape, 0.0)
    cab_m = float(vtype.get("locomotiveLength", vtype.get("carriageLength", cab_m)))
    return Body(length_m, width_m, vclass, cab_m if 0 < cab_m < length_m else None)
