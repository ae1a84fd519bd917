"""With any one guard off, the checkers find a violation. With all on, the same run is clean."""

from dataclasses import replace

import pytest

from common.model.settings import ALL_GUARDS, Guards, Settings
from testbed.faults import BaseRadio, Fault
from testbed.loop import RunOptions, Watcher
from testbed.realism.model import Realism, Vehicles
from testbed.run import execute

LONGEST_S = 70
SEEDS = range(1, 11)
"""Tried in turn, so that tuning a policy does not break the test. The first usually does."""

AS_PRINTED = RunOptions(
    settings=Settings(policy="paper", competition_spread_s=0.02), alpha=2, radio=BaseRadio(30, 15, 0.8)
)
BREAKDOWNS = tuple(Fault(kind="breakdown", at_s=at_s, for_s=1.5) for at_s in range(15, LONGEST_S, 2))
# Leaders overhear each other's claims, so an RSU's memory matters only if they forget too.
AMNESIA = tuple(
    fault
    for at_s in range(15, LONGEST_S, 2)
    for fault in (
        Fault(kind="crash", at_s=at_s, for_s=0.1, targets=["rsu:*"]),
        Fault(kind="crash", at_s=at_s, for_s=0.1, targets=["leaders"]),
    )
)
DRIFTING = Realism(vehicles=Vehicles(position_error_m=0.5))
LAGGING = Realism(vehicles=Vehicles(dead_time_s=0.1, light_lag_s=0.2, heavy_lag_s=0.4))
OUTAGE = (Fault(kind="crash", at_s=5, for_s=25, targets=["rsu:*"]),)
"""Vehicles then wait at the line itself."""
CASES = {
    "majority": (AS_PRINTED, "overlap"),
    "feasibility": (RunOptions(faults=BREAKDOWNS), "unclaimed_entry"),
    "restart": (RunOptions(alpha=2, faults=AMNESIA), "conflicting_claims"),
    "guard_time": (RunOptions(alpha=2), "conflicting_claims"),
    "position_margin": (RunOptions(realism=DRIFTING, faults=OUTAGE), "unclaimed_entry"),
    "lag_margin": (RunOptions(realism=LAGGING, faults=OUTAGE), "unclaimed_entry"),
}


class Until(Watcher):
    def __init__(self, kind, end_s):
        self.kind, self.end_s = kind, end_s

    def start(self, run):
        self.run = run

    def __call__(self):
        return self.kind in self.run.stations[0].checkers.counts or self.run.world.now_s >= self.end_s


def run(options, guards, kind, end_s):
    until = Until(kind, end_s)
    return execute(replace(options, guards=guards, duration_s=LONGEST_S), [until], until)


@pytest.mark.slow
def test_a_lying_car_causes_a_collision_without_proof_and_none_with_it():
    options = RunOptions(faults=(Fault(kind="lie", lies=["in_force"]),))
    trusting = run(replace(options, require_proof=False), ALL_GUARDS, "overlap", LONGEST_S)
    assert {"overlap", "unclaimed_entry"} <= set(trusting["violation_counts"])
    sceptical = run(options, ALL_GUARDS, "overlap", LONGEST_S)
    assert not sceptical["violations"] and sceptical["served"]["vehicles"] > 20
    assert trusting["messages"]["dropped"]["lie"] and sceptical["messages"]["dropped"]["lie"]


@pytest.mark.parametrize("guard", CASES)
@pytest.mark.slow
def test_the_checkers_bite_without(guard):
    options, kind = CASES[guard]
    for seed in SEEDS:
        options = replace(options, seed=seed)
        unguarded = run(options, Guards(**{guard: False}), kind, LONGEST_S)
        if kind in unguarded["violation_counts"]:
            break
    assert kind in unguarded["violation_counts"]
    assert not run(options, ALL_GUARDS, kind, unguarded["simulated_s"] + 5)["violations"]
