"""A program that imports by the paths of release 1.0.0 goes on working."""

import importlib
import inspect
import json
import subprocess
import sys
from random import Random

import pytest

from common.aliases import MOVED
from tests.agents.policies.pictures import entry, picture
from tests.released.conftest import STORED
from tests.testbed.crossroads import crossroads

MODULES = json.loads((STORED["1.0.0"] / "modules.json").read_text())
GONE = {"agents.daemon.preload", "testbed.world.simulator.written_file", "uicp.run.add_watcher_arguments"}
"""Internal steps that the released docs do not name, and that nothing has taken the place of."""
DOCUMENTED = {
    "agents.timers:period_s": "settings rng",
    "agents.timers:lead_s": "settings to_line_m hop_s",
    "agents.timers:data_s": "settings to_line_m hop_s followers",
    "agents.timers:cross_s": "settings to_line_m hop_s range_m",
    "agents.timers:sched_s": "settings session_s draw",
    "agents.selection:fitness": "waited_s priority max_wait_s",
    "agents.selection:Selector": "junction",
    "agents.selection:Selector.select": "self queues exit_room_m safety_gap_m closed must_serve",
    "agents.timetable:Timetable": "picture until_s slack_s",
    "agents.timetable:Timetable.fit_vehicle": "self entry",
    "agents.paper:advised_speed": "settings to_line_m ahead session_left_s",
    "agents.paper:Paper": "rules settings",
    "agents.paper:Paper._walks": "self request movements picture urgent",
    "agents.driving:claimed_speed": "reading crossing",
    "agents.driving:Driver": "junction crossing",
    "agents.driving:Driver.drive": "self reading goes_before ahead_is_going careful",
    "agents.cav:Cav": "name priority junction settings rng now_s guards",
    "agents.cav:Cav.on_message": "self now_s envelope",
    "agents.cav:Cav.on_deadline": "self now_s",
    "common.ledger:Ledger": "rules takes_hearsay",
    "common.ledger:Ledger.busy_until_s": "self",
    "rsu.crosswalk:paper_walk_s": "settings length_m speed_mps rows",
    "testbed.oracle:optimum": "junction problem",
    "testbed.trips:jain_index": "delays_s",
}


def test_every_released_module_has_the_functions_and_classes_that_it_had():
    missing = {
        f"{module}.{name}"
        for module, names in MODULES.items()
        for found in [importlib.import_module(module)]
        for name in names.split()
        if not hasattr(found, name)
    }
    assert missing == GONE and MOVED.keys() <= MODULES.keys()


@pytest.mark.parametrize("place", DOCUMENTED)
def test_what_the_docs_named_takes_the_same_arguments(place):
    module, _, path = place.partition(":")
    found = importlib.import_module(module)
    for name in path.split("."):
        found = getattr(found, name)
    parameters, released = list(inspect.signature(found).parameters.values()), DOCUMENTED[place].split()
    assert [parameter.name for parameter in parameters[: len(released)]] == released
    assert all(added.default is not added.empty for added in parameters[len(released) :])


def test_old_and_new_names_are_the_same_objects():
    from agents.paper import Paper
    from agents.pipelined import Pipelined
    from common.claims import Rules
    from common.settings import Settings

    from common import ledger, messages
    from common.model import ledger as moved
    from common.model.records import Claim

    rules = Rules(crossroads(), Settings())
    for policy in (Paper(rules, Settings()), Pipelined(rules, Settings(), Random(1))):
        (granted,) = policy.schedule(picture(rules, [[entry("a", 0)]]))
        assert type(granted) is messages.Claim is Claim
    assert ledger is moved and moved.__name__ == moved.__spec__.name == "common.model.ledger"


@pytest.mark.parametrize(
    "first",
    [
        "import agents.timers; agents.timers.lead_s",
        "from agents.driving import Driver",
        "from common.port import *; Drive",
        "from common import port_codec",
        "from rsu.crosswalk import paper_walk_s",
        "from testbed.processes.port_server import PortServer",
        "from testbed.containers import desk",
        "import uicp.keys; uicp.keys.execute",
    ],
)
def test_an_old_path_works_as_a_programs_first_import(first, tmp_path):
    subprocess.run([sys.executable, "-c", first], cwd=tmp_path, check=True)


def test_a_path_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("common.nothing")
    with pytest.raises(ImportError):
        from agents.driving import nothing  # noqa: F401
