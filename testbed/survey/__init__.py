"""From a SUMO network to the junction model, by sweeping vehicle bodies along its lanes."""

from testbed.scenario.network import exit_chain
from testbed.survey.district import choose_clear, survey, survey_all

__all__ = ["choose_clear", "exit_chain", "survey", "survey_all"]
