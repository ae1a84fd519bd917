"""`uicp junction`, `site`, `world` and `run` with several junctions."""

import shutil
import subprocess
import sys

import pytest

from common.errors import InputError
from common.model import junction_file
from common.runtime import config
from common.runtime.junction_folder import file_stems
from testbed.fleets.sizing import rsus_needed
from testbed.scenario.choosing import choose
from testbed.scenario.loading import load_network
from tests.testbed.fleets.two_junctions import corridor, junctions
from uicp.main import main

ODD = "../ü"


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    sketch = corridor(tmp_path_factory.mktemp("corridor"), second=ODD)
    sketch.drive("w -e -far", 0)
    return sketch.write()


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junctions").mkdir()
    return tmp_path


@pytest.fixture
def files(here):
    for junction in junctions():
        (here / f"junctions/{junction.id}.json").write_text(junction_file.dumps(junction))


def test_any_ids_get_file_names_that_are_safe_and_distinct():
    stems = file_stems(["plain_1", "a", "A", "a/b", "a.b", "..", "-x", "y" * 300, "y" * 301])
    assert stems[0] == "plain_1" and len({stem.lower() for stem in stems}) == 9
    assert all(stem[0].isalnum() and len(stem) < 60 and not set(stem) & set("./") for stem in stems)


def test_merged_nodes_are_listed_and_shown(here, capsys):
    sketch = corridor(here, apart_m=14)
    sketch.drive("w -e -far", 0)
    scenario = str(sketch.write())
    assert main(["junction", "list", scenario]) == 0
    head, row = capsys.readouterr().out.splitlines()
    assert head.endswith("merged nodes") and sorted(row.replace(",", "").split()[-2:]) == ["C", "e"]
    assert main(["junction", "show", scenario, "--all-signals", "--out", "one.svg"]) == 0
    assert "Merged nodes: " in capsys.readouterr().out and (here / "one.svg").is_file()


def test_several_are_exported_to_a_folder_and_make_the_same_site_as_their_network(network, here, capsys):
    export = ["junction", "export", str(network), "--junction", "C", "--junction", ODD]
    (here / "junctions/C.json").write_text("mine")
    assert main(export) == main([*export, "--out", "both.json"]) == 2
    assert [path.read_text() for path in here.rglob("*.json")] == ["mine"]
    assert main([*export, "--force"]) == 0 and "Surveyed 2 of 2" in capsys.readouterr().err

    assert main(["site", "junctions", "--out", "one", "--cav", "car"]) == 0
    assert main(["site", str(network), "--all-signals", "--out", "other", "--cav", "car"]) == 0
    one, other = (config.load(here / site / "cav-car/config.toml", "cav", {}) for site in ("one", "other"))
    assert list(one.junctions) == [ODD, "C"] and one.junctions == other.junctions
    net, bodies = load_network(network)
    for area in choose(net, all_signals=True, bodies=bodies):
        assert rsus_needed(area) == len(one.junctions[area.id].relays)


def test_a_site_from_files_needs_no_testbed_and_each_box_only_its_own_folder(files, here):
    script = "import sys, uicp.main; sys.modules['testbed'] = None; sys.exit(uicp.main.main())"
    words = ["site", "junctions/K.json", "junctions/J.json", "--out", "site", "--cav", "car", "--hosts"]
    subprocess.run([sys.executable, "-c", script, *words, *(f"{host}.test" for host in "abcdef")], check=True)
    car = config.load((here / "site/cav-car").rename(here / "car") / "config.toml", "cav", {})
    rsu = config.load((here / "site/junction-K/rsu-1").rename(here / "rsu") / "config.toml", "rsu", {})
    assert rsu.junctions == {"K": car.junctions["K"]} and str(rsu.config.relay_listen) == "e.test:7400"
    with pytest.raises(InputError, match="get a key for"):
        config.load(rsu.path, "rsu", {"UICP_JUNCTION": "../junctions/J.json"})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("junctions --hosts a b c", "have 6 RSUs (in order, 3 at J, 3 at K), but 3"),
        ("junctions junctions/J.json", "'J' is in junctions/J.json too"),
        ("junctions --all-signals", "choose from a .net.xml"),
        ("junctions town.net.xml", "give a network alone"),
        (".", "has no junction file"),
    ],
)
def test_a_bad_choice_of_junctions_writes_no_site(files, here, capsys, words, cause):
    assert main(["site", *words.split(), "--out", "site"]) == 2
    assert cause in capsys.readouterr().err and not (here / "site").exists()


def test_a_wrong_folder_of_junctions_names_its_cause(files, here):
    assert main(["site", "junctions", "--out", "site", "--cav", "car"]) == 0
    car, rsu = here / "site/cav-car/config.toml", here / "site/junction-J/rsu-0/config.toml"
    for place, old, new in (("newer", "format = 1", "format = 2"), ("gone", "K =", "L =")):
        index = shutil.copytree(car.with_name("junctions"), car.with_name(place)) / "relays.toml"
        index.write_text(index.read_text().replace(old, new))
    for path, environ, cause in (
        (car, {"UICP_RELAYS": "a:1"}, "relays: remove them"),
        (car, {"UICP_JUNCTION": "junctions/J.json"}, "'relays' is missing"),
        (car, {"UICP_JUNCTION": "../../junctions"}, "has no relays.toml"),
        (car, {"UICP_JUNCTION": "newer"}, "relays.toml: format 2 is newer"),
        (car, {"UICP_JUNCTION": "gone"}, "L.json: no such file"),
        (rsu, {"UICP_JUNCTION": "../../cav-car/junctions"}, "an RSU has one junction"),
    ):
        with pytest.raises(InputError, match=cause):
            config.load(path, path.parent.name[:3], environ)


@pytest.mark.parametrize(
    ("variables", "flags", "chosen"),
    [
        ({"JUNCTION": "a, b c"}, [], (["a", "b", "c"], False)),
        ({"JUNCTION": "", "ALL_SIGNALS": "1"}, [], (None, True)),
        ({"JUNCTION": "a", "ALL_SIGNALS": "1"}, ["--junction=b"], (["b"], False)),
    ],
)
def test_the_worlds_flags_take_the_place_of_its_variables(here, monkeypatch, variables, flags, chosen):
    def stop(args):
        raise InputError(seen.append((args.junction, args.all_signals)))

    seen = []
    monkeypatch.setattr("uicp.commands.world.options_from", stop)
    for name, text in variables.items():
        monkeypatch.setenv(f"UICP_{name}", text)
    main(["world", "--desk=desk", "--state=state", "--relay={rsu}:1", "--out=out", *flags])
    assert seen == [chosen]


def test_too_many_rsus_for_real_time_are_refused_before_the_survey(network, monkeypatch, capsys):
    monkeypatch.setattr("testbed.fleets.slots.MAX_RSUS", 5)
    monkeypatch.setattr("testbed.run.survey_all", None)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # Ctrl-C stays pytest's
    assert main(["run", str(network), "--all-signals", "--no-view"]) == 2
    assert "these 2 junctions need 6 RSUs, and real time runs at most 5" in capsys.readouterr().err
