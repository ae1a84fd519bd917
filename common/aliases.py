"""The module paths of earlier releases, which go on working. The project's own code uses none of them."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

MOVED = {
    "agents.collection": "agents.protocol.collection",
    "agents.context": "agents.protocol.context",
    "agents.driving": "agents.driving.driver",
    "agents.election": "agents.protocol.election",
    "agents.exchange": "agents.protocol.exchange",
    "agents.journey": "agents.driving.journey",
    "agents.kinematics": "common.model.kinematics",
    "agents.ordering": "agents.policies.pipelined.ordering",
    "agents.paper": "agents.policies.paper.policy",
    "agents.pipelined": "agents.policies.pipelined.policy agents.policies.pipelined.wishes",
    "agents.roster": "agents.protocol.roster",
    "agents.rounds": "agents.protocol.rounds",
    "agents.selection": "agents.policies.paper.selection",
    "agents.timers": "agents.protocol.timers",
    "agents.timetable": "agents.policies.timetable agents.policies.picture common.model.fields",
    "agents.yielding": "agents.driving.yielding",
    "common.bitset": "common.wire.bitset",
    "common.claims": "common.model.claims",
    "common.codec": "common.wire.codec",
    "common.config": "common.runtime.config",
    "common.core": "common.runtime.core common.wire.outbox",
    "common.daemon": "common.runtime.daemon",
    "common.gate": "common.wire.gate",
    "common.health": "common.runtime.health",
    "common.impairment": "common.model.impairment",
    "common.junction": "common.model.junction",
    "common.junction_file": "common.model.junction_file",
    "common.keyfiles": "common.trust.keyfiles",
    "common.keys": "common.trust.keys",
    "common.ledger": "common.model.ledger",
    "common.log": "common.runtime.log",
    "common.messages": "common.wire.messages common.model.records common.model.fields",
    "common.monitor": "common.runtime.monitor",
    "common.outbox": "common.wire.outbox",
    "common.port": "common.port.records",
    "common.port_client": "common.port.client",
    "common.port_codec": "common.port.codec",
    "common.proposal": "common.wire.proposal",
    "common.radio": "common.runtime.radio",
    "common.settings": "common.model.settings",
    "common.shell": "common.runtime.shell",
    "common.vitals": "common.runtime.vitals",
    "rsu.crosswalk": "rsu.walk_time",
    "testbed.bodies": "testbed.scenario.bodies testbed.scenario.demand",
    "testbed.chaos": "testbed.chaos.search",
    "testbed.containers": "testbed.fleets.containers",
    "testbed.containers.box": "testbed.fleets.containers.box",
    "testbed.containers.desk": "testbed.fleets.containers.desk",
    "testbed.containers.fleet": "testbed.fleets.containers.fleet",
    "testbed.containers.run_folder": "testbed.fleets.containers.run_folder",
    "testbed.fleet": "testbed.fleets.fleet",
    "testbed.netconvert": "testbed.scenario.netconvert",
    "testbed.network": "testbed.scenario.network",
    "testbed.oracle": "testbed.bench.oracle",
    "testbed.paper_junction": "testbed.scenario.paper_junction",
    "testbed.processes": "testbed.fleets.processes.fleet",
    "testbed.processes.fleet": "testbed.fleets.processes.fleet",
    "testbed.processes.launcher": "testbed.fleets.processes.launcher",
    "testbed.processes.nursery": "testbed.fleets.processes.nursery",
    "testbed.processes.port_fleet": "testbed.fleets.port_fleet",
    "testbed.processes.port_server": "testbed.fleets.port_server",
    "testbed.results": "testbed.results.folder",
    "testbed.run": "testbed.loop",
    "testbed.scenario": "testbed.scenario.loading testbed.scenario.choosing",
    "testbed.scene": "testbed.world.scene",
    "testbed.signals": "testbed.world.signals testbed.scenario.private_copy",
    "testbed.summary": "testbed.results.summary testbed.results.readable testbed.fleets.fleet",
    "testbed.sumo_config": "testbed.scenario.sumo_config",
    "testbed.sumo_xml": "testbed.scenario.sumo_xml",
    "testbed.survey.model": "testbed.survey.district",
    "testbed.trace": "testbed.results.trace",
    "testbed.trips": "testbed.results.trips",
    "testbed.virtual": "testbed.fleets.virtual",
    "testbed.world": "testbed.world.world",
    "testbed.world.simulator": "testbed.world.lights",
    "testbed.world.street": "testbed.world.world",
    "uicp.bench": "uicp.commands.bench",
    "uicp.box": "uicp.commands.box",
    "uicp.campaign": "uicp.commands.campaign",
    "uicp.cav": "uicp.commands.cav",
    "uicp.chaos": "uicp.commands.chaos",
    "uicp.health": "uicp.commands.health",
    "uicp.junction": "uicp.commands.junction",
    "uicp.keys": "uicp.commands.keys",
    "uicp.rsu": "uicp.commands.rsu",
    "uicp.run": "uicp.commands.run uicp.options",
    "uicp.site": "uicp.commands.site",
    "uicp.world": "uicp.commands.world",
}
"""Each released path, and the modules that now hold what it defined."""


def serve(module: str) -> None:
    """Called by each top package, and by each module whose released names now live elsewhere."""
    if _Aliases not in sys.meta_path:
        sys.meta_path.insert(0, _Aliases)
    if module in MOVED:
        vars(sys.modules[module])["__getattr__"] = partial(_look_up, module)


def _look_up(old: str, name: str) -> object:
    if name == "__all__":  # for `import *`
        spaces = (sys.modules[old], *map(importlib.import_module, MOVED[old].split()))
        return [key for space in spaces for key in vars(space) if not key.startswith("_")]
    # The import system asks a package for a submodule's name before it loads that submodule.
    if not name.startswith("__") and not _is_real(f"{old}.{name}") and f"{old}.{name}" not in MOVED:
        for home in map(importlib.import_module, MOVED[old].split()):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module {old!r} has no attribute {name!r}")


def _is_real(module: str) -> bool:
    """Whether there is source at this path. A folder of stale bytecode is none."""
    folders = vars(sys.modules[module.rpartition(".")[0]]).get("__path__")
    spec = PathFinder.find_spec(module, folders) if folders else None
    return spec is not None and spec.origin is not None


class _Aliases:
    """Finds and loads the paths that are gone. A module that moved whole is one object under both names."""

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED or _is_real(name):
            return None
        return ModuleSpec(name, cls, is_package=any(old.startswith(f"{name}.") for old in MOVED))  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        old = module.__name__
        homes = [importlib.import_module(home) for home in MOVED[old].split()]
        if len(homes) == 1 and not hasattr(module, "__path__"):
            sys.modules[old] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update((name, value) for name, value in vars(home).items() if name[:2] != "__")
