"""Several junctions' daemons in virtual time. Each has its own radio, and a vehicle one daemon for all."""

from collections.abc import Sequence

from common.model.junction import Junction
from common.model.settings import Guards, Settings
from common.port.records import Command, Reading
from testbed.fleets.fleet import FleetFigures, JournalFate
from testbed.fleets.virtual import EPOCH_S, VirtualFleet


class _Vehicles:
    """What befalls a vehicle's daemon befalls its core at every junction."""

    def __init__(self) -> None:
        self.fleets: dict[str, list[VirtualFleet]] = {}
        self.down: set[str] = set()
        self.paused: set[str] = set()


class _Fleet(VirtualFleet):
    vehicles: _Vehicles

    def attach(self, name: str, priority: int) -> bool:
        super().attach(name, priority)
        self.vehicles.fleets.setdefault(name, []).append(self)
        if name in self.vehicles.down:
            super().crash(name)
        if name in self.vehicles.paused:
            super().pause(name)
        return True

    def detach(self, name: str) -> None:
        super().detach(name)
        if self in (fleets := self.vehicles.fleets.get(name, [])):
            fleets.remove(self)
            if not fleets:
                del self.vehicles.fleets[name]

    def crash(self, name: str, journal: JournalFate = "kept") -> None:
        for fleet in self._mark(name, self.vehicles.down, True):
            VirtualFleet.crash(fleet, name, journal)

    def restart(self, name: str) -> None:
        for fleet in self._mark(name, self.vehicles.down, False):
            VirtualFleet.restart(fleet, name)

    def pause(self, name: str) -> None:
        for fleet in self._mark(name, self.vehicles.paused, True):
            VirtualFleet.pause(fleet, name)

    def resume(self, name: str) -> None:
        for fleet in self._mark(name, self.vehicles.paused, False):
            VirtualFleet.resume(fleet, name)

    def _mark(self, name: str, struck: set[str], is_struck: bool) -> Sequence[VirtualFleet]:
        """Returns the fleets that the box is part of."""
        if name in self._junction.witnesses:
            return [self]
        (struck.add if is_struck else struck.discard)(name)
        return self.vehicles.fleets.get(name, ())


class VirtualDistrict:
    epoch_s = EPOCH_S

    def __init__(
        self,
        junctions: Sequence[Junction],
        settings: Settings,
        seed: int,
        guards: Guards,
        require_proof: bool,
    ) -> None:
        self.fleets = [_Fleet(junction, settings, seed, guards, require_proof) for junction in junctions]
        vehicles = _Vehicles()
        for fleet in self.fleets:
            fleet.vehicles = vehicles

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> list[dict[str, Command]]:
        return [fleet.exchange(now_s, until_s, own) for fleet, own in zip(self.fleets, readings, strict=True)]

    def close(self) -> FleetFigures:
        total = FleetFigures(signed=False)
        for figures in (fleet.close() for fleet in self.fleets):
            total.drops += figures.drops
            total.round_times_s += figures.round_times_s
        return total
