"""Deployed daemons, from generated configs, with this test as the vehicle and the sensors."""

import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import zmq

from common.model.impairment import Conditions, Rule
from common.model.records import ExitRoom
from common.model.settings import Settings
from common.port import codec as port_codec
from common.port.records import Drive, RoadsideReading, VehicleReading
from common.runtime import health
from common.runtime.daemon import FAILED
from common.trust.keys import Authority
from rsu import provision
from rsu.journal import JournalFile
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import until
from tests.testbed.crossroads import BODY, crossroads
from uicp.main import main

pytestmark = pytest.mark.realtime
BOXES = ("rsu-0", "rsu-1", "rsu-2", "cav-car")


class Street:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        self.context = stack.enter_context(zmq.Context())
        self.port = stack.enter_context(self.context.socket(zmq.ROUTER))
        self.port.linger = 0
        self.port_address = f"127.0.0.1:{self.port.bind_to_random_port('tcp://127.0.0.1')}"
        self.relays = [reserve_relay_address(stack) for _ in range(3)]
        self.monitors = {box: reserve_relay_address(stack) for box in BOXES}
        site = provision.Site(crossroads(), Settings(), self.relays, self.relays[0], cavs={"car": 1})
        provision.write(site, Authority(), folder)
        self.peers, self.drives, self.movement = {}, [], 0

    def start(self, box, **environ):
        environ |= {"UICP_VEHICLE_PORT": self.port_address, "UICP_MONITOR_LISTEN": str(self.monitors[box])}
        with (self.folder / f"{box}.log").open("ab") as log:
            command = [sys.executable, "-m", "uicp", box[:3], "--config", self.folder / box / "config.toml"]
            process = subprocess.Popen(command, stderr=log, env=os.environ | environ)
        self.stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def step(self):
        now_s = time.time()
        for name, peer in self.peers.items():
            car = VehicleReading(now_s, 0.1, BODY, 1.8, 0, self.movement, -1.0, 0.0, 10.0, 10.0, 10.0)
            self.tell(
                peer, car if name == "car" else RoadsideReading(now_s, (ExitRoom(100, None),) * 3, (0,))
            )
        while self.port.poll(max((now_s + 0.1 - time.time()) * 1000, 0)):
            peer, frame = self.port.recv_multipart()
            if isinstance(note := port_codec.decode(frame), Drive):
                self.drives.append(note)
            else:
                self.peers[note.name] = peer

    def tell(self, peer, note):
        self.port.send_multipart([peer, port_codec.encode(note)])

    def until(self, condition):
        return until(condition, self.step)

    def logged(self, box, **facts):
        lines = [json.loads(line) for line in (self.folder / f"{box}.log").read_text().split("\n")[:-1]]
        return [line for line in lines if facts.items() <= line.items()]

    def metrics(self, box):
        connection = http.client.HTTPConnection(*self.monitors[box])
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
        connection.close()
        return {line.split()[0]: float(line.split()[1]) for line in lines if line.startswith("uicp_")}


@pytest.fixture
def street(tmp_path):
    with ExitStack() as stack:
        yield Street(stack, tmp_path)


def test_a_site_starts_in_any_order_grants_a_crossing_and_stops_cleanly(street, capsys):
    systemd = street.stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind("")
    systemd.settimeout(20)
    car = street.start("cav-car", NOTIFY_SOCKET="@" + systemd.getsockname()[1:].decode())
    assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
    ask = ["health", "--address", str(street.monitors["cav-car"])]
    assert main(ask) == 1 and "hears no relay" in capsys.readouterr().out

    # A deployed daemon takes no faults from its port, and outlives a wrong reading.
    street.movement = 99
    street.until(
        lambda: street.logged("cav-car", cause="port", detail="port: the junction has no movement 99")
    )
    street.tell(street.peers["car"], port_codec.Orders(1, "car", None, 1, Conditions(rules=(Rule(loss=1),))))
    street.movement = 0
    street.until(lambda: len(street.drives) > 5)
    assert not any(drive.crossing for drive in street.drives)

    rsus = [street.start(box) for box in BOXES[:3]]
    street.until(lambda: street.drives[-1].crossing)
    promised = [JournalFile(street.folder / box / "journal").load().promises for box in BOXES[:3]]
    assert sum(any(claim.holder == "car" for claim in promises) for promises in promised) >= 2
    street.until(lambda: street.metrics("cav-car")["uicp_majority_reachable"] and main(ask) == 0)
    metrics = street.metrics("cav-car")
    assert min(metrics[f"uicp_{name}"] for name in ("grants_total", "round_seconds_count")) >= 1
    assert metrics['uicp_drops_total{cause="port"}'] >= 2

    street.tell(street.peers.pop("car"), port_codec.Leave())
    street.until(lambda: street.logged("cav-car", state="idle"))
    car.send_signal(signal.SIGINT)
    for rsu in rsus:
        rsu.terminate()
    assert [process.wait(20) for process in (car, *rsus)] == [0] * 4
    assert health.ask(street.monitors["cav-car"], 1)[1].startswith("no daemon answers")


def test_an_rsu_outlives_junk_names_a_foreign_site_and_keeps_its_journal_to_itself(street):
    rsu = street.start("rsu-0")
    street.start("rsu-1", UICP_SETTINGS_CLOCK_ERROR_S="0.5")
    (line,) = street.until(lambda: street.logged("rsu-0", cause="site"))
    assert "rsu:1 runs site" in line["detail"] and "clock_error_s" in line["detail"]

    junk = street.stack.enter_context(street.context.socket(zmq.PUB))
    junk.linger = 0
    junk.connect(street.relays[0].endpoint)

    def counted():
        for size in (0, 40, 2000):
            junk.send(b"J/all\0" + os.urandom(size))
        return {f'uicp_drops_total{{cause="{c}"}}' for c in ("malformed", "oversized")} <= set(
            street.metrics("rsu-0")
        )

    street.until(counted)
    assert len(street.logged("rsu-0", cause="site")) == 1
    assert street.start("rsu-0").wait(20) == 2
    assert "another daemon is using this journal" in (street.folder / "rsu-0.log").read_text()
    assert rsu.poll() is None


def test_an_rsu_that_cannot_write_its_journal_stops_without_promising(street):
    rsu = street.start("rsu-0")
    street.until(lambda: street.logged("rsu-0", event="started"))
    (street.folder / "rsu-0/journal").unlink()
    (street.folder / "rsu-0/journal").mkdir()
    street.start("rsu-1")
    street.start("cav-car")
    street.until(lambda: rsu.poll() is not None)
    assert rsu.returncode == FAILED
    assert "IsADirectoryError" in street.logged("rsu-0", event="failed")[0]["cause"]
    assert not any(drive.crossing for drive in street.drives)
