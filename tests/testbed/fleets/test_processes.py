"""The fleet of real processes, with a street in which vehicles only stand at their lines."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import zmq

from common.model.impairment import Conditions, Rule
from common.model.records import ExitRoom
from common.model.settings import Settings
from common.port import codec as port_codec
from common.port.records import RoadsideReading, VehicleReading
from common.sockets import Address
from common.trust.keys import Authority, Key
from common.wire.messages import Witnessed
from testbed.fleets.port_server import PortServer
from testbed.fleets.processes.fleet import SPARE_CAVS, DaemonDied, ProcessFleet
from tests.common.waiting import until
from tests.testbed.crossroads import BODY, crossroads
from tests.testbed.fleets.two_junctions import junctions

pytestmark = pytest.mark.realtime


class Street:
    """`junction` and `sent` are of the first junction."""

    def __init__(self, fleet):
        self.fleet, self.junction = fleet, fleet.fleets[0]
        self.lanes, self.commands, self.sent = [{} for _ in fleet.fleets], [{} for _ in fleet.fleets], []

    def arrive(self, name, lane, priority=1, at=0):
        self.until(lambda: self.fleet.fleets[at].attach(name, priority))
        self.lanes[at][name] = lane

    def leave(self, name, at=0):
        self.fleet.fleets[at].detach(name)
        del self.lanes[at][name]

    def step(self):
        at_s = time.time()
        rsus = {f"rsu:{index}": RoadsideReading(at_s, (ExitRoom(100, None),) * 3) for index in range(3)}
        readings = [dict(rsus) for _ in self.lanes]
        for own, lanes in zip(readings, self.lanes, strict=True):
            for name, lane in lanes.items():
                own[name] = VehicleReading(at_s, 0.1, BODY, 1.8, lane, lane, -1.0, 0.0, 10.0, 10.0, 10.0)
        now_s = at_s - self.junction.epoch_s
        self.commands = self.fleet.exchange(now_s, now_s + 0.1, readings)
        self.sent += self.junction.take_sent()

    def until(self, condition):
        return until(condition, self.step)

    def is_granted(self, name, at=0):
        return name in self.commands[at] and self.commands[at][name].crossing is not None

    def by(self, name):
        return [sent.envelope for sent in self.sent if sent.envelope.sender == name]


@pytest.fixture
def street(tmp_path):
    fleet = ProcessFleet([crossroads()], Settings(), 1, tmp_path)
    yield Street(fleet)
    fleet.close()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_each_vehicle_gets_a_process_a_certificate_and_a_grant(street):
    fleet = street.fleet
    street.arrive("ambulance", 0, priority=5)
    street.until(lambda: street.is_granted("ambulance"))
    assert {envelope.priority for envelope in street.by("ambulance")} == {5}
    assert (
        len({sent.envelope.sender for sent in street.sent if type(sent.envelope.message) is Witnessed}) >= 2
    )

    for index in range(SPARE_CAVS + 2):
        street.until(lambda: street.junction.attach(f"far{index}", 1))  # noqa: B023
    pids = fleet.pids()
    titles = {name: Path(f"/proc/{pid}/cmdline").read_text().strip("\0") for name, pid in pids.items()}
    assert len(set(pids.values())) == 3 + 1 + SPARE_CAVS + 2
    assert (titles["rsu:1"], titles["ambulance"]) == ("uicp rsu rsu:1", "uicp cav")

    street.leave("ambulance")
    street.step()
    assert "ambulance" not in street.commands[0] | street.junction.states()
    figures = fleet.close()
    assert figures.signed and figures.round_times_s and not figures.drops
    assert not any(map(is_alive, pids.values()))


def test_crashes_pauses_and_a_deaf_radio_stop_grants_until_they_heal(street):
    fleet, pids = street.fleet, street.fleet.pids()
    fleet.crash("rsu:0", "torn")
    fleet.pause("rsu:1")
    street.arrive("car", 0)
    street.until(lambda: len(street.by("car")) >= 4)
    assert not is_alive(pids["rsu:0"]) and not street.is_granted("car")
    assert [street.junction.states()[f"rsu:{index}"] for index in range(3)] == [
        "down",
        "paused",
        "witnessing",
    ]

    street.junction.set_conditions(Conditions(rules=(Rule(nodes=("car",), loss=1),)))
    fleet.crash("car")
    assert street.junction.states()["car"] == "down"
    for name in ("car", "rsu:0"):
        fleet.restart(name)
    fleet.resume("rsu:1")
    street.sent.clear()
    street.until(lambda: len(street.by("rsu:0")) >= 3 and street.by("car"))
    assert street.junction.states()["rsu:0"] == "abstaining" and not street.is_granted("car")

    street.junction.set_conditions(Conditions())
    street.until(lambda: street.is_granted("car"))


def test_a_vehicle_has_one_daemon_for_two_junctions_and_each_junction_its_own_rsus_and_radio(tmp_path):
    with closing(ProcessFleet(junctions(), Settings(), 1, tmp_path)) as fleet:
        street, (first, second) = Street(fleet), fleet.fleets
        second.crash("rsu:0")
        street.until(lambda: (first.states()["rsu:0"], second.states()["rsu:0"]) == ("witnessing", "down"))
        first.set_conditions(Conditions(rules=(Rule(loss=1),)))
        street.arrive("car", 0)
        pid = fleet.pids()["car"]
        street.arrive("car", 1, at=1)
        street.until(lambda: street.is_granted("car", 1) and street.by("car"))
        assert not street.is_granted("car") and street.commands[1]["car"].crossing.movement == 1

        street.leave("car")
        first.set_conditions(Conditions())
        street.arrive("car", 2)
        street.until(lambda: street.is_granted("car"))
        assert fleet.pids()["car"] == pid

        first.pause("car")
        assert second.states()["car"] == "paused"
        first.crash("car")
        street.leave("car")
        street.arrive("car", 0)
        assert not is_alive(pid) and first.states()["car"] == second.states()["car"] == "down"
        first.restart("car")
        street.until(lambda: first.states()["car"] == second.states()["car"] == "leader")
        for at in (0, 1):
            assert "car" in fleet.pids()
            street.leave("car", at)
        assert "car" not in fleet.pids()
    assert not {"port", "site", "junction"} & set(fleet.close().drops)


def test_the_street_waits_for_a_fleet_that_is_starved_but_not_for_one_silent_daemon(street, monkeypatch):
    monkeypatch.setattr("testbed.fleets.port_server.STARVED_WAIT_S", 30)
    names = ["a", "b", "c", "d"]
    for name in names:
        street.arrive(name, 2)
    street.until(lambda: set(names) <= set(street.commands[0]))
    pids = [street.fleet.pids()[name] for name in names]

    def answered_after_a_stall(stalled):
        for pid in stalled:
            os.kill(pid, signal.SIGSTOP)
        wake = threading.Timer(1.5, lambda: [os.kill(pid, signal.SIGCONT) for pid in stalled])
        wake.start()
        since_s = time.time()
        street.step()
        wake.join()
        return {name for name in names if street.commands[0][name].at_s >= since_s}

    assert "a" not in answered_after_a_stall(pids[:1])
    assert len(answered_after_a_stall(pids)) >= 2


def test_a_daemon_killed_from_outside_is_restarted_and_one_that_fails_ends_the_run(street, capsys):
    fleet, pids = street.fleet, street.fleet.pids()
    os.kill(pids["rsu:2"], signal.SIGKILL)
    street.until(lambda: fleet.pids().get("rsu:2") not in (None, pids["rsu:2"]))
    assert "the daemon of rsu:2" in capsys.readouterr().err

    (fleet.folder / "rsu-0/journal").unlink()
    (fleet.folder / "rsu-0/journal").mkdir()
    street.arrive("car", 0)
    with pytest.raises(DaemonDied, match=r"(?s)rsu:0.*status 70.*IsADirectoryError"):
        street.until(lambda: False)


def test_daemons_die_with_their_parent(tmp_path):
    script = (
        "import sys, pathlib; from common.model.settings import Settings;"
        "from testbed.fleets.processes.fleet import ProcessFleet;"
        "from tests.testbed.crossroads import crossroads;"
        "fleet = ProcessFleet([crossroads()], Settings(), 1, pathlib.Path(sys.argv[1]));"
        "fleet.pause('rsu:0');"
        "print(*fleet.pids().values(), flush=True); sys.stdin.read()"
    )
    command, root = [sys.executable, "-c", script, tmp_path], Path(__file__).parents[3]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=root) as parent:
        pids = list(map(int, parent.stdout.readline().split()))
        assert len(pids) == 3 and all(os.getpgid(pid) != os.getpgid(parent.pid) for pid in pids)
        parent.kill()
    until(lambda: not any(map(is_alive, pids)))


def test_the_port_admits_known_keys_only():
    world, known, unknown = Key(), Key(), Key()
    with ExitStack() as stack:
        server = PortServer([crossroads()], Authority(), 1, Address("127.0.0.1", 0), world)
        stack.callback(server.close)
        server.admit([known.port_public])
        context = stack.enter_context(zmq.Context())
        for pid, key in enumerate((None, unknown, known)):
            client = stack.enter_context(context.socket(zmq.DEALER))
            client.linger = 0
            if key is not None:
                client.curve_serverkey = world.port_public.encode()
                client.curve_publickey, client.curve_secretkey = (
                    key.port_public.encode(),
                    key.port_secret.encode(),
                )
            client.connect(f"tcp://127.0.0.1:{server.port}")
            client.send(port_codec.encode(port_codec.Hello("cav", None, known.public, pid, 3)))
        assert server.serve(20, lambda: bool(server.members))
        server.serve(0.3)
        assert [member.hello.pid for member in server.members.values()] == [2]
