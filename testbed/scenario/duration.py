"""Running a user's scenario for a time of their choice."""

import os
from dataclasses import replace

from common.errors import InputError
from testbed.scenario.loading import Scenario
from testbed.scenario.paper_junction import MAX_DURATION_S
from testbed.scenario.sumo_config import seconds


def with_duration(scenario: Scenario, duration_s: float | None) -> Scenario:
    """It ends so long after its `<begin>`, whatever its `<end>`."""
    if duration_s is None:
        return scenario
    if not 0 < duration_s <= MAX_DURATION_S:
        raise InputError(f"--duration: {duration_s:g} s must be above 0 and at most {MAX_DURATION_S}")
    return replace(scenario, end_s=scenario.begin_s + duration_s)


def later_end(scenario: Scenario) -> str | None:
    """SUMO's `end` option, if the run outlasts the scenario's own.

    An earlier end is not passed on, since SUMO would fit the whole of a flow that has no `end` before it.
    """
    own_s = seconds(os.path.expandvars(scenario.options.get("end", "-1")))
    is_later = own_s is not None and scenario.end_s is not None and 0 <= own_s < scenario.end_s
    return str(scenario.end_s) if is_later else None
