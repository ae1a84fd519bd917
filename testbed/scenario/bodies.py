"""The body that a vehicle type has in SUMO."""

import math
from typing import NamedTuple

from sumolib.net.lane import SUMO_VEHICLE_CLASSES

from common.files import suggestion
from testbed.scenario.sumo_xml import Attributes

HEAVY_RAIL = frozenset({"rail", "rail_urban", "rail_electric", "rail_fast", "subway"})
OFF_ROAD = HEAVY_RAIL | {"pedestrian", "container", "ship", "aircraft", "drone", "cable_car"}
PEDALLED = frozenset({"bicycle", "scooter", "wheelchair"})
"""A person rides each of these, so none is ever a CAV."""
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


class Body(NamedTuple):
    length_m: float
    width_m: float
    vclass: str
    cab_m: float | None = None
    """An articulated body's leading part, whose heading SUMO reports as the vehicle's."""


def body_of(vtype: Attributes) -> Body:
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
