"""The systemd units and the example files."""

import shutil
import sys

import pytest

from common.runtime.config import load_config
from common.runtime.daemon import FAILED
from common.sockets import NotUpYet
from testbed import faults
from tests.deploy.engine import ROOT, shell

ROLES = ("rsu", "cav")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("role", ROLES)
def test_a_unit_is_valid_and_hardened(role, tmp_path):
    text = (ROOT / f"deploy/systemd/uicp-{role}.service").read_text()
    assert "Type=notify" in text and "WatchdogSec=" in text
    unit = tmp_path / f"uicp-{role}.service"
    unit.write_text(text.replace("/opt/uicp/bin/uicp", sys.executable))  # it must exist
    assert unit.name not in shell("systemd-analyze", "verify", unit).stderr  # a wrong key only warns
    shell("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def values(role, key):
    lines = (ROOT / f"deploy/systemd/uicp-{role}.service").read_text().splitlines()
    return [word for line in lines if line.startswith(f"{key}=") for word in line.partition("=")[2].split()]


@pytest.mark.parametrize("role", ROLES)
def test_a_unit_restarts_without_end_after_all_but_a_bad_config(role):
    assert (values(role, "Restart"), values(role, "StartLimitIntervalSec")) == (["always"], ["0"])
    assert values(role, "RestartPreventExitStatus") == ["2"] and 2 not in (FAILED, NotUpYet.exit_status)


@pytest.mark.parametrize("role", ROLES)
def test_a_unit_lets_the_clock_be_read_but_not_set(role):
    assert {"adjtimex", "clock_adjtime", "clock_adjtime64"} <= set(values(role, "SystemCallFilter"))
    assert not values(role, "ProtectClock") and values(role, "SystemCallErrorNumber") == ["EPERM"]
    assert "\nCapabilityBoundingSet=\n" in (ROOT / f"deploy/systemd/uicp-{role}.service").read_text()


@pytest.mark.parametrize("role", ROLES)
def test_an_example_config_loads(role):
    config = load_config(ROOT / f"deploy/examples/{role}.toml", {})
    assert (config.journal is not None) == (role == "rsu") and not config.testbed


def test_the_example_faults_load():
    assert [fault.kind for fault in faults.load(ROOT / "deploy/examples/faults.toml")] == ["crash", "pause"]
