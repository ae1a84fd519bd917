"""No vehicle is saved, or hurried, by a change of speed that it could not make."""

from common.model.records import Body
from common.wire.messages import LeadReq
from testbed.checkers.violation import Findings
from testbed.fleets.fleet import Sent
from testbed.world.scene import Scene

TYRE_LIMIT_MPS2 = 12.0
"""For a vehicle that has not yet told anyone its own limits."""
ROUNDING_MPS2 = 0.1


class MotionChecker:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._at_s = 0.0
        self._speeds_mps: dict[str, float] = {}
        self._bodies: dict[str, Body] = {}

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        before, step_s = self._speeds_mps, scene.at_s - self._at_s
        self._at_s = scene.at_s
        self._speeds_mps = {vehicle.name: vehicle.speed_mps for vehicle in scene.vehicles}
        for packet in sent:
            message = packet.envelope.message
            if type(message) is LeadReq and not packet.forged and message.entry.name in self._speeds_mps:
                self._bodies[message.entry.name] = message.entry.body
        for name in before.keys() - self._speeds_mps.keys():
            self._bodies.pop(name, None)
        if step_s <= 0:
            return
        for vehicle in scene.vehicles:
            change_mps2 = (vehicle.speed_mps - before.get(vehicle.name, vehicle.speed_mps)) / step_s
            if not change_mps2:
                continue
            body = vehicle.crossing.body if vehicle.crossing else self._bodies.get(vehicle.name)
            if body is None:
                limit_mps2 = TYRE_LIMIT_MPS2
            else:
                limit_mps2 = (
                    body.accel_mps2 if change_mps2 > 0 else max(body.hard_decel_mps2, body.decel_mps2)
                )
            if abs(change_mps2) > limit_mps2 + ROUNDING_MPS2:
                detail = f"{change_mps2:+.1f} m/s2 against a limit of {limit_mps2:.1f}"
                self._findings.report("acceleration", scene.at_s, (vehicle.id,), detail)
