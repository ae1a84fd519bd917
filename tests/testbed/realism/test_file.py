import os
import subprocess
import sys
from pathlib import Path

import pytest

from common.errors import InputError
from common.model.settings import USABLE_LIT_S, Settings
from testbed.loop import RunOptions
from testbed.realism.file import PRESETS, load, preset
from testbed.realism.model import IDEAL, Realism
from testbed.realism.named import IDEAL_WORLD, settings_in
from tests.deploy.engine import ROOT

LATE = "format = 1\n[radio]\nlatency_ms = 7\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_preset_is_worse_than_the_one_before():
    assert load("ideal") == load(None) == IDEAL_WORLD
    ideal, realistic, harsh = (load(name).quantities for name in PRESETS)
    assert [world.vehicles.position_error_m for world in (ideal, realistic, harsh)] == [0, 0.3, 0.5]
    assert [world.radio.latency_ms for world in (ideal, realistic, harsh)] == [0, 20, 50]
    assert realistic.radio.delivery == harsh.radio.delivery != ()


def test_the_presets_are_in_the_wheel():
    listing = "from hatchling.builders.wheel import WheelBuilder as B\n"
    listing += "for file in B('.').recurse_included_files(): print(file.distribution_path)"
    files = subprocess.check_output([sys.executable, "-c", listing], cwd=ROOT, text=True, timeout=60).split()
    assert {f"testbed/realism/presets/{name}.toml" for name in PRESETS} <= set(files)


def test_a_file_goes_before_the_preset_of_its_name_but_not_before_the_default():
    for name in ("harsh", "ideal"):
        Path(name).write_text(LATE)
    Path("realistic").mkdir()
    assert (load("harsh").name, load("harsh").quantities.radio.latency_ms) == ("./harsh", 7)
    assert load("realistic") == preset("realistic") and load(None) == IDEAL_WORLD


def test_an_empty_file_gets_a_warning(caplog):
    Path("empty.toml").touch()
    assert load("empty.toml").quantities == IDEAL and "empty.toml: sets no quantity" in caplog.text


def test_a_name_that_is_no_utf8_can_be_written():
    name = os.fsdecode(b"caf\xe9.toml")
    Path(name).write_text(LATE, encoding="utf-16")
    assert "caf\ufffd.toml" in load(name).model_dump_json()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "upgrade uicp"),
        ("[radio", "not valid TOML"),
        ("[radio]\nlatency = 5", "radio: unknown key 'latency'; did you mean 'latency_ms'"),
        ("[radio]\ndelivery = [[100, 0.5], [50, 0.9]]", "the distances must rise"),
        ("[radio]\ndelivery = [[100, 50]]", "radio, delivery 1 2: input should be less than or equal to 1"),
        ("[sensors]\nage_s = nan", "sensors, age_s"),
    ],
)
def test_a_bad_file_is_refused(text, cause):
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"^bad.toml: .*{cause}"):
        load("bad.toml")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("Realistic", "did you mean 'realistic'"),
        ("mixed", "choose from ideal, realistic, harsh"),
        ("", "--world: no such file"),
        ("gone.toml", "gone.toml: no such file"),
        ("..", "cannot be read"),
        pytest.param("x" * 5000, "no such file", id="long"),
    ],
)
def test_a_wrong_name_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        load(given)


def test_quantities_without_a_name_are_never_called_ideal():
    worlds = (IDEAL, preset("harsh").quantities, Realism(radio={"latency_ms": 7}))
    assert [RunOptions(realism=one).named_world.name for one in worlds] == ["ideal", "harsh", "custom"]


def test_real_people_get_a_longer_walk_signal_unless_its_length_was_chosen():
    harsh = preset("harsh").quantities
    assert settings_in(IDEAL, Settings()) == Settings()
    assert settings_in(harsh, Settings()).walk_lit_s == USABLE_LIT_S
    assert settings_in(harsh, Settings(walk_lit_s=0)).walk_lit_s == 0
