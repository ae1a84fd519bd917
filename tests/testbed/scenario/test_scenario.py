import gzip
import shutil
import subprocess
from pathlib import Path

import pytest
import sumo

from common.errors import InputError
from testbed.scenario import network
from testbed.scenario.bodies import Body
from testbed.scenario.choosing import choose_junction
from testbed.scenario.demand import read_bodies
from testbed.scenario.loading import load
from tests.shapes import Shape, write

CONFIG = """<configuration>
  <input><net-file value="junction.net.xml"/><route-files value="demand.rou.xml"/></input>
  <output><tripinfo-output value="tripinfo.xml"/></output>
  <time><begin value="0:00:02"/><end value="60"/><step-length value="0.5"/></time>
</configuration>
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(Shape("short", short=(0,)), tmp_path_factory.mktemp("original"), seed=1).parent


@pytest.fixture
def config(original, tmp_path):
    path = shutil.copytree(original, tmp_path / "my Straße") / "scenario.sumocfg"
    path.write_text(CONFIG)
    return path


@pytest.mark.parametrize(
    "data",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.encode("utf-16-be"),
        CONFIG.encode("utf-32"),
        ('<?xml version="1.0" encoding="UTF-8"?>' + CONFIG).encode("utf-16"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?><!-- é -->' + CONFIG).encode("latin-1"),
        CONFIG.replace("\n", "\r\n").encode(),
        CONFIG.replace("net-file value", "Net-File VALUE").encode(),
        CONFIG.replace("net-file value", "n v").replace("<begin", "<b").encode(),
        CONFIG.replace('"junction', '".\\junction').encode(),
        CONFIG.replace("<time>", '<time><lateral-resolution value="0.8"/><osg-view value="true"/>').encode(),
    ],
    ids=range(11),
)
def test_sumo_runs_any_spelling_with_outputs_where_written(config, tmp_path, data):
    config.write_bytes(data)
    scenario = load(config, tmp_path / "scratch")
    assert (scenario.begin_s, scenario.end_s, scenario.step_s) == (2, 60, 0.5)
    assert b"lateral" not in scenario.config.read_bytes()
    subprocess.run(
        [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", scenario.config], check=True, capture_output=True
    )
    assert "<tripinfo " in (config.parent / "tripinfo.xml").read_text()
    assert config.read_bytes() == data


def test_a_clean_file_goes_to_sumo_itself(config, tmp_path):
    assert load(config, tmp_path).config == config


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<step-length", "<step-lenght", "did you mean 'step-length'"),
        ("demand.rou", "Demand.rou", "<route-files>: no such file.*did you mean 'demand.rou.xml'"),
        ("0:00:02", "7:00", "<begin>: '7:00' is not a time"),
        ('"0.5"', '"0,5"', "<step-length>: '0,5' is not a time"),
        ('"60"', '"1"', "<end>: 1 s is not after"),
        ("</time>", "", "line 5: malformed XML"),
        ("<time>", '<time><mesosim value="true"/>', "<mesosim>.*remove"),
        ("<time>", '<time><e value="9"/>', "<end> is given twice"),
        ('<net-file value="junction.net.xml"/>', "", "needs one <net-file"),
        ("junction.net.xml", "demand.rou.xml", "not a SUMO network"),
    ],
)
def test_a_bad_config_names_the_cause(config, tmp_path, old, new, message):
    config.write_text(CONFIG.replace(old, new))
    with pytest.raises(InputError, match=message):
        load(config, tmp_path)


def test_damaged_and_oversized_networks_are_refused(config, tmp_path, monkeypatch):
    path = config.parent / "junction.net.xml"
    data = path.read_bytes()
    for damaged, message in (
        (data[:5000], r"junction.net.xml: line \d+: malformed XML"),
        (gzip.compress(data)[:900], "gzip file is damaged"),
        (data.replace(b' speed="', b' sped="'), r"line \d+: 'speed' is missing"),
    ):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=message):
            load(config, tmp_path)
    path.write_bytes(gzip.compress(data))
    monkeypatch.setattr(network, "MAX_NET_BYTES", len(data) - 1)
    with pytest.raises(InputError, match="more than the limit"):
        load(config, tmp_path)


def test_bodies_are_those_in_use_most_common_first(tmp_path):
    (tmp_path / "types.xml").write_text(
        """<additional><vType id="unused" length="30"/><vType id="old" vClass="public_transport"/>
        <vType id="DEFAULT_VEHTYPE" length="4"/><vType id="train" vClass="rail"/>
        <vType id="semi" vClass="trailer" guiShape="truck/semitrailer" probability="0.1"/>
        <vTypeDistribution id="heavy" vTypes="semi old"/></additional>"""
    )
    (tmp_path / "demand.xml").write_text(
        """<routes><include href="types.xml"/><flow id="a"/><flow id="b" type="heavy"/>
        <trip id="c" type="train"/><person id="d"><personTrip modes="bicycle public"/></person></routes>"""
    )
    assert read_bodies([tmp_path / "demand.xml"]) == (
        Body(4, 1.8, "passenger"),
        Body(12, 2.5, "bus"),
        Body(16.5, 2.55, "trailer", cab_m=2.5),
        Body(1.6, 0.65, "bicycle"),
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('<vType id="car"/><trip type="cra"/>', "'cra' is used.*did you mean 'car'"),
        ('<vType id="a" vClass="Bus"/>', "line 1.*did you mean 'bus'"),
        ('<vType id="a" length="nan"/>', "must be positive"),
        ('<include href="demand.xml"/>', "a loop"),
    ],
)
def test_bad_demand_names_the_cause(tmp_path, rows, message):
    (tmp_path / "demand.xml").write_text(f"<routes>{rows}</routes>")
    with pytest.raises(InputError, match=message):
        read_bodies([tmp_path / "demand.xml"])


def test_choosing_among_several_junctions(config, tmp_path):
    net = load(config, tmp_path).net
    assert choose_junction(net, "mid0") == "mid0"
    with pytest.raises(InputError, match=r"--junction ID:\n  C .*4 legs.*\n  mid0 .*3 legs"):
        choose_junction(net, None)
    with pytest.raises(InputError, match="no junction 'Mid0'; did you mean 'mid0'"):
        choose_junction(net, "Mid0")
