"""One junction's `Fleet`, where daemons on the vehicle port serve several."""

from collections.abc import Mapping
from random import Random
from typing import Protocol

from common.model.impairment import Conditions
from common.model.junction import Junction
from common.model.settings import Settings
from common.runtime.radio import frame_prefix, junction_tag
from common.trust.binding import mark_of
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.messages import Message
from testbed.fleets.fleet import JournalFate, Sent
from testbed.fleets.port_server import PortServer


class Daemons(Protocol):
    """Those of the whole run, which know an RSU by its slot."""

    def attach(self, name: str, priority: int, at: int) -> bool: ...

    def detach(self, name: str, at: int) -> None: ...

    def states(self, at: int) -> Mapping[str, str]: ...

    def crash(self, name: str, journal: JournalFate = "kept") -> None: ...

    def restart(self, name: str) -> None: ...

    def pause(self, name: str) -> None: ...

    def resume(self, name: str) -> None: ...


class JunctionFleet:
    def __init__(
        self, daemons: Daemons, server: PortServer, at: int, junction: Junction, settings: Settings
    ) -> None:
        self._daemons, self._server, self._at, self._junction = daemons, server, at, junction
        self._codec, self._tag = Codec(junction, settings, None), junction_tag(junction.id)
        self._priorities: dict[str, int] = {}
        self._thieves: dict[str, Encoder] = {}
        self.epoch_s = server.epoch_s

    def attach(self, name: str, priority: int) -> bool:
        self.detach(name)
        if attached := self._daemons.attach(name, priority, self._at):
            self._priorities[name] = priority
        return attached

    def detach(self, name: str) -> None:
        self._daemons.detach(name, self._at)
        self._priorities.pop(name, None)
        self._thieves.pop(name, None)

    def take_sent(self) -> list[Sent]:
        return self._server.take_sent(self._at)

    def states(self) -> dict[str, str]:
        states = self._daemons.states(self._at)
        return {
            name: states.get(self._box(name), "down")
            for name in (*self._junction.witnesses, *self._priorities)
        }

    def set_conditions(self, conditions: Conditions) -> None:
        self._server.set_conditions(self._at, conditions)

    def speak(self, name: str, topic: str, message: Message) -> None:
        if name not in self._thieves:
            self._thieves[name] = Encoder(self._codec, self._steal(name), Random().getrandbits(32))
        packet = self._thieves[name].encode(self._server.clock_s(), topic, message)
        self._server.inject(self._at, frame_prefix(self._tag, topic) + packet)

    def crash(self, name: str, journal: JournalFate = "kept") -> None:
        self._daemons.crash(self._box(name), journal)

    def restart(self, name: str) -> None:
        self._daemons.restart(self._box(name))

    def pause(self, name: str) -> None:
        self._daemons.pause(self._box(name))

    def resume(self, name: str) -> None:
        self._daemons.resume(self._box(name))

    def _box(self, name: str) -> str:
        return self._server.slots.box_of(self._at, name)

    def _steal(self, name: str) -> Identity:
        """A second key in the box's name, which daemons cannot tell from the box's own."""
        authority = self._server.authority
        if name not in self._junction.witnesses:
            return authority.issue(name, "cav", self._priorities.get(name, 1))
        key, certificate = authority.issue_rsu(name, mark_of(self._junction))
        return Identity(certificate, key)
