"""Near the junction a vehicle is driven by its automation, and not by its type's model of a driver.

Claims are planned for a vehicle that reacts in each step and follows as SUMO's default model does. A
type that differs gets a twin with the same body and limits, which the vehicle has while it is near.
"""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import libsumo

from testbed.scenario.loading import Scenario

MODEL = "Krauss"
SUFFIX = "@automated"
DRIVERS_HABITS = (
    "actionStepLength", "startupDelay", "speedTable", "maxAccelProfile", "desAccelProfile", "apparentDecel",
    "impatience", "sigmaStep", "speedFactorPremature", "jm", "junctionModel.", "carFollowModel.ignore",
)  # fmt: skip
"""How the names of such attributes and parameters begin. `jm` is SUMO's model of a driver at a junction."""
LIMITS = ("Accel", "Decel", "EmergencyDecel", "Tau", "MaxSpeed")
SIREN = "device.bluelight.reactiondist"
_NOT_COPIED = (*DRIVERS_HABITS, "refId", "probability", "locomotiveLength", "carriageLength")
_sumo = libsumo.vehicle


class Automation:
    def __init__(self, scenario: Scenario, step_s: float) -> None:
        self._scenario, self._step_s = scenario, step_s
        options, types, parameters = scenario.options, scenario.demand.types, scenario.demand.parameters
        model = options.get("default.carfollowmodel", MODEL)
        self.types = [
            name
            for name in scenario.demand.used_types()
            if types[name].get("carFollowModel", model) != MODEL
            or any(key.startswith(DRIVERS_HABITS) for key in (*types[name], *parameters.get(name, ())))
            or "default.action-step-length" in options
        ]
        """Those that have a twin."""
        self._twinned = frozenset(self.types)
        self._own_types: dict[str, str] = {}
        self._sirens_m: dict[str, str] = {}

    def flags(self, scratch: Path) -> list[str]:
        """What has SUMO load the twins."""
        if not self.types:
            return []
        demand, root = self._scenario.demand, Element("additional")
        for name in self.types:
            kept = {
                key: value for key, value in demand.types[name].items() if not key.startswith(_NOT_COPIED)
            }
            own = {"id": name + SUFFIX, "carFollowModel": MODEL, "actionStepLength": str(self._step_s)}
            twin = SubElement(root, "vType", kept | own)
            for key, value in demand.parameters.get(name, {}).items():
                if not key.startswith(DRIVERS_HABITS):
                    SubElement(twin, "param", key=key, value=value)
        ElementTree(root).write(path := scratch / "automated.add.xml", encoding="utf-8")
        return ["--additional-files", ",".join(map(str, (*self._scenario.additional_files, path)))]

    def take_over(self, vehicle: str) -> None:
        if (own := _sumo.getTypeID(vehicle)) in self._twinned:
            self._own_types[vehicle] = own
            for limit in LIMITS:  # a model may have other defaults than the vehicle's class
                value = getattr(libsumo.vehicletype, f"get{limit}")(own)
                getattr(libsumo.vehicletype, f"set{limit}")(own + SUFFIX, value)
            _set_type(vehicle, own + SUFFIX)
        if _sumo.getParameter(vehicle, "has.bluelight.device") == "true":
            # SUMO's siren would brake and steer those around it. Here its priority clears the way.
            self._sirens_m[vehicle] = _sumo.getParameter(vehicle, SIREN)
            _sumo.setParameter(vehicle, SIREN, "0")

    def hand_back(self, vehicle: str) -> None:
        if (own := self._own_types.pop(vehicle, None)) is not None:
            _set_type(vehicle, own)
        if (reach_m := self._sirens_m.pop(vehicle, None)) is not None:
            _sumo.setParameter(vehicle, SIREN, reach_m)


def _set_type(vehicle: str, name: str) -> None:
    factor = _sumo.getSpeedFactor(vehicle)
    _sumo.setType(vehicle, name)
    _sumo.setSpeedFactor(vehicle, factor)
