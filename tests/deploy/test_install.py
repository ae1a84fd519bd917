"""The product as users install it: outside the checkout, in environments of its own."""

import json
import shutil
import signal
import sys
from contextlib import ExitStack

import pytest

from tests.common.waiting import until
from tests.deploy.bench import CLEAN, Bench, Install
from tests.deploy.engine import ROOT, shell

pytestmark = pytest.mark.realtime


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


def test_the_plain_install_has_the_typed_api_and_says_what_a_simulation_needs(plain, tmp_path):
    code = (
        "import importlib.resources as r, uicp, uicp.vehicle\n"
        "assert all((r.files(p) / 'py.typed').is_file() for p in ('uicp', 'agents', 'common', 'testbed'))\n"
        "assert all(getattr(uicp, name) for name in uicp.__all__)\n"
        "try: uicp.simulate()\n"
        "except uicp.InputError as error: print(error)"
    )
    assert "[testbed]" in shell(plain / "python", "-c", code, cwd=tmp_path, env=CLEAN).stdout


def test_every_installed_package_is_pinned(plain):
    pins = {line.partition(";")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}
    assert set(pip(plain, "freeze", "--exclude", "uicp").stdout.split()) <= pins


@pytest.fixture
def bench(plain, tmp_path):
    with ExitStack() as stack:
        yield Bench(Install(plain / "python"), tmp_path, stack)


def test_the_example_vehicle_waits_for_a_claim_and_crosses_on_it(bench, plain):
    ours = Install(plain / "python")
    vehicle, daemon = bench.start_car(ours)
    until(lambda: any(step["speed_mps"] > 3 for step in bench.track()))
    daemon.send_signal(signal.SIGSTOP)
    until(lambda: (last := bench.track()[-1])["quiet"] and last["speed_mps"] < 0.01)
    assert bench.track()[-1]["position_m"] < 0

    daemon.send_signal(signal.SIGCONT)
    bench.start_rsus(ours, ours, ours)
    assert vehicle.wait(60) == 0
    over = [step for step in bench.track() if step["position_m"] > 0]
    assert all(step["claim"] for step in over) and over[-1]["position_m"] > 24
    assert over[0]["claim"]["holder"] == "car" and over[0]["at_s"] > over[0]["claim"]["at_ms"] / 1000 - 0.05


def test_the_example_vehicle_finishes_its_crossing_when_the_daemon_dies(bench, plain):
    ours = Install(plain / "python")
    bench.start_rsus(ours, ours, ours)
    vehicle, daemon = bench.start_car(ours)
    until(lambda: any(step["position_m"] > 0 for step in bench.track()))
    daemon.kill()
    assert vehicle.wait(60) == 0
    assert (last := bench.track()[-1])["quiet"] and last["claim"] and last["position_m"] > 24
