"""What a fleet of local processes and a fleet of containers share: daemons on the vehicle port."""

import time
from abc import ABC, abstractmethod

from common.errors import POLICY_FAULT, InputError
from common.model.impairment import Conditions
from common.port.records import Command, Reading
from testbed.fleets.fleet import JournalFate, Sent
from testbed.fleets.port_server import PortServer


class PortFleet(ABC):
    def __init__(self, server: PortServer) -> None:
        self._server = server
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

    def take_sent(self) -> list[Sent]:
        return self._server.take_sent()

    def states(self) -> dict[str, str]:
        return self._server.states(self._priorities)

    def set_conditions(self, conditions: Conditions) -> None:
        self._server.set_conditions(conditions)

    def _start_clock(self) -> None:
        self._server.take_sent()
        self.epoch_s = self._server.epoch_s = time.time()
