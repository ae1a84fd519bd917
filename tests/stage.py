"""A stage for protocol stories: real cores and real bytes on `crossroads`, with a toy street.

Lanes 0 and 1 cross, lane 2 meets nobody, and the crosswalk lies across lane 0's way out.
"""

from dataclasses import dataclass
from math import inf, sqrt
from random import Random
from typing import NamedTuple

from agents.cav import Cav
from common.model.records import Claim, ExitRoom
from common.model.settings import Settings
from common.port.records import Ahead, Drive, RoadsideReading, VehicleReading, Walker
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.gate import Gate
from common.wire.messages import Envelope
from common.wire.outbox import Journal
from rsu import journal
from rsu.unit import Unit
from tests.testbed.crossroads import BODY, EPOCH_S, crossroads

STEP_S = 0.1
HOP_S = 0.005
LIMIT_MPS = 10.0
GONE_M = 35.0


@dataclass
class Car:
    lane: int
    position_m: float
    speed_mps: float
    priority: int
    broken: bool = False
    crossing: Claim | None = None
    entered_s: float = inf


class Box(NamedTuple):
    core: Cav | Unit
    encoder: Encoder
    gate: Gate


class Stage:
    def __init__(self, policy="pipelined", rsus=3, require_proof=False, junction=None, **settings):
        self.junction, self.settings = junction or crossroads(rsus), Settings(policy=policy, **settings)
        self.now_s, self.require_proof, self.complaints = EPOCH_S, require_proof, []
        self.boxes, self.cars, self.disks = {}, {}, {}
        self.log: list[Envelope] = []
        self.drop = lambda envelope, receiver: False
        self.walkers_since_s = None
        """When someone came to the kerb. They stay there, whatever the signal shows."""
        self.walk_shown = {}
        """The times at which each RSU has shown the walk signal."""
        self._codec = Codec(self.junction, self.settings, None)
        self._air, self._lives, self._thieves = [], 0, {}
        for name in self.junction.witnesses:
            self.disks[name] = journal.encode(Journal())
            self.start(name)
        self.run(2)

    def start(self, name):
        self._lives += 1
        shared = (self.junction, self.settings, Random(f"{name} {self._lives}"), self.now_s)
        if name in self.cars:
            priority = self.cars[name].priority
            core = Cav(name, priority, *shared, require_proof=self.require_proof)
            identity = Identity.unsigned(name, "cav", priority)
        else:
            core = Unit(name, *shared, journal.decode(self.disks[name]), require_proof=self.require_proof)
            identity = Identity.unsigned(name, "rsu")
        encoder = Encoder(self._codec, identity, self._lives)
        self.boxes[name] = Box(core, encoder, Gate(self.junction, self.settings))

    def kill(self, *names):
        for name in names:
            del self.boxes[name]

    def arrive(self, name, lane, position_m=-1.0, speed_mps=0.0, priority=1, broken=False):
        self.cars[name] = Car(lane, position_m, speed_mps, priority, broken)
        self.start(name)
        return self.cars[name]

    def queue(self, names, lane, **more):
        return [self.arrive(name, lane, -1.0 - 7 * place, **more) for place, name in enumerate(names)]

    def state(self, name):
        return self.boxes[name].core.status(self.now_s).state

    def sent(self, kind, by=None, since_s=0.0, **fields):
        return [
            envelope
            for envelope in self.log
            if envelope.message.kind == kind
            and by in (None, envelope.sender)
            and envelope.sent_s >= since_s
            and all(getattr(envelope.message, name) == value for name, value in fields.items())
        ]

    def in_force(self):
        """Each claim once, in the order in which they came into force."""
        scheds = self.sent("SCHED", state="in_force")
        return list(dict.fromkeys(claim for envelope in scheds for claim in envelope.message.claims))

    def tell(self, receiver, sender, message):
        """Hands one box a message from outside the story, and returns the messages that it answers with."""
        identity = Identity.unsigned(sender, "rsu" if sender in self.junction.witnesses else "cav")
        packet = Encoder(self._codec, identity, 1).encode(self.now_s, "all", message)
        output = self.boxes[receiver].core.on_message(self.now_s, self._codec.decode(packet))
        self._emit(receiver, output)
        return [message for _, message in output.sends] if output else []

    def say(self, sender, topic, message):
        """Puts a message on the air with the key of a box that is or is not in the story."""
        role = "rsu" if sender in self.junction.witnesses else "cav"
        encoder = self._thieves.setdefault(sender, Encoder(self._codec, Identity.unsigned(sender, role), 0))
        self._air.append(self._codec.decode(encoder.encode(self.now_s, topic, message)))

    def run(self, for_s):
        for _ in range(round(for_s / STEP_S)):
            self.tick()

    def until(self, condition, within_s=30):
        end_s = self.now_s + within_s
        while not (found := condition()):
            assert self.now_s < end_s, "the condition never came true"
            self.tick()
        return found

    def until_across(self, *cars, within_s=60):
        self.until(lambda: all(car.position_m > GONE_M for car in cars), within_s)

    def tick(self):
        start_s, commands = self.now_s, {}
        for name, box in self.boxes.items():
            reading = self._vehicle_reading(name) if name in self.cars else self._roadside_reading(name)
            commands[name] = self._emit(name, box.core.on_reading(start_s, reading))
            if name not in self.cars and commands[name] and commands[name].walk_until_s > start_s:
                self.walk_shown.setdefault(name, []).append(start_s)
        for hop in range(1, round(STEP_S / HOP_S) + 1):
            self.now_s = round(start_s + hop * HOP_S, 3)
            self._deliver()
            for name, box in self.boxes.items():
                if box.core.deadline_s <= self.now_s:
                    self._emit(name, box.core.on_deadline(self.now_s))
        for name in list(self.cars):
            self._move(name, commands.get(name))
        crossing = {car.lane for car in self.cars.values() if 9 < car.position_m < 11 + BODY.length_m}
        assert not crossing >= {0, 1}, "two cars are in the middle at once"

    def _emit(self, name, output):
        if output is None:
            return None
        if output.complaint is not None:
            self.complaints.append(output.complaint)
        if output.journal is not None:
            self.disks[name] = journal.encode(output.journal)
        for topic, message in output.sends:
            envelope = self._codec.decode(self.boxes[name].encoder.encode(self.now_s, topic, message))
            self.log.append(envelope)
            self._air.append(envelope)
        return output.command

    def _deliver(self):
        air, self._air = self._air, []
        for envelope in air:
            for name, box in self.boxes.items():
                if (
                    name != envelope.sender
                    and envelope.topic in box.core.topics
                    and not self.drop(envelope, name)
                ):
                    box.gate.admit(self.now_s, envelope)
                    self._emit(name, box.core.on_message(self.now_s, envelope))

    def _ahead(self, car):
        further = [
            Ahead(
                name,
                other.position_m - BODY.length_m - car.position_m,
                other.speed_mps,
                other.position_m <= 0,
            )
            for name, other in self.cars.items()
            if other.lane == car.lane and other.position_m > car.position_m
        ]
        return min(further, key=lambda ahead: ahead.gap_m, default=None)

    def _vehicle_reading(self, name):
        car = self.cars[name]
        motion = (car.lane, car.lane, car.position_m, car.speed_mps, LIMIT_MPS, LIMIT_MPS, LIMIT_MPS)
        return VehicleReading(
            self.now_s, STEP_S, BODY, 1.8, *motion, self._ahead(car), broken=car.broken, crossing=car.crossing
        )

    def _roadside_reading(self, name):
        lanes = tuple({car.lane for car in self.cars.values() if car.position_m <= 0})
        since_s = self.walkers_since_s
        walkers = () if since_s is None else (Walker(0.0, 1.25, self.now_s - since_s),)
        return RoadsideReading(self.now_s, (ExitRoom(100, None),) * 3, lanes, walkers=walkers)

    def _move(self, name, command):
        """With no daemon a car brakes, or rolls on if it is past the line."""
        car = self.cars[name]
        slowest = max(car.speed_mps - BODY.decel_mps2 * STEP_S, 0.0)
        command = command or Drive(self.now_s, car.speed_mps if car.position_m > 0 else slowest, car.crossing)
        speeds = [car.speed_mps + BODY.accel_mps2 * STEP_S, LIMIT_MPS, command.speed_mps]
        if ahead := self._ahead(car):
            lag, room_m = BODY.decel_mps2 * BODY.headway_s, max(ahead.gap_m - BODY.min_gap_m, 0)
            speeds.append(sqrt(lag**2 + ahead.speed_mps**2 + 2 * BODY.decel_mps2 * room_m) - lag)
        car.speed_mps = slowest if car.broken else min(speed for speed in speeds if speed is not None)
        car.position_m += car.speed_mps * STEP_S
        car.crossing = command.crossing
        if car.position_m > 0 and car.entered_s == inf:
            car.entered_s = self.now_s
            assert car.crossing in self.in_force(), f"{name} passed the line with no claim in force"
        if car.position_m > GONE_M:
            del self.cars[name]
            self.boxes.pop(name, None)
