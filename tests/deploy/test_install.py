"""The product as users install it: outside the checkout, in environments of its own."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from common.model import junction_file
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import until
from tests.deploy.engine import ROOT, shell
from tests.testbed.crossroads import crossroads

pytestmark = pytest.mark.realtime
EXAMPLES = ROOT / "deploy/examples"
CLEAN = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "UICP_", "SUMO"))
}


def pip(environment, *words):
    return shell(sys.executable, "-m", "pip", "--python", environment / "python", *words, cwd=environment)


def install(environment, requirement):
    pip(environment, "install", "--no-compile", "-c", ROOT / "constraints.txt", requirement)


def new_environment(folder):
    shell(sys.executable, "-m", "venv", "--without-pip", folder)
    return folder / "bin"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    shell(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def plain(wheel, tmp_path_factory):
    environment = new_environment(tmp_path_factory.mktemp("plain"))
    install(environment, wheel)
    return environment


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """SUMO takes long to unpack, so it stays between tests."""
    environment = new_environment(tmp_path_factory.mktemp("testbed"))
    yield environment
    shutil.rmtree(environment.parent)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_with_the_testbed_and_runs(source, wheel, shared, tmp_path):
    pip(shared, "uninstall", "--yes", "uicp")
    git_url = ROOT.as_uri().replace("file://", "git+file://localhost")  # an older pip wants a host
    install(shared, f"uicp[testbed] @ {wheel.as_uri() if source == 'wheel' else git_url}")
    run = ("run", "--transport", "sim", "--duration", "15", "--faults", "rsu-outage", "--out", "out")
    shell(shared / "uicp", *run, cwd=tmp_path, env=CLEAN)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["verdict"] == "safe" and summary["served"]["vehicles"] > 0
    assert (tmp_path / "out/report.html").exists()


def test_the_plain_install_is_small_and_says_what_a_run_needs(plain, tmp_path):
    names = {row["name"].lower() for row in json.loads(pip(plain, "list", "--format=json").stdout)}
    assert not names & {"eclipse-sumo", "libsumo", "sumolib", "traci", "highspy", "numpy", "matplotlib"}
    refused = shell(plain / "uicp", "run", check=False, cwd=tmp_path, env=CLEAN)
    assert refused.returncode == 2 and "[testbed]" in refused.stderr and "Traceback" not in refused.stderr


def test_every_installed_package_is_pinned(plain):
    pins = {line.partition(";")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}
    assert set(pip(plain, "freeze", "--exclude", "uicp").stdout.split()) <= pins


class Bench:
    """A site that `uicp site` wrote, with the example adapters as its street."""

    def __init__(self, environment, folder, stack):
        self._environment, self._folder, self._stack = environment, folder, stack
        (folder / "junction.json").write_text(junction_file.dumps(crossroads()))
        relays = [str(reserve_relay_address(stack)) for _ in range(3)]
        first = free_ports(4)
        self.ports = [f"127.0.0.1:{first + offset}" for offset in range(4)]
        site = ("site", "junction.json", "--out", "site", "--cav", "car", "--hosts", *relays)
        ports = ("--vehicle-port", self.ports[0], "--monitor-port", "0")
        shell(environment / "uicp", *site, *ports, cwd=folder, env=CLEAN)

    def _start(self, program, *words, **options):
        process = subprocess.Popen(
            [self._environment / program, *words], cwd=self._folder, env=CLEAN, **options
        )
        self._stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def start_rsus(self):
        self._start("python", EXAMPLES / "roadside.py", "junction.json", *self.ports[:3])
        for index in range(3):
            self._start("uicp", "rsu", "--config", f"site/rsu-{index}/config.toml")

    def start_car(self):
        track = self._stack.enter_context((self._folder / "track").open("w"))
        words = ("junction.json", "--port", self.ports[3], "--from-m", "25")
        vehicle = self._start("python", EXAMPLES / "vehicle.py", *words, stdout=track)
        return vehicle, self._start("uicp", "cav", "--config", "site/cav-car/config.toml")

    def track(self):
        return [json.loads(line) for line in (self._folder / "track").read_text().split("\n")[:-1]]


def free_ports(count):
    """The first of so many in a row, below the range from which the kernel hands ports out."""
    for first in range(20_000 + os.getpid() % 5000, 30_000, count):
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no ports are free")


@pytest.fixture
def bench(plain, tmp_path):
    with ExitStack() as stack:
        yield Bench(plain, tmp_path, stack)


def test_the_example_vehicle_waits_for_a_claim_and_crosses_on_it(bench):
    vehicle, daemon = bench.start_car()
    until(lambda: any(step["speed_mps"] > 3 for step in bench.track()))
    daemon.send_signal(signal.SIGSTOP)
    until(lambda: (last := bench.track()[-1])["quiet"] and last["speed_mps"] < 0.01)
    assert bench.track()[-1]["position_m"] < 0

    daemon.send_signal(signal.SIGCONT)
    bench.start_rsus()
    assert vehicle.wait(60) == 0
    over = [step for step in bench.track() if step["position_m"] > 0]
    assert all(step["claim"] for step in over) and over[-1]["position_m"] > 24
    assert over[0]["claim"]["holder"] == "car" and over[0]["at_s"] > over[0]["claim"]["at_ms"] / 1000 - 0.05


def test_the_example_vehicle_finishes_its_crossing_when_the_daemon_dies(bench):
    bench.start_rsus()
    vehicle, daemon = bench.start_car()
    until(lambda: any(step["position_m"] > 0 for step in bench.track()))
    daemon.kill()
    assert vehicle.wait(60) == 0
    assert (last := bench.track()[-1])["quiet"] and last["claim"] and last["position_m"] > 24
