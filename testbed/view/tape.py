"""The street and the air as short rows of JSON. `assets/tape.js` reads them; change the two together."""

import json
from collections.abc import Iterable
from typing import Any

from common.model.claims import Crossing
from common.model.records import Claim, Colour, Green, Walk
from common.wire.messages import Beacon, DataAck, Release, Sched, SchedAck
from testbed.faults.director import FaultEvent
from testbed.fleets.fleet import Sent
from testbed.loop import Station
from testbed.world.scene import Scene, VehicleView

Row = tuple[Any, ...]
LETTERS: dict[Colour, str] = {"red": "r", "amber": "a", "green": "g", "give_way": "y"}


def compact(data: object) -> str:
    """JSON that can stand inside a script element, whatever the ids."""
    return json.dumps(data, separators=(",", ":"), check_circular=False).replace("<", "\\u003c")


class Tape:
    """Places are in decimetres and times in milliseconds, because whole numbers are cheap to write."""

    def __init__(self, station: Station) -> None:
        self._junction, self._fleet = station.junction, station.fleet
        self._frames: list[Row] = []
        self._messages: list[Row] = []
        self._claims: list[Row] = []
        self._greens: list[Row] = []
        self._releases: list[Row] = []

    def see(self, scene: Scene) -> None:
        states = self._fleet.states()
        vehicles = [_vehicle(one, states.get(one.name, "approaching")) for one in scene.vehicles]
        drivers = [_vehicle(one, "driver") for one in scene.drivers]
        lights = "".join([LETTERS[light.colour] for light in scene.lights])
        walkers = [(one.id, int(one.x_m * 10), int(one.y_m * 10)) for one in scene.walkers]
        rsus = [states.get(name, "down") for name in self._junction.witnesses]
        at_ms = round(scene.at_s * 1000)
        self._frames.append((at_ms, vehicles, walkers, list(scene.walk_signals), rsus, drivers, lights))

    def hear(self, sent: Iterable[Sent]) -> None:
        for at_s, _, envelope, forged in sent:
            message = envelope.message
            if type(message) is Beacon:
                continue
            at_ms, detail = round(at_s * 1000), ""
            about: tuple[str, ...] = ()
            if forged:
                detail = "forged"
            elif type(message) is Sched:
                held = [claim for claim in message.claims if not isinstance(claim, Green)]
                detail, about = message.state, tuple(claim.holder for claim in held)
                if message.state == "in_force":
                    self._claims += [self._claim(at_ms, claim) for claim in held]
                    self._greens += [
                        self._green(at_ms, one) for one in message.claims if isinstance(one, Green)
                    ]
            elif type(message) is SchedAck:
                detail = "accepted" if message.accepted else "refused"
            elif type(message) is DataAck:
                about = (message.to,)
            elif type(message) is Release:
                self._releases.append((at_ms, envelope.sender, message.ticket))
            self._messages.append((at_ms, envelope.sender, envelope.topic, message.kind, detail, about))

    def cut(self, most_messages: int) -> str:
        """Everything since the last cut."""
        piece = {
            "frames": self._frames,
            "messages": self._messages[-most_messages:],
            "claims": self._claims,
            "greens": self._greens,
            "releases": self._releases,
        }
        self._frames, self._messages, self._claims, self._greens, self._releases = [], [], [], [], []
        return compact(piece)

    def _claim(self, at_ms: int, claim: Claim | Walk) -> Row:
        if isinstance(claim, Walk):
            movement, crosswalk = None, claim.crosswalk
            span_s = claim.from_ms / 1000, claim.until_ms / 1000
        else:
            movement, crosswalk, crossing = claim.movement, None, Crossing(self._junction, claim)
            span_s = crossing.start_s, crossing.end_s
        from_ms, until_ms = (round((time_s - self._fleet.epoch_s) * 1000) for time_s in span_s)
        return at_ms, claim.holder, claim.ticket, from_ms, until_ms, movement, crosswalk

    def _green(self, at_ms: int, step: Green) -> Row:
        epoch_ms = round(self._fleet.epoch_s * 1000)
        return at_ms, step.lane, step.from_ms - epoch_ms, step.until_ms - epoch_ms, step.yields


def _vehicle(one: VehicleView, role: str) -> Row:
    flashes = one.hazard or one.broken
    flags = (one.crossing is not None) | (one.priority > 1) << 1 | flashes << 2 | one.by_lights << 3
    return (
        one.name, int(one.x_m * 10), int(one.y_m * 10), int(one.angle_deg), int(one.length_m * 10),
        int(one.width_m * 10), one.lane, role, flags, "" if one.id == one.name else one.id,
    )  # fmt: skip


def fault_spans(log: Iterable[FaultEvent]) -> list[dict[str, Any]]:
    """One entry for each fault. `state` is its last event, and `until_s` is None unless it ended."""
    spans: list[dict[str, Any]] = []
    unfinished: dict[tuple[object, ...], list[dict[str, Any]]] = {}
    for event in log:
        key = (event.kind, event.targets)
        earlier = unfinished.get((*key, "began" if event.event == "ended" else "waiting"), [])
        if earlier and event.event != "waiting":
            # Two faults with the same targets, such as `leader`, are told apart by their victims.
            span = next((one for one in earlier if one["victims"] == event.victims), earlier[0])
            earlier.remove(span)
        else:
            span = {"kind": event.kind, "targets": event.targets, "from_s": event.at_s, "until_s": None}
            spans.append(span)
        span.update(state=event.event, victims=event.victims)
        if event.event == "ended":
            span["until_s"] = event.at_s
        elif event.event != "missed":
            span["from_s"] = event.at_s
            unfinished.setdefault((*key, event.event), []).append(span)
    return spans
