from pathlib import Path

import pytest

from common.errors import InputError
from testbed.faults import KINDS, Fault, check_targets, load, scenario_names
from tests.testbed.crossroads import crossroads

GOOD = '[[fault]]\nkind = "blackout"\nat_s = 5\n'


@pytest.mark.parametrize("kind", KINDS)
def test_four_keys_are_enough_for_every_kind(tmp_path, kind):
    target = "vru:*" if kind == "slow_vru" else "edge:S_in"
    (tmp_path / "f.toml").write_text(
        f'[[fault]]\nkind = "{kind}"\nat_s = 12\nfor_s = 2\ntargets = ["{target}"]'
    )
    (fault,) = load(tmp_path / "f.toml")
    assert (fault.kind, fault.at_s, fault.for_s, fault.targets) == (kind, 12, 2, (target,))
    assert Fault.model_validate_json(fault.model_dump_json()).model_dump() == fault.model_dump()


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('kind = "crsh"', "did you mean 'crash'"),
        ("at_s = 1", "'kind' is missing"),
        ('kind = "crash"', "needs targets"),
        ('kind = "loss"\nprobability = 30', "probability"),
        ('kind = "loss"\nlatency_ms = 30', "loss takes no 'latency_ms'"),
        ('kind = "loss"\nfor = 30', "did you mean 'for_s'"),
        ('kind = "loss"\nat_s = -1', "at_s"),
        ('kind = "loss"\nat_s = nan', "at_s"),
        ('kind = "loss"\nfor_s = true', "for_s"),
        ('kind = "message_loss"\nmessage = "sched"', "did you mean 'SCHED'"),
        ('kind = "pause"\ntargets = ["rsu0"]', "'rsu0' is no target"),
        ('kind = "breakdown"\ntargets = ["rsu:0"]', "'rsu:0' is no target"),
        ('kind = "partition"\ntargets = ["all"]', "use a blackout"),
        ('kind = "burst_loss"\nprobability = 1', "use a blackout"),
        ('kind = "pause"\ntargets = ["rsu:3"]', "has no 'rsu:3'"),
        ('kind = "pause"\ntargets = "edge:S_out"', "did you mean 'edge:S_in'"),
        ('kind = "lie"\nlies = ["gost"]', "did you mean 'ghost'"),
        ('kind = "lie"\nlies = "yes"', "cav:any can tell none of these lies"),
        ('kind = "lie"\nlies = []', "none of these lies"),
        ('kind = "slow_vru"\ntargets = ["crosswalk:c9"]', "has no 'crosswalk:c9'"),
    ],
)
def test_an_error_names_the_file_the_entry_and_the_cause(tmp_path, entry, cause):
    (tmp_path / "f.toml").write_text(f"{GOOD}[[fault]]\n{entry}\n")
    with pytest.raises(InputError, match=r"f\.toml: fault 2") as error:
        check_targets(load(tmp_path / "f.toml"), crossroads())
    assert cause in str(error.value)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "f.toml").write_text(f"format = 2\n{GOOD}")
    with pytest.raises(InputError, match="newer"):
        load(tmp_path / "f.toml")


def test_ready_made_scenarios_fit_any_junction():
    assert len(scenario_names()) >= 5
    for name in scenario_names():
        assert load(Path(name))
        check_targets(load(name), crossroads())
    with pytest.raises(InputError, match="did you mean 'power-cut'"):
        load("powercut")
