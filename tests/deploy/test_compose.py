"""The fleet on a real engine. Run by `make test-compose`."""

import http.client
import json
import os
import re
import shutil
from contextlib import ExitStack

import pytest

from tests.deploy.engine import ROOT, Project, docker, events, inspect, log, shell, wait_for
from tests.testbed.fleets.two_junctions import ROUTES, corridor

pytestmark = pytest.mark.compose
POOL = 20
FAULTS = """
[[fault]]
kind = "crash"
at_s = 2
for_s = 3
junction = "e"
targets = ["rsu:1"]

[[fault]]
kind = "pause"
at_s = 6
for_s = 2
junction = "C"
targets = ["rsu:2"]

[[fault]]
kind = "crash"
at_s = 9
for_s = 2
targets = ["leader"]
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with ExitStack() as stack:
        made = Project(tmp_path_factory.mktemp("compose"), stack)
        assert not re.search("libGL|libX11|libatomic", docker("run", "--rm", made.base, "ldconfig", "-p"))
        made.compose("build")
        yield made


@pytest.fixture
def project(built):
    yield built
    for world in built.containers("world"):  # it is left only by a failure
        print(log(world))
        built.down()


def progress(world):
    """Vehicles and VRUs across."""
    lines = re.findall(r"(\d+) across, (\d+) VRUs across", log(world))
    return tuple(map(int, lines[-1])) if lines else (0, 0)


def summaries(project):
    return {path: path.read_text() for path in sorted(project.results.glob("*/summary.json"))}


def newest(container, event):
    return (events(container, event) or [{}])[-1]


def ask_view(project, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", project.view_port, timeout=20)
    connection.request("GET", "/", headers=headers)
    status = connection.getresponse().status
    connection.close()
    return status


def check_confinement(project, world):
    running = inspect(*project.containers())
    assert len(running) == 1 + 8 + POOL
    holders = {}
    for container in running:
        assert container["Config"]["User"] == "10001:10001" and container["Config"]["Healthcheck"]
        assert container["HostConfig"]["RestartPolicy"]["Name"] in ("unless-stopped", "on-failure")
        for bindings in container["NetworkSettings"]["Ports"].values():
            assert {binding["HostIp"] for binding in bindings or ()} <= {"127.0.0.1"}
        for mount in container["Mounts"]:
            holders.setdefault(mount.get("Name"), []).append(mount["Destination"])
    assert [places for places in holders.values() if "/state" in places] == [["/state"]] * 9

    keys = set()
    for container in (project.one("rsu-0"), project.one("rsu-1"), *project.containers("cav")[:2]):
        (secret,) = docker("exec", container, "grep", "-r", "secret", "/state", "/desk").splitlines()
        keys.add(secret)
    assert len(keys) == 4
    assert "/desk" not in docker("exec", world, "grep", "-rl", "secret", "/state", "/desk")
    assert not re.search("sumo|numpy|highs", docker("exec", container, "sh", "-c", "ls /opt/uicp/lib/*/*"))

    def reaches(network, host, port):
        code = f"import socket; socket.create_connection(({host!r}, {port}), 3)"
        command = ("docker", "run", "--rm", "--network", f"{project.name}_{network}", "--dns", "127.0.0.1")
        return shell(*command, project.base, "python3", "-c", code, check=False).returncode == 0

    address = inspect(world)[0]["NetworkSettings"]["Networks"][f"{project.name}_port"]["IPAddress"]
    assert reaches("port", address, 7500) and reaches("radio", "rsu-0-radio", 7400)
    assert not reaches("radio", address, 7500) and not reaches("port", address, project.view_port)
    assert (ask_view(project), ask_view(project, Host="elsewhere.example")) == (200, 403)


def kill_a_leader(project, world):
    """Returns the vehicle that it drove."""
    for container in project.containers("cav"):
        if newest(container, "state").get("state") == "leader":
            docker("kill", container)
            if (last := newest(container, "state"))["state"] == "leader":
                return last["node"]
            docker("start", container)
    return None


def test_traffic_crosses_while_containers_are_killed_and_cut_off(project):
    project.compose("up", "-d", "--scale", f"cav={POOL}", LATENCY_MS=10, LOSS=0.02, HUMANS=0.2)
    world, killed, cut_off = map(project.one, ("world", "rsu-1", "rsu-2"))
    wait_for("the start", lambda: "starts with 8 of the 8 RSUs" in log(world), world)
    check_confinement(project, world)
    wait_for("a crossing", lambda: progress(world)[0], world)

    docker("kill", killed)
    radio = f"{project.name}_radio"
    docker("network", "disconnect", radio, cut_off)
    wait_for("the RSU lose its majority", lambda: not newest(cut_off, "majority")["reachable"], cut_off)

    def replace_a_leader():
        """A vehicle that is about to leave may be gone before it needs another daemon."""
        if (name := kill_a_leader(project, world)) is None:
            return False
        served, said = progress(world)[0], f"Vehicle {name} has a daemon again"
        wait_for("what became of it", lambda: said in log(world) or progress(world)[0] > served + 12, world)
        return said in log(world)

    wait_for("a killed leader's vehicle get another daemon", replace_a_leader, world)
    docker("network", "connect", "--alias", "rsu-2-radio", radio, cut_off)
    wait_for("the RSU regain its majority", lambda: newest(cut_off, "majority")["reachable"], cut_off)
    healed = progress(world)[0]

    def enough():
        vehicles, vrus = progress(world)
        return vehicles >= max(30, healed + 5) and vrus >= 2

    wait_for("30 vehicles and 2 VRUs cross", enough, world)
    assert {one["State"]["Health"]["Status"] for one in inspect(*project.containers())} == {"healthy"}
    assert {one["RestartCount"] for one in inspect(*project.containers())} == {0}

    project.down()
    path, text = summaries(project).popitem()
    summary = json.loads(text)
    print(f"served {summary['served']}, {summary['late_steps']} of {summary['steps']} steps late")
    assert summary["violation_counts"] == {} and summary["messages"]["signed"]
    assert summary["served"]["vehicles"] >= 30 and summary["served"]["vrus"] >= 2
    assert summary["drivers"]["crossed"] and summary["messages"]["sent"]["GREENS_WITNESSED"]
    assert (summary["radio"]["latency_ms"], summary["radio"]["loss"]) == (10, 0.02)
    assert path.with_name("report.html").exists()


def test_two_junctions_with_faults_and_a_small_pool_that_starts_first(project):
    inputs, earlier = project.folder / "inputs", summaries(project)
    sketch = corridor(inputs)
    for number, route in enumerate(ROUTES * 3):
        sketch.drive(route, 3 * number)
    sumocfg = sketch.write()
    (inputs / "faults.toml").write_text(FAULTS)
    own = {"INPUT": inputs, "SCENARIO": sumocfg.relative_to(inputs), "FAULTS": "faults.toml"}
    shutil.copy(ROOT / "examples/first_come.py", inputs)
    own |= {"POLICY": "first_come.py:FirstCome", "WORLD": "realistic", "JUNCTION": "C,e"}
    project.compose("up", "-d", "--scale", "cav=1", "cav", *(f"rsu-{slot}" for slot in (*range(6), 7)), **own)
    project.compose("up", "-d", "world", **own)
    world, crashed, paused, spare = map(project.one, ("world", "rsu-4", "rsu-2", "rsu-7"))

    wait_for("an empty pool", lambda: "the pool is empty, with 1 driving" in log(world), world)
    project.compose("up", "-d", "--no-recreate", "--scale", "cav=6", "cav", **own)
    wait_for("the crashed leader's return", lambda: "has a daemon again" in log(world), world)
    wait_for("crossings", lambda: progress(world)[0] >= 6 or "The run is over" in log(world), world)
    assert "starts with 6 of the 6 RSUs" in log(world) and "idle, because the junctions" in log(spare)
    assert "runs rsu:1 of junction e" in log(crashed) and "is killed" not in log(project.one("rsu-1"))
    assert '"started"' in log(crashed).partition("is killed, as the world asks")[2]
    assert "is running, as" in log(paused).partition("is paused, as the world asks")[2]

    project.down()
    now = summaries(project)
    (path,) = now.keys() - earlier.keys()
    summary = json.loads(now[path])
    assert earlier.items() <= now.items()
    assert summary["violation_counts"] == {} and summary["served"]["vehicles"] >= 6
    assert [one["served"]["vehicles"] > 0 for one in summary["junctions"]] == [True, True]
    assert summary["policy"].endswith(":FirstCome") and summary["world"]["name"] == "realistic"
    assert list(path.parent.glob("scenario/**/tripinfo.xml")) and not list(inputs.rglob("tripinfo.xml"))


def test_the_default_results_folder_is_left_to_the_checkouts_owner(project):
    (checkout := project.folder / "checkout").mkdir()
    for path in (shutil.copy(ROOT / "docker-compose.yml", checkout), checkout):
        os.chown(path, 1234, 5678)
    (checkout / "deploy").symlink_to(ROOT / "deploy")
    project.compose("--project-directory", checkout, "run", "--rm", "results-folder", RESULTS="")
    owners = [
        (path.stat().st_uid, path.stat().st_gid)
        for path in (checkout / "results", checkout / "results/compose")
    ]
    assert owners == [(1234, 5678), (10001, 5678)]
