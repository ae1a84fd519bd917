"""The share of drivers as an axis of the study, with made-up runs in place of SUMO."""

import re

import pytest
from pydantic import ValidationError

from common.errors import InputError
from testbed.campaign.conduct import conduct
from testbed.campaign.estimates import estimates
from testbed.campaign.plan import Outcome, Sweep
from testbed.campaign.report import finding, report_html
from testbed.campaign.tables import runs_csv, summary_csv
from tests.testbed.campaign.test_results import Workers, quiet, rows

PLAIN = {"version": "1", "controllers": ["pipelined", "fixed"], "alphas": [1], "seeds": 3, "duration_s": 200}
SWEEP = Sweep(**PLAIN, humans=[1, 0, 0.25])


def outcome_of(run):
    figures = {"vehicle_delay_s": run.seed + (20 * run.humans if run.radio else 15)}
    if run.radio:
        figures["driver_delay_s"] = 30 + run.seed if run.humans else None
    return Outcome(run=run, status="ok", figures=figures)


OUTCOMES = [outcome_of(run) for run in SWEEP.runs()]


def test_a_policy_runs_for_each_share_and_a_signal_once():
    names = {run.name for run in SWEEP.runs()}
    assert len(names) == len(SWEEP.runs()) == 3 * (3 + 1)
    assert {run.name for run in Sweep(**PLAIN).runs()} < names
    with pytest.raises(ValidationError, match="120000 runs"):
        Sweep(**PLAIN | {"seeds": 30_000}, humans=SWEEP.humans)


def test_it_resumes_with_its_own_shares_only(tmp_path):
    first, second = Workers(interrupt_after=6), Workers()
    with pytest.raises(KeyboardInterrupt):
        conduct(SWEEP, tmp_path, first, quiet)
    conduct(SWEEP, tmp_path, second, quiet)
    assert first.ran + second.ran == SWEEP.runs()
    with pytest.raises(InputError, match=r"humans was \[0.0, 0.25, 1.0\], is \[0.5\]"):
        conduct(Sweep(**PLAIN, humans=[0.5]), tmp_path, Workers(), quiet)


def test_the_tables_keep_the_shares_apart():
    summary = rows(summary_csv(SWEEP, estimates(OUTCOMES)))
    means = {row["humans"]: float(row["mean"]) for row in summary if row["figure"] == "vehicle_delay_s"}
    assert means == {"": 17, "0.0": 2, "0.25": 7, "1.0": 22}
    first_seed = [(row["humans"], row["driver_delay_s"]) for row in rows(runs_csv(SWEEP, OUTCOMES))[:4]]
    assert first_seed == [("", ""), ("0.0", ""), ("0.25", "31"), ("1.0", "31")]


def test_delay_is_charted_against_the_share_of_cavs_with_the_signals_level():
    page = report_html(SWEEP, OUTCOMES, estimates(OUTCOMES))
    everyone, drivers, *_ = re.findall(r'<svg class="chart".*?</svg>', page)
    assert re.findall("<title>(.*?)</title>", everyone) == [
        "Fixed-time signal: 17.0 ± 2.5 (n=3)",
        "UICP, pipelined, 0% CAVs: 22.0 ± 2.5 (n=3)",
        "UICP, pipelined, 75% CAVs: 7.0 ± 2.5 (n=3)",
        "UICP, pipelined, 100% CAVs: 2.0 ± 2.5 (n=3)",
    ]
    assert everyone.count('class="interval"') == 4
    assert re.search(r'points="\S+,(\S+) \S+,\1"', everyone)
    assert "75% CAVs: 32.0" in drivers and "100% CAVs" not in drivers and "signal: 17.0" in drivers
    with_a_quarter = page.split("Vehicle delay, with 75% CAVs")[1].split("<h3>")[0]
    assert "pipelined, α = 1: 7.0" in with_a_quarter and "signal, α = 1: 17.0" in with_a_quarter


def test_the_finding_gives_both_ends_of_the_shares_that_have_run():
    assert finding(SWEEP, estimates(OUTCOMES)) == (
        "At α = 1, a vehicle lost 2.0 s with 100% CAVs and 22.0 s with 0% CAVs on average under"
        " UICP, pipelined, against 17.0 s under the best signal (Fixed-time signal)."
    )
    assert "lost 1.0 s with 100% CAVs on average" in finding(SWEEP, estimates(OUTCOMES[:2]))


def test_a_campaign_with_no_drivers_says_nothing_of_them():
    sweep = Sweep(**PLAIN)
    outcomes = [outcome_of(run) for run in sweep.runs()]
    points = estimates(outcomes)
    assert "CAVs" not in report_html(sweep, outcomes, points)
    assert "humans" not in runs_csv(sweep, outcomes) + summary_csv(sweep, points)
