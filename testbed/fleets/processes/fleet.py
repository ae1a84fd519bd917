"""`Fleets` of local processes: throwaway keys, a warm pool of CAVs, and faults by real signals."""

import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from common.errors import POLICY_FAULT
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.records import Command, Reading
from common.sockets import Address
from common.trust.keys import Authority, Key
from rsu import provision
from testbed.fleets.fleet import FleetFigures, JournalFate, damage_journal
from testbed.fleets.port_fleet import PortFleet
from testbed.fleets.port_server import PortServer
from testbed.fleets.processes.launcher import LOOPBACK, Launcher, reserve_relay_address

SPARE_CAVS = 6
"""Idle daemons kept ready. A new one takes about a second to hear the relays."""
MAX_CAVS = 400
SPAWNS_PER_STEP = 2
START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 3.0
REAP_EVERY_S = 0.5


class DaemonDied(RuntimeError):
    """A daemon ended on a fault of its own."""


class ProcessFleet(PortFleet):
    def __init__(
        self,
        junctions: Sequence[Junction],
        settings: Settings,
        seed: int,
        scratch: Path,
        require_proof: bool = True,
    ) -> None:
        self._junctions, settings = junctions, settings.anchored(Path.cwd())
        self._rsu_pids: dict[str, int] = {}
        self._cav_pids: set[int] = set()
        self._waiting: list[str] = []
        """Vehicles whose daemon is to restart as soon as one is free."""
        self._reaped_s = 0.0
        self._closed = False
        with ExitStack() as stack:
            scratch.mkdir(parents=True, exist_ok=True)
            self.folder = Path(tempfile.mkdtemp(prefix="fleet-", dir=scratch)).resolve()
            authority, key = Authority(), Key()
            super().__init__(
                PortServer(junctions, authority, seed, Address(LOOPBACK, 0), key), junctions, settings
            )
            stack.callback(self._server.close)
            relays = [reserve_relay_address(stack) for _ in self._slots]
            port = Address(LOOPBACK, self._server.port)
            site = provision.Site(
                junctions[0],
                settings,
                relays,
                port,
                key.port_public,
                testbed=True,
                require_proof=require_proof,
                more_junctions=junctions[1:],
            )
            boxes = provision.write(site, authority, self.folder)
            self._server.admit(box.key.port_public for box in boxes.values())
            self._folders = dict(zip(self._slots, boxes, strict=False))
            self._server.slot_of_key = {boxes[path].key.public: slot for slot, path in self._folders.items()}
            self._pool_config = self.folder / provision.POOL / provision.CONFIG
            self._launcher = Launcher(self._pool_config, self.folder / "daemons.log")
            stack.callback(self._launcher.close)
            self._start_all()
            self._stack = stack.pop_all()
        self._start_clock()

    def pids(self) -> dict[str, int]:
        """The process of each vehicle and RSU slot that has one. Idle members of the pool are left out."""
        return {name: member.hello.pid for name, member in self._server.by_name.items()} | self._rsu_pids

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> list[dict[str, Command]]:
        if time.monotonic() - self._reaped_s > REAP_EVERY_S:
            self._reap()
        self._waiting = [name for name in self._waiting if not self._give_daemon(name)]
        self._grow_pool(SPAWNS_PER_STEP)
        return super().exchange(now_s, until_s, readings)

    def crash(self, name: str, journal: JournalFate = "kept") -> None:
        if name in self._waiting:
            self._waiting.remove(name)
            self._down.add(name)
        if (pid := self.pids().get(name)) is None:
            return
        self._launcher.signal(pid, signal.SIGKILL)
        self._bury(pid)
        if name in self._slots:
            damage_journal(self._folders[name] / provision.JOURNAL, journal)

    def restart(self, name: str) -> None:
        if name in self._down:
            self._down.remove(name)
            if name in self._slots:
                self._spawn_rsu(name)
            else:
                self._waiting.append(name)

    def pause(self, name: str) -> None:
        if (pid := self.pids().get(name)) is not None:
            self._launcher.signal(pid, signal.SIGSTOP)
            self._server.absent.add(name)

    def resume(self, name: str) -> None:
        if name in self._server.absent:
            self._server.absent.remove(name)
            self._launcher.signal(self.pids()[name], signal.SIGCONT)

    def close(self) -> FleetFigures:
        if not self._closed:
            self._closed = True
            with self._stack, suppress(RuntimeError):  # a dead nursery has taken its children along
                self._stop(self._cav_pids)
                self._stop(set(self._rsu_pids.values()))
                self._server.serve(0.02)
        return self._server.figures()

    def _end_trip(self, name: str) -> None:
        super()._end_trip(name)
        if name in self._waiting:
            self._waiting.remove(name)

    def _policy_fault(self) -> str:
        self.close()  # so that every log is written out
        return self._launcher.logged(POLICY_FAULT).replace(":", "", 1) or "the policy went wrong in a daemon"

    def _start_all(self) -> None:
        for name in self._slots:
            self._spawn_rsu(name)
        self._grow_pool(SPARE_CAVS)
        server, junctions = self._server, self._junctions
        # A CAV that knows several junctions has no radio until it is sent to one.
        relays: dict[str | None, int] = {None: len(self._slots) if len(junctions) == 1 else 0}
        relays.update((slot, len(junctions[post.at].rsus)) for slot, post in self._slots.items())

        def is_ready() -> bool:
            ready = [m for m in server.members.values() if m.is_in_step and m.hello.relays == relays[m.name]]
            return len(ready) >= len(self._slots) + SPARE_CAVS

        end_s = time.monotonic() + START_TIMEOUT_S
        while not server.serve(REAP_EVERY_S, is_ready):
            self._reap()
            if time.monotonic() > end_s:
                raise DaemonDied(f"the daemons did not connect in time:\n{self._launcher.last_words()}")

    def _spawn_rsu(self, name: str) -> None:
        config = self._folders[name] / provision.CONFIG
        junction, title = self._junctions[self._slots[name].at], f"uicp rsu {self._slots.describe(name)}"
        self._rsu_pids[name] = self._launcher.spawn("rsu", config, title, junction.id)

    def _grow_pool(self, most: int) -> None:
        wanted = min(len(self._trips) + SPARE_CAVS, MAX_CAVS)
        for _ in range(min(wanted - len(self._cav_pids), most)):
            self._cav_pids.add(self._launcher.spawn("cav", self._pool_config, "uicp cav"))

    def _bury(self, pid: int) -> str | None:
        """Forgets a process that has ended, and returns the box that it ran."""
        name = next((name for name, other in self.pids().items() if other == pid), None)
        self._cav_pids.discard(pid)
        self._server.serve(0)  # its hello may still be in the queue
        for member in [member for member in self._server.members.values() if member.hello.pid == pid]:
            self._server.retire(member)
        if name is not None:
            self._rsu_pids.pop(name, None)
            self._server.absent.discard(name)
            self._down.add(name)
        return name

    def _reap(self) -> None:
        self._reaped_s = time.monotonic()
        failures = []
        for pid, status in self._launcher.reap().items():
            name = self._bury(pid)
            who = f"the daemon of {self._slots.describe(name or 'an idle CAV')} (process {pid})"
            if status not in (0, -signal.SIGKILL, -signal.SIGTERM):
                failures.append(f"{who} died with status {status}")
                continue
            print(f"uicp: {who} was killed from outside this run, and is restarted", file=sys.stderr)
            if name is not None:
                self.restart(name)
        if failures:
            raise DaemonDied(f"{'; '.join(failures)}:\n{self._launcher.last_words()}")

    def _stop(self, pids: set[int]) -> None:
        """Those that outstay the wait are killed when the launcher closes."""
        for pid in pids:
            self._launcher.signal(pid, signal.SIGTERM)
            self._launcher.signal(pid, signal.SIGCONT)
        end_s = time.monotonic() + STOP_TIMEOUT_S
        while pids and time.monotonic() < end_s:
            self._server.serve(0.02)
            for pid, status in self._launcher.reap().items():
                pids.discard(pid)
                if status not in (0, -signal.SIGTERM):
                    words = self._launcher.last_words()
                    print(f"uicp: process {pid} died with status {status}:\n{words}", file=sys.stderr)
