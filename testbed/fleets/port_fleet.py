"""What a fleet of local processes and a fleet of containers share: daemons on the vehicle port."""

import time
from abc import ABC, abstractmethod
from random import Random

from common.errors import POLICY_FAULT, InputError
from common.model.impairment import Conditions
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.records import Command, Reading
from common.runtime.radio import frame_prefix, junction_tag
from common.trust.binding import mark_of
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.messages import Message
from testbed.fleets.fleet import JournalFate, Sent
from testbed.fleets.port_server import PortServer


class PortFleet(ABC):
    def __init__(self, server: PortServer, junction: Junction, settings: Settings) -> None:
        self._server, self._witnesses = server, junction.witnesses
        self._codec, self._tag = Codec(junction, settings, None), junction_tag(junction.id)
        self._mark = mark_of(junction)
        self._thieves: dict[str, Encoder] = {}
        self.epoch_s = server.epoch_s
        self._priorities: dict[str, int] = {}
        """Every attached vehicle, whether or not it has a daemon now."""
        self._down: set[str] = set()

    @abstractmethod
    def crash(self, name: str, journal: JournalFate = "kept") -> None: ...

    @abstractmethod
    def _policy_fault(self) -> str:
        """What a daemon has logged of its policy, or where to read that."""

    def _exchange(self, now_s: float, until_s: float, readings: dict[str, Reading]) -> dict[str, Command]:
        commands = self._server.exchange(now_s, until_s, readings)
        if self._server.drops[POLICY_FAULT]:
            raise InputError(self._policy_fault())
        return commands

    def attach(self, name: str, priority: int) -> bool:
        self.detach(name)
        if attached := self._server.attach(name, priority):
            self._priorities[name] = priority
        return attached

    def detach(self, name: str) -> None:
        if name in self._server.absent:
            self.crash(name)  # woken, it would speak for a vehicle that is gone
        self._server.detach(name)
        self._priorities.pop(name, None)
        self._down.discard(name)
        self._thieves.pop(name, None)

    def speak(self, name: str, topic: str, message: Message) -> None:
        if name not in self._thieves:
            self._thieves[name] = Encoder(self._codec, self._steal(name), Random().getrandbits(32))
        packet = self._thieves[name].encode(self._server.clock_s(), topic, message)
        self._server.inject(frame_prefix(self._tag, topic) + packet)

    def take_sent(self) -> list[Sent]:
        return self._server.take_sent()

    def states(self) -> dict[str, str]:
        return self._server.states(self._priorities)

    def set_conditions(self, conditions: Conditions) -> None:
        self._server.set_conditions(conditions)

    def _steal(self, name: str) -> Identity:
        """A second key in the box's name, which daemons cannot tell from the box's own."""
        authority = self._server.authority
        if name not in self._witnesses:
            return authority.issue(name, "cav", self._priorities.get(name, 1))
        key, certificate = authority.issue_rsu(name, self._mark)
        return Identity(certificate, key)

    def _start_clock(self) -> None:
        self._server.take_sent()
        self.epoch_s = self._server.epoch_s = time.time()
