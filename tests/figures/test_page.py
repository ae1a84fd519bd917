"""The results page follows from its data."""

import re
from xml.etree import ElementTree

from figures import page
from figures.__main__ import DOCS
from figures.parts import PARTS, paper, signals
from figures.record import Record, Yield, load
from figures.sizes import FULL, QUICK, Size
from testbed.campaign.readings import MEASURES, READINGS

MACHINE = {"processor": "x", "cores": 2, "system": "Linux", "python": "3", "uicp": "1"}
DELAYS_S = {"pipelined": 5, "paper": 30, "roadrunner": 60, "opt-aim": 20, "max_pressure": 10}


def store(docs, part, figures, status="ok", has_lone_samples=False):
    rows = [
        {"controller": name, "alpha": alpha, "seed": seed, "status": status, "error": 'a | "[b]"'}
        | dict.fromkeys(figures, DELAYS_S.get(name, 40) * alpha * seed)
        for name in paper.CONTROLLERS
        for alpha in (1, 2)
        for seed in (1, 2)
    ]
    jobs = {"only": Yield.of("uicp campaign", rows)}
    record = Record(
        source="abc", machine=MACHINE, size=Size(2, 300, (1, 2)), jobs=jobs, has_lone_samples=has_lone_samples
    )
    record.save(page.data_file(docs, part))
    assert load(page.data_file(docs, part)) == record


def test_the_committed_page_and_charts_are_what_the_committed_data_comes_to():
    source = re.search(r"whose digest is `(\w+)`", (DOCS / page.PAGE).read_text("utf-8"))[1]
    files = page.render(DOCS, source)
    assert set((DOCS / page.DATA).glob("*.svg")) <= files.keys()
    for path, text in files.items():
        assert path.read_text("utf-8") == text, "run `python -m figures --render`"


def test_every_part_has_its_sizes():
    assert [part.name for part in PARTS] == list(FULL) == list(QUICK)


def test_the_page_says_which_data_is_missing_or_from_other_code(tmp_path):
    store(tmp_path, signals.PART, signals.FIGURES)
    fresh, stale = (page.render(tmp_path, source)[tmp_path / page.PAGE] for source in ("abc", "def"))
    assert fresh.count("This part has no data") == len(PARTS) - 1
    assert "other code" not in fresh and "These figures are from other code,** `abc`" in stale
    assert (
        "lose 7.5 s under `pipelined`. That is 50% lower than under the best signal for them, the max"
        in fresh
    )


def test_the_claims_and_the_troubled_runs_are_worked_out_from_the_data(tmp_path):
    figures = [f"{reading}_{measure}" for reading in READINGS for measure in MEASURES]
    store(tmp_path, paper.PART, figures, status="violation")
    files = page.render(tmp_path, "abc")
    text = files.pop(tmp_path / page.PAGE)
    assert "| Vehicles, against OPT-AIM | −38.9% | +50 ± 0% | −75 ± 0% | – | – |" in text
    assert "| `pipelined` | vehicles, emergency vehicles and VRUs | none |" in text
    assert '| `paper` | 2 | 1 | violation | a \\| "[b]" |' in text
    assert len(files) == 4 and all(len(ElementTree.fromstring(svg)) for svg in files.values())


def test_a_gain_is_quoted_against_the_best_signal(tmp_path, monkeypatch):
    monkeypatch.setitem(DELAYS_S, "actuated", 6.25)
    store(tmp_path, signals.PART, signals.FIGURES)
    text = page.render(tmp_path, "abc")[tmp_path / page.PAGE]
    assert "20% lower than under the best signal for them, the actuated" in text and "50% lower" not in text


def test_an_index_that_counted_lone_road_users_is_withheld(tmp_path):
    for has_lone_samples in (False, True):
        store(tmp_path, paper.PART, ["queued_jain"], has_lone_samples=has_lone_samples)
        text = page.render(tmp_path, "abc")[tmp_path / page.PAGE]
        assert ("| Jain's index | 0.93 | – |" in text) == ("queued is left out" in text) == has_lone_samples
