"""A site that `uicp site` wrote, on real sockets, with the example adapters as its street."""

import json
import os
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from common.model import junction_file
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.deploy.engine import ROOT, shell
from tests.testbed.crossroads import crossroads

CLEAN = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "UICP_", "SUMO"))
}


class Install(NamedTuple):
    python: Path
    source: Path = ROOT
    """Where its examples are."""
    environ: dict = CLEAN


class Bench:
    def __init__(self, writer, folder, stack, cars=("car",)):
        self._folder, self._stack, self._cars = folder, stack, cars
        (folder / "junction.json").write_text(junction_file.dumps(crossroads()))
        relays = [str(reserve_relay_address(stack)) for _ in range(3)]
        first = free_ports(3 + len(cars))
        self._ports = [f"127.0.0.1:{first + offset}" for offset in range(3 + len(cars))]
        site = (
            "site",
            "junction.json",
            "--out",
            "site",
            *(f"--cav={car}" for car in cars),
            "--hosts",
            *relays,
        )
        ports = ("--vehicle-port", self._ports[0], "--monitor-port", "0")
        shell(writer.python, "-m", "uicp", *site, *ports, cwd=folder, env=writer.environ)

    def _start(self, install, *words, **options):
        process = subprocess.Popen([install.python, *words], cwd=self._folder, env=install.environ, **options)
        self._stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def start_daemon(self, install, role, box):
        log = self._stack.enter_context((self._folder / f"{box}.log").open("a"))
        return self._start(install, "-m", "uicp", role, "--config", f"site/{box}/config.toml", stderr=log)

    def require_proof(self, box):
        config = self._folder / "site" / box / "config.toml"
        config.write_text(f"require_proof = true\n{config.read_text()}")

    def start_rsus(self, *installs):
        """One for each install, from the first RSU on."""
        sensors = installs[0].source / "deploy/examples/roadside.py"
        self._start(installs[0], sensors, "junction.json", *self._ports[:3])
        return [self.start_daemon(install, "rsu", f"rsu-{index}") for index, install in enumerate(installs)]

    def start_car(self, install, car="car", movement=0, more=()):
        track = self._stack.enter_context((self._folder / f"{car}.track").open("w"))
        port = self._ports[3 + self._cars.index(car)]
        words = ("junction.json", "--port", port, "--from-m", "25", "--movement", str(movement), *more)
        vehicle = self._start(install, install.source / "deploy/examples/vehicle.py", *words, stdout=track)
        return vehicle, self.start_daemon(install, "cav", f"cav-{car}")

    def track(self, car="car"):
        return self._lines(f"{car}.track")

    def events(self):
        return [line for log in self._folder.glob("*.log") for line in self._lines(log.name)]

    def _lines(self, name):
        return [json.loads(line) for line in (self._folder / name).read_text().split("\n")[:-1]]


def free_ports(count):
    """The first of so many in a row, below the range from which the kernel hands ports out."""
    for first in range(20_000 + os.getpid() % 5000, 30_000, count):
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no ports are free")
