"""The world's side of the container fleet, with no engine: boxes are plain processes here."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from common.errors import InputError
from common.model.settings import Settings
from common.port.records import VehicleReading
from common.sockets import Address
from common.trust.keys import Key
from testbed.fleets.containers import desk
from testbed.fleets.containers.desk import Desk, Request
from testbed.fleets.containers.fleet import ContainerFleet
from testbed.fleets.containers.run_folder import copy_scenario, new_run_folder
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import until
from tests.testbed.crossroads import BODY, crossroads
from uicp.main import main

POSITIONS_M = {"front": -5.0, "back": -30.0}


@pytest.fixture
def stack():
    with ExitStack() as made:
        yield made


@pytest.fixture
def fleet(tmp_path, stack):
    relays = [reserve_relay_address(stack) for _ in range(3)]
    port = Address("127.0.0.1", 0)
    made = ContainerFleet([crossroads()], Settings(), 1, Desk(tmp_path), tmp_path / "world", port, relays)
    stack.callback(made.close)
    return made


def step(fleet):
    at_s = time.time()
    readings = {
        name: VehicleReading(at_s, 0.1, BODY, 1.8, 0, 0, position_m, 0.0, 10.0, 10.0, 10.0)
        for name, position_m in POSITIONS_M.items()
    }
    now_s = at_s - fleet.fleets[0].epoch_s
    (commands,) = fleet.exchange(now_s, now_s + 0.1, [readings])
    return {name for name, command in commands.items() if command.at_s == at_s}


@pytest.mark.realtime
def test_the_front_vehicle_takes_the_last_daemon_and_a_frozen_box_returns(fleet, stack, tmp_path, capsys):
    boxes, (junction,) = {}, fleet.fleets
    for name in POSITIONS_M:
        assert not junction.attach(name, 1)
        words = (
            "--desk",
            tmp_path,
            "--state",
            tmp_path / name,
            "--monitor",
            str(reserve_relay_address(stack)),
        )
        box = boxes[name] = subprocess.Popen(
            [sys.executable, "-m", "uicp", "box", "cav", *words], process_group=0
        )
        stack.callback(lambda box=box: (os.killpg(box.pid, signal.SIGKILL), box.wait()))
        until(lambda name=name: junction.attach(name, 1), lambda: step(fleet))
    until(lambda: step(fleet) == {"front", "back"})
    assert "the pool is empty" in capsys.readouterr().err

    os.killpg(boxes["front"].pid, signal.SIGSTOP)
    until(lambda: step(fleet) == {"front"} and junction.states()["back"] == "down")
    assert not junction.attach("newcomer", 1)
    os.killpg(boxes["front"].pid, signal.SIGCONT)
    until(lambda: step(fleet) == {"front", "back"})


def test_only_a_proper_request_in_its_own_role_is_answered(fleet, tmp_path, capsys):
    place, keys = Desk(tmp_path), {}
    for role, name in (("cav", "rsu:0"), ("rsu", "rsu:9"), ("rsu", "rsu:1")):
        key = keys[name] = Key()
        request = Request(name=name, public_key=key.public.hex(), port_key=key.port_public)
        desk.post(place.requests(role) / f"{key.public.hex()}.json", request)
    (place.requests("cav") / "newer.json").write_text('{"format": 2}')
    step(fleet)
    assert [path.stem for path in place.answers.iterdir()] == [keys["rsu:1"].public.hex()]
    assert capsys.readouterr().err.count("A container is refused") == 3


def test_each_run_has_its_own_folder_and_bad_input_leaves_none(tmp_path):
    (tmp_path / "town.sumocfg").write_text("<configuration/>")
    results = tmp_path / "results"
    with new_run_folder(results) as first, new_run_folder(results) as second:
        copy = copy_scenario(tmp_path / "town.sumocfg", tmp_path, second)
        assert list(copy.parent.iterdir()) == [copy]
    with pytest.raises(InputError, match="no such file"), new_run_folder(results) as third:
        copy_scenario(tmp_path / "gone.sumocfg", tmp_path, third)
    assert sorted(results.iterdir()) == [first, second]


@pytest.mark.parametrize(
    ("variable", "text", "cause"),
    [
        ("UICP_POLICY", "fast", "UICP_POLICY: policy 'fast' is not one of"),
        ("UICP_LATENCY_MS", "soon", "UICP_LATENCY_MS: invalid float"),
        ("UICP_LOSS", "5", "not between 0 and 1"),
        ("UICP_FAULTS", "gone.toml", "gone.toml"),
        ("UICP_WORLD", "hash", "did you mean 'harsh'"),
    ],
)
def test_a_bad_variable_is_refused_at_once(variable, text, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(variable, text)
    assert main(["world", "--desk=desk", "--state=state", "--relay={rsu}:1", "--out=out"]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
