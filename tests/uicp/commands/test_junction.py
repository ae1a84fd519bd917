import json
import xml.etree.ElementTree as ET

import pytest

from common.errors import InputError
from common.model import junction_file
from testbed.scenario.loading import load
from testbed.survey import survey
from tests.shapes import Shape, write
from uicp.main import main


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    shape = Shape("odd", (0, 90, 180), crosswalks=(0,), odd_files=True)
    return write(shape, tmp_path_factory.mktemp("odd"), seed=1)


def test_list_reads_a_gzipped_network(config, capsys):
    assert main(["junction", "list", str(config.parent / "my files/junction.net.xml.gz")]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["Süd-#1", "priority", "3", "3", "6", "1"]


def test_show_draws_every_part_and_keeps_ids_as_text(tmp_path, capsys):
    network = write(Shape("plain", (0, 90, 180), crosswalks=(0,)), tmp_path, 1).with_name("junction.net.xml")
    network.write_text(network.read_text().replace("in0", "&lt;b&gt;"))
    assert main(["junction", "show", str(network), "--out", str(tmp_path / "a.svg")]) == 0
    assert "2 of the 3 RSUs must agree. It survives 0 lying RSUs and 1 dead" in capsys.readouterr().out
    parts = list(ET.parse(tmp_path / "a.svg").iter())
    kinds = [part.get("class") for part in parts]
    assert [kinds.count(kind) for kind in ("movement", "crosswalk", "rsu")] == [6, 1, 3]
    assert kinds.count("conflict") >= 6
    assert "<b>_1" in [part.text for part in parts]


def test_export_round_trips_and_overwrites_only_if_forced(config, tmp_path, capsys):
    out = tmp_path / "junction.json"
    out.write_text("mine")
    command = ["junction", "export", str(config), "--out", str(out)]
    assert main(command) == 2
    assert out.read_text() == "mine" and "--force" in capsys.readouterr().err
    assert main([*command, "--force"]) == 0
    scenario = load(config, tmp_path)
    assert junction_file.load(out).digest == survey(scenario.net, "Süd-#1", scenario.bodies).digest
    assert main(["junction", "export", str(config), "--out", str(config), "--force"]) == 2


def test_a_damaged_junction_file_is_refused(config, tmp_path):
    out = tmp_path / "junction.json"
    assert main(["junction", "export", str(config), "--out", str(out)]) == 0
    good = json.loads(out.read_text())
    for change, message in (
        ({"format": 2}, "format 2 is newer"),
        ({"meetings": good["meetings"][1:]}, "not listed the other way round"),
        ({"passages": [[0, 0, 5, 0, 1]]}, "passages: .*does not exist"),
        ({"passages": [[0, 0, 0, float("nan"), 1]]}, "passages 1.*finite"),
        ({"exits": good["exits"][:1]}, "no such lane or exit"),
        ({"rsus": good["rsus"][:2]}, "at least 3"),
    ):
        out.write_text(json.dumps(good | change))
        with pytest.raises(InputError, match=message):
            junction_file.load(out)
    out.write_text("<net/>")
    with pytest.raises(InputError, match="not a junction file"):
        junction_file.load(out)
