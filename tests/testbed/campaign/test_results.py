"""The campaign's bookkeeping and outputs, with made-up runs in place of SUMO."""

import csv
import io
import re

import pytest

from common.errors import InputError
from common.model.settings import USABLE_LIT_S
from testbed.campaign import trial
from testbed.campaign.conduct import Forecast, conduct
from testbed.campaign.estimates import estimate, estimates, student_t
from testbed.campaign.plan import PRESETS, Outcome, Site, Sweep
from testbed.campaign.report import report_html
from testbed.campaign.store import open_store, stored_sweep
from testbed.campaign.tables import runs_csv, summary_csv
from testbed.realism.file import preset
from testbed.realism.named import NamedWorld

SWEEP = Sweep(version="1", controllers=["paper", "fixed"], alphas=[2, 1], seeds=3, duration_s=200)


def outcome_of(run):
    figures = {"vehicle_delay_s": 10 * run.alpha + run.seed, "emergency_delay_s": None}
    return Outcome(run=run, status="ok", wall_s=20 if run.radio else 2, figures=figures)


class Workers:
    def __init__(self, interrupt_after=None, failing=()):
        self.ran, self.interrupt_after, self.failing = [], interrupt_after, failing

    def __call__(self, orders):
        for order in orders:
            if len(self.ran) == self.interrupt_after:
                raise KeyboardInterrupt
            self.ran.append(order.run)
            failed = Outcome(run=order.run, status="failed", error="boom")
            yield failed if order.run in self.failing else outcome_of(order.run)


def quiet(progress):
    pass


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_signals_run_once_whatever_the_radio():
    runs = SWEEP.model_copy(update={"losses": (0.0, 0.1), "latencies_ms": (0.0, 20.0)}).runs()
    assert len({run.name for run in runs}) == len(runs) == 2 * 3 * (4 + 1)


def test_the_full_preset_is_the_papers_study():
    preset = {name: value for name, value in PRESETS["full"].items() if name in Sweep.model_fields}
    sweep = Sweep(version="1", controllers=["paper"], **preset)
    assert (len(sweep.runs()), sweep.duration_s, sweep.warmup_s) == (6 * 40, 10_000, 100)


def test_resuming_neither_loses_nor_repeats_a_run(tmp_path):
    first, second, third = Workers(interrupt_after=5), Workers(), Workers()
    with pytest.raises(KeyboardInterrupt):
        conduct(SWEEP, tmp_path, first, quiet)
    assert "5 of 12 runs are done" in (tmp_path / "report.html").read_text()
    conduct(SWEEP, tmp_path, second, quiet)
    conduct(SWEEP, tmp_path, third, quiet)
    assert (first.ran + second.ran, third.ran) == (SWEEP.runs(), [])
    assert len(rows((tmp_path / "runs.csv").read_text())) == 12


def test_a_failed_run_is_reported_and_tried_again_next_time(tmp_path):
    unlucky, again = SWEEP.runs()[1], Workers()
    conduct(SWEEP, tmp_path, Workers(failing=[unlucky]), quiet)
    assert "11 of 12 runs are done; 1 failed" in (tmp_path / "report.html").read_text()
    assert {outcome.status for outcome in conduct(SWEEP, tmp_path, again, quiet)} == {"ok"}
    assert again.ran == [unlucky]


def test_a_folder_holds_one_sweep_and_nothing_else(tmp_path):
    conduct(SWEEP, tmp_path / "a", Workers(), quiet)
    before = (tmp_path / "a/runs.csv").read_bytes()
    with pytest.raises(InputError, match=r"duration_s was 200\.0, is 300\.0"):
        conduct(SWEEP.model_copy(update={"duration_s": 300.0}), tmp_path / "a", Workers(), quiet)
    with pytest.raises(InputError, match="holds other files"):
        conduct(SWEEP, tmp_path, Workers(), quiet)
    with open_store(tmp_path / "a", SWEEP), pytest.raises(InputError, match="another campaign"):
        conduct(SWEEP, tmp_path / "a", Workers(), quiet)
    assert (tmp_path / "a/runs.csv").read_bytes() == before


@pytest.mark.parametrize(("text", "cause"), [('{"form', "delete it"), ('{"format": 2}', "newer")])
def test_an_unreadable_result_is_named(tmp_path, text, cause):
    conduct(SWEEP, tmp_path, Workers(), quiet)
    (tmp_path / "runs/fixed-alpha1.0-seed2.json").write_text(text)
    with pytest.raises(InputError, match=f"seed2.json.*{cause}"):
        conduct(SWEEP, tmp_path, Workers(), quiet)


def test_time_left_knows_that_controllers_differ_in_cost():
    signal, policy, *_ = runs = SWEEP.runs()
    forecast = Forecast([], runs)
    assert forecast.left_s(outcome_of(signal), elapsed_s=1) is None
    # Two at once; left are two of each at α = 2, and three of each at half the cost.
    assert forecast.left_s(outcome_of(policy), elapsed_s=11) == pytest.approx((2 * 22 + 3 * 11) / 2)


def test_intervals_use_students_t():
    assert [student_t(n) for n in (1, 6, 9, 39)] == pytest.approx([12.706, 2.447, 2.262, 2.023], abs=0.002)
    assert estimate([11, 12, 13]) == pytest.approx((12, 4.303 / 3**0.5, 3))
    assert estimate([5]) == (5, None, 1)


def test_the_summary_and_the_report_give_mean_and_interval():
    outcomes = [outcome_of(run) for run in SWEEP.runs()]
    points = estimates(outcomes)
    summary = rows(summary_csv(SWEEP, points))
    assert {row["figure"] for row in summary} == {"vehicle_delay_s"}
    assert [float(summary[0][name]) for name in ("mean", "ci95_high")] == pytest.approx(
        [22, 24.484], abs=1e-3
    )
    page = report_html(SWEEP, outcomes, points)
    assert (page.count('<svg class="chart"'), page.count('class="interval"')) == (8, 4)
    assert "UICP, paper, α = 2: 22.0 ± 2.5 (n=3)" in page
    assert not re.search(r"<script|\bsrc=|\bhref=|url\(", page)


def test_users_text_stays_text():
    sweep = SWEEP.model_copy(update={"site": Site(sumocfg="<i>.sumocfg", junction="=1+<b>", digest="")})
    outcomes = [Outcome(run=sweep.runs()[0], status="failed", error=' @a,"b"\n<u>')]
    (row,) = rows(runs_csv(sweep, outcomes))
    assert (row["junction"], row["error"]) == ("'=1+<b>", '\' @a,"b"\n<u>')
    page = report_html(sweep, outcomes, {})
    assert "=1+&lt;b&gt;" in page
    assert not re.search("<[ibu]>", page)


def test_the_report_opens_with_its_finding():
    outcomes = [outcome_of(run) for run in SWEEP.runs()]
    halved = [
        o.model_copy(update={"figures": {"vehicle_delay_s": 5 * o.run.alpha}}) if o.run.radio else o
        for o in outcomes
    ]
    page = report_html(SWEEP, halved, estimates(halved))
    assert page.index("Over α from 1 to 2, a vehicle lost 7.5 s") < page.index("runs are done")
    assert "under UICP, paper, against 17.0 s under the best signal (Fixed-time signal)." in page
    assert "too few runs" in report_html(SWEEP, [], {})


def in_world(name, quantities="harsh"):
    world = NamedWorld(name=name, quantities=preset(quantities).quantities)
    return Sweep(**SWEEP.model_dump(exclude={"world", "settings"}), world=world)


def test_a_campaign_keeps_its_world_and_names_it_as_text(tmp_path):
    name = "=<img>.toml"
    outcomes = conduct(in_world(name), tmp_path, Workers(), quiet)
    assert {(one.run.controller, one.world) for one in outcomes} == {("paper", name), ("fixed", "ideal")}
    for table in ("runs.csv", "summary.csv"):
        found = {(row["controller"], row["world"]) for row in rows((tmp_path / table).read_text())}
        assert found == {("paper", f"'{name}"), ("fixed", "ideal")}
    page = (tmp_path / "report.html").read_text()
    assert "World: =&lt;img&gt;.toml." in page and "perfect vehicles" in page and "<img>" not in page
    assert stored_sweep(tmp_path).settings.walk_lit_s == USABLE_LIT_S

    assert conduct(in_world("moved.toml"), tmp_path, Workers(interrupt_after=0), quiet) == outcomes
    for other, cause in (
        (SWEEP, f"world was {name}, is ideal"),
        (in_world(name, "realistic"), "have changed"),
    ):
        with pytest.raises(InputError, match=cause):
            conduct(other, tmp_path, Workers(), quiet)


def test_a_policy_runs_in_the_stored_world_with_its_settings(tmp_path, monkeypatch):
    def refuse(options, _watchers):
        raise InputError(f"{options.named_world == sweep.world}, lit for {options.settings.walk_lit_s:g} s")

    monkeypatch.setattr(trial, "execute", refuse)
    sweep = Sweep.model_validate_json(in_world("harsh").model_dump_json())
    with pytest.raises(InputError, match=f"True, lit for {USABLE_LIT_S:g} s"):
        trial.measure(sweep, next(run for run in sweep.runs() if run.radio), tmp_path)
