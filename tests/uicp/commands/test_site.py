"""`uicp site`, `uicp keys`, and what the daemons say about a wrong config."""

import errno
import os
import shutil
import socket

import pytest
import zmq

from agents.policies import loading
from common.errors import InputError
from common.model import junction_file
from common.model.settings import Settings
from common.runtime import config
from common.sockets import Address
from common.trust import keyfiles
from common.trust.keyfiles import BoxKey
from common.trust.keys import Authority, Key
from common.wire.outbox import Journal
from rsu import provision
from rsu.journal import JournalFile
from tests.common.wire_samples import junction
from tests.deploy.engine import ROOT
from uicp.main import main


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junction.json").write_text(junction_file.dumps(junction()))
    return lambda *words: main(["site", "junction.json", "--out", "site", *words])


@pytest.fixture
def site(make, tmp_path):
    assert make("--cav", "car", "--cav", "ambulance=5") == 0
    return tmp_path / "site"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_box_starts_from_its_own_folder_alone(site, tmp_path):
    moved = (site / "rsu-1").rename(tmp_path / "box")
    rsu = config.load(moved / "config.toml", "rsu", {})
    cav = config.load(site / "cav-ambulance/config.toml", "cav", {})
    assert (rsu.box.certificate[:3], cav.box.certificate[:3]) == (
        ("rsu:1", "rsu", 1),
        ("ambulance", "cav", 5),
    )
    assert rsu.config.relay_listen == cav.config.relays[1] == Address("127.0.0.1", 7402)
    assert rsu.config.vehicle_port != cav.config.vehicle_port and not rsu.config.testbed
    assert JournalFile(moved / "journal").load() == Journal()


def test_a_new_site_requires_proof_and_says_what_it_survives(make, tmp_path, capsys):
    (tmp_path / "junction.json").write_text(junction_file.dumps(junction(rsus=8)))
    assert make("--cav", "car") == 0
    assert "5 of the 8 RSUs must agree. It survives 1 lying RSU and 3 dead" in capsys.readouterr().out
    paths = list(tmp_path.glob("site/*/config.toml"))
    assert len(paths) == 9 and all(config.load_config(path, {}).require_proof for path in paths)
    assert not config.load_config(paths[0], {"UICP_REQUIRE_PROOF": ""}).require_proof


def test_secrets_are_private(site):
    secrets = [path for path, data in contents(site).items() if b"secret" in data]
    assert len(secrets) == 6
    assert {path.stat().st_mode & 0o777 for path in secrets} == {0o600}


def test_nothing_is_overwritten(site, make, capsys):
    before = contents(site)
    issue = ["keys", "issue", "--authority", "site/authority.key", "--name", "x", "--role", "cav"]
    assert make() == make("--authority", "site/authority.key") == 2
    assert main(["keys", "authority", "--out", "site"]) == main([*issue, "--out", "site/rsu-0/box.key"]) == 2
    assert capsys.readouterr().err.count("never overwritten") == 4
    assert contents(site) == before


def test_hosts_and_settings(make, tmp_path):
    (tmp_path / "settings.toml").write_text('policy = "paper"\nclock_error_s = 0.01')
    assert make("--hosts", "a", "[::1]:9000", "c", "--listen", "0.0.0.0", "--settings", "settings.toml") == 0
    loaded = config.load_config(tmp_path / "site/rsu-1/config.toml", {})
    assert list(map(str, loaded.relays)) == ["a:7400", "[::1]:9000", "c:7400"]
    assert (str(loaded.relay_listen), loaded.settings.clock_error_s) == ("0.0.0.0:9000", 0.01)


@pytest.mark.parametrize(
    ("chosen", "lit_s"), [(None, 4), ('policy = "paper"', 4), ("walk_lit_s = 0", 0), ("walk_lit_s = 7", 7)]
)
def test_the_walk_signal_is_lit_for_people_unless_its_length_was_chosen(make, tmp_path, chosen, lit_s):
    (tmp_path / "settings.toml").write_text(chosen or "")
    assert make("--cav", "car", *(["--settings", "settings.toml"] if chosen else [])) == 0
    configs = [config.load_config(path, {}) for path in tmp_path.glob("site/*/config.toml")]
    assert [loaded.settings.walk_lit_s for loaded in configs] == [lit_s] * 4


def test_the_testbeds_own_site_keeps_the_runs_settings(tmp_path):
    relays = [Address("127.0.0.1", port) for port in (1, 3, 5)]
    site = provision.Site(junction(), Settings(), relays, relays[0], testbed=True)
    for folder in provision.write(site, Authority(), tmp_path):
        assert config.load_config(folder / "config.toml", {}).settings == Settings()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--hosts", "a"], "3 RSUs, but 1 addresses"),
        (["--hosts", "a:1", "a:2", "b"], "overlaps"),
        (["--hosts", "a b", "c", "d"], "is not HOST:PORT"),
        (["--cav", "x" * 21], "1 to 20 bytes"),
        (["--cav", "x=0"], "must be 1 to 100"),
        (["--cav", "x=high"], "not a whole number"),
        (["--cav", "rsu:0"], "the name of an RSU"),
        (["--cav", "a/b", "--cav", "a.b"], "share this folder"),
        (["--days", "nan"], "must last"),
        (["--vehicle-port-key", "short"], "40 characters"),
    ],
)
def test_bad_arguments_write_nothing(make, tmp_path, capsys, words, cause):
    assert make(*words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "site").exists()


def test_rotating_to_a_new_authority(site, capsys):
    assert main(["keys", "authority", "--out", "next"]) == 0
    issue = ["keys", "issue", "--authority", "next/authority.key", "--name", "car", "--role", "cav"]
    assert main([*issue, "--priority", "3", "--out", "site/cav-car/new.key"]) == 0
    path, environ = site / "cav-car/config.toml", {"UICP_KEY": "new.key"}
    with pytest.raises(InputError, match="none of the authorities"):
        config.load(path, "cav", environ)
    setup = config.load(
        path, "cav", environ | {"UICP_AUTHORITIES": "authority.pub, ../../next/authority.pub"}
    )
    capsys.readouterr()
    assert main(["keys", "show", "site/cav-car/new.key"]) == 0
    shown = capsys.readouterr().out
    assert (
        "priority: 3" in shown
        and setup.box.key.port_public in shown
        and setup.box.key.seed.hex() not in shown
    )


def test_the_environment_overrides_the_file(site):
    environ = {
        "UICP_RELAYS": "a:1,b:3",
        "UICP_SETTINGS_POLICY": "paper",
        "UICP_MONITOR_LISTEN": "",
        "UICP_X": "1",
    }
    loaded = config.load_config(site / "rsu-0/config.toml", environ)
    assert (loaded.relays, loaded.settings.policy, loaded.monitor_listen) == (
        (("a", 1), ("b", 3)),
        "paper",
        None,
    )


@pytest.mark.parametrize(
    ("environ", "cause"),
    [
        (
            {"UICP_SETTINGS_CLOCK_EROR_S": "1"},
            "with UICP_SETTINGS_CLOCK_EROR_S.*did you mean 'clock_error_s'",
        ),
        ({"UICP_SETTINGS_POLICY": "uncoordinated"}, "needs testbed = true"),
        ({"UICP_RELAYS": "a:1,nowhere"}, "relays 2: 'nowhere' is not HOST:PORT"),
        ({"UICP_RELAYS": "a:1,a:1"}, "listed twice"),
        ({"UICP_JOURNAL": ""}, "'journal' is missing"),
        ({"UICP_JUNCTION": "gone.json"}, "gone.json: no such file"),
        ({"UICP_KEY": "../cav-car/box.key"}, "for the role 'cav', not 'rsu'"),
        ({"UICP_KEY": "authority.pub"}, "an authority's public key, where a box's key is needed"),
        ({"UICP_AUTHORITIES": "../authority.key"}, "an authority's secret key"),
    ],
)
def test_a_wrong_config_names_its_cause(site, environ, cause):
    with pytest.raises(InputError, match=cause):
        config.load(site / "rsu-0/config.toml", "rsu", environ)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("config.toml", "format = 1", "format = 2", "config.toml: format 2 is newer"),
        ("config.toml", "relays", "relais", "unknown key 'relais'; did you mean 'relays'"),
        ("box.key", "format = 1", "format = 2", "box.key: format 2 is newer"),
        ("box.key", 'secret = "', 'secret = "00', "box.key: secret: not 64 hexadecimal digits$"),
        ("box.key", "rsu:0", "rsu:1", "box.key: certificate: none of the authorities"),
        ("junction.json", "rsu:0", "rsu:9", "the RSUs of junction.json are rsu:9"),
    ],
)
def test_a_wrong_file_names_its_cause(site, name, old, new, cause):
    path = site / "rsu-0" / name
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        config.load(site / "rsu-0/config.toml", "rsu", {})


def test_an_open_or_expired_key_is_refused(site):
    key, authority = Key(), keyfiles.read_authority(site / "authority.key")
    keyfiles.write_box_key(
        site / "cav-car/old.key", BoxKey(key, authority.certify(key.public, "car", "cav", 1, 5))
    )
    with pytest.raises(InputError, match="it has expired"):
        config.load(site / "cav-car/config.toml", "cav", {"UICP_KEY": "old.key"})
    (site / "cav-car/box.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        config.load(site / "cav-car/config.toml", "cav", {})


def test_a_policys_file_travels_with_each_box(make, tmp_path):
    shutil.copy(ROOT / "examples/first_come.py", tmp_path)
    (tmp_path / "settings.toml").write_text('policy = "first_come.py:FirstCome"')
    assert make("--cav", "car", "--settings", "settings.toml") == 0
    (tmp_path / "first_come.py").unlink()
    moved = (tmp_path / "site/cav-car").rename(tmp_path / "box")
    assert (
        loading.load(config.load(moved / "config.toml", "cav", {}).config.settings.policy).__name__
        == "FirstCome"
    )


@pytest.mark.parametrize(("role", "box"), [("cav", "cav-car"), ("rsu", "rsu-0")])
def test_a_daemon_does_not_start_without_its_policy(site, role, box, monkeypatch, capsys):
    monkeypatch.setenv("UICP_SETTINGS_POLICY", "gone.py:Mine")
    assert main([role, "--config", str(site / box / "config.toml")]) == 2
    assert f"{box}/gone.py: no such file" in capsys.readouterr().err


@pytest.fixture(params=["relay_listen", "monitor_listen"])
def listen(request, site, monkeypatch, capsys):
    """Starts an RSU that listens on nothing else, and returns its exit status."""

    def start(address):
        for key in ("relay_listen", "monitor_listen"):
            monkeypatch.setenv(f"UICP_{key.upper()}", address if key == request.param else "")
        status = main(["rsu", "--config", str(site / "rsu-0/config.toml")])
        assert f"config.toml: {request.param}: cannot listen on {address}: " in capsys.readouterr().err
        return status

    return start


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("number", "status"), [(errno.EADDRNOTAVAIL, 75), (errno.ENODEV, 75), (errno.EACCES, 2)]
)
def test_an_address_that_is_not_up_yet_is_no_bad_config(listen, monkeypatch, number, status):
    monkeypatch.setattr(zmq.Socket, "bind", raising(zmq.ZMQError(number)))
    monkeypatch.setattr(socket.socket, "bind", raising(OSError(number, os.strerror(number))))
    assert listen("127.0.0.1:7400") == status


@pytest.mark.parametrize("number", [socket.EAI_AGAIN, socket.EAI_NONAME])
def test_a_name_that_does_not_resolve_yet_is_no_bad_config(listen, monkeypatch, number):
    monkeypatch.setattr(socket, "getaddrinfo", raising(socket.gaierror(number, "no answer")))
    assert listen("rsu.test:7400") == 75


def test_a_taken_port_or_an_impossible_name_is_a_bad_config(listen):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert listen(f"127.0.0.1:{taken.getsockname()[1]}") == listen("a..b:7400") == 2


@pytest.mark.parametrize(
    ("words", "warns"),
    [
        (["--vehicle-port", "vehicle.test:7500"], True),
        (["--vehicle-port", "vehicle.test:7500", "--vehicle-port-key", "a" * 40], False),
        ([], False),
    ],
)
def test_an_open_vehicle_port_is_written_with_a_warning(make, capsys, words, warns):
    assert make(*words) == 0
    assert ("not on loopback and has no key" in capsys.readouterr().err) == warns


@pytest.mark.parametrize("required", [False, True])
def test_a_good_clock_is_required_only_on_request(make, tmp_path, required):
    assert make("--cav", "car", *["--require-good-clock"] * required) == 0
    for box in ("rsu-0", "cav-car"):
        path = tmp_path / "site" / box / "config.toml"
        assert (
            config.load_config(path, {}).require_good_clock == required == ("good_clock" in path.read_text())
        )
        assert config.load_config(path, {"UICP_REQUIRE_GOOD_CLOCK": "true"}).require_good_clock
