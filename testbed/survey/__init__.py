"""From a SUMO network to the junction model, by sweeping vehicle bodies along its lanes."""

from testbed.scenario.network import exit_chain
from testbed.survey.district import survey_all
from testbed.survey.model import survey

__all__ = ["exit_chain", "survey", "survey_all"]
