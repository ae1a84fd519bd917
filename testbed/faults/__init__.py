"""Faults: the file that lists them, and the director that makes them happen."""

from testbed.faults.director import BaseRadio, Director, FaultEvent, Street
from testbed.faults.fault import KINDS, Fault
from testbed.faults.file import load, scenario_names
from testbed.faults.targets import check_targets

__all__ = [
    "KINDS",
    "BaseRadio",
    "Director",
    "Fault",
    "FaultEvent",
    "Street",
    "check_targets",
    "load",
    "scenario_names",
]
