"""What local processes and containers share as `Fleets`: daemons on the vehicle port, one a vehicle."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from common.errors import POLICY_FAULT, InputError
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.records import Command, Reading
from testbed.fleets.fleet import JournalFate
from testbed.fleets.junction_fleet import JunctionFleet
from testbed.fleets.port_server import PortServer


class _Trip(NamedTuple):
    priority: int
    junctions: list[int]
    """Those that the vehicle is attached to, by their places in the run."""


class PortFleet(ABC):
    """It knows an RSU by its slot. Each of `fleets` knows it by that junction's name for it."""

    def __init__(self, server: PortServer, junctions: Sequence[Junction], settings: Settings) -> None:
        self._server, self._slots = server, server.slots
        self.fleets = [JunctionFleet(self, server, at, one, settings) for at, one in enumerate(junctions)]
        self._trips: dict[str, _Trip] = {}
        """Every attached vehicle, whether or not it has a daemon now."""
        self._down: set[str] = set()

    @abstractmethod
    def crash(self, name: str, journal: JournalFate = "kept") -> None: ...

    @abstractmethod
    def restart(self, name: str) -> None: ...

    @abstractmethod
    def pause(self, name: str) -> None: ...

    @abstractmethod
    def resume(self, name: str) -> None: ...

    @abstractmethod
    def _policy_fault(self) -> str:
        """What a daemon has logged of its policy, or where to read that."""

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> list[dict[str, Command]]:
        commands = self._server.exchange(now_s, until_s, readings)
        if self._server.drops[POLICY_FAULT]:
            raise InputError(self._policy_fault())
        return commands

    def attach(self, name: str, priority: int, at: int) -> bool:
        if (trip := self._trips.get(name)) is not None:
            trip.junctions.append(at)
            self._server.enter(name, at)
        elif self._server.attach(name, priority, [at]):
            self._trips[name] = _Trip(priority, [at])
        return name in self._trips

    def detach(self, name: str, at: int) -> None:
        if (trip := self._trips.get(name)) is None or at not in trip.junctions:
            return
        if len(trip.junctions) == 1:
            self._end_trip(name)
        else:
            trip.junctions.remove(at)
            self._server.leave(name, at)

    def states(self, at: int) -> dict[str, str]:
        """Of the boxes there that have a daemon."""
        return self._server.states(at)

    def _give_daemon(self, name: str) -> bool:
        """To a vehicle that has lost its own."""
        return self._server.attach(name, *self._trips[name])

    def _end_trip(self, name: str) -> None:
        if name in self._server.absent:
            self.crash(name)  # woken, it would speak for a vehicle that is gone
        self._server.detach(name)
        del self._trips[name]
        self._down.discard(name)

    def _start_clock(self) -> None:
        self._server.epoch_s = time.time()
        for fleet in self.fleets:
            fleet.take_sent()
            fleet.epoch_s = self._server.epoch_s
