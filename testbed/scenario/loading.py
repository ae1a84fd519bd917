"""A user's SUMO scenario, checked before SUMO sees it."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from testbed.scenario.bodies import Body
from testbed.scenario.demand import MAX_DEMAND_BYTES, Demand
from testbed.scenario.network import (
    Net,
    oncoming_lane,
    read_net,
)
from testbed.scenario.sumo_config import Config
from testbed.scenario.sumo_xml import scan

log = logging.getLogger(__name__)

MAX_WARNINGS = 12
MAX_STEP_S = 0.1
"""A vehicle cannot keep to a claim on coarser steps."""
SIDEWAYS_OPTIONS = ("lateral-resolution", "lanechange.duration")
"""These take vehicles off their lanes' centre lines, along which the conflicts are derived."""
OTHER_INPUTS = ("weight-files",)
UNUSABLE_OPTIONS = {
    "no-internal-links": "vehicles would jump over the junction",
    "mesosim": "the mesoscopic model has no vehicle positions",
}


@dataclass(frozen=True)
class Scenario:
    config: Path
    """What to hand to SUMO: the user's own file, or a clean copy that names the same paths."""
    net_file: Path
    net: Net
    route_files: tuple[Path, ...]
    additional_files: tuple[Path, ...]
    begin_s: float
    end_s: float | None
    step_s: float
    bodies: tuple[Body, ...]
    """The road vehicles that the demand uses, the most common first."""
    demand: Demand
    options: Mapping[str, str]
    """Those of the .sumocfg, under SUMO's own names."""
    is_random: bool
    """SUMO is to draw its own seed."""
    warnings: tuple[str, ...]


def load(sumocfg: Path, scratch: Path) -> Scenario:
    config = Config(sumocfg)
    for name, cause in UNUSABLE_OPTIONS.items():
        if config.flag(name):
            raise InputError(f"{sumocfg}: <{name}>: {cause}; remove this option")
    begin_s, end_s, step_s = (
        config.time_s("begin", 0),
        config.time_s("end", -1),
        config.time_s("step-length", 1),
    )
    if begin_s < 0:
        raise InputError(f"{sumocfg}: <begin>: {begin_s:g} s is negative")
    if 0 <= end_s <= begin_s:
        raise InputError(f"{sumocfg}: <end>: {end_s:g} s is not after <begin>, {begin_s:g} s")
    if step_s < 0.001:
        raise InputError(f"{sumocfg}: <step-length>: {step_s:g} s is below SUMO's least step, 0.001 s")
    warnings = []
    for name in SIDEWAYS_OPTIONS:
        if config.time_s(name, 0) > 0:
            warnings.append(
                f"{sumocfg}: <{name}> is switched off: vehicles must keep to their lanes' centres"
            )
            config.drop(name)
    nets, routes, additionals = map(config.inputs, ("net-file", "route-files", "additional-files"))
    if len(nets) != 1:
        raise InputError(f'{sumocfg}: names {len(nets)} networks; it needs one <net-file value="..."/>')
    demand = Demand()
    for path in (*additionals, *config.inputs("load-state")):
        demand.read(path)
    for path in routes:  # SUMO reads these bit by bit, unless told to read them whole
        demand.read(path, must_be_sorted=config.time_s("route-steps", 200) > 0)
    for path in (path for name in OTHER_INPUTS for path in config.inputs(name)):
        scan(path, MAX_DEMAND_BYTES, lambda *_: None)
    bodies, net = demand.bodies(), read_net(nets[0], additionals)
    if any(body.vclass == "tram" for body in bodies) and _has_single_track(net):
        demand.driven_classes |= {"tram"}
        warnings.append(f"{nets[0]}: trams keep their drivers, because both directions share a track")
    for warning in (warnings := warnings + [*dict.fromkeys(demand.warnings)][:MAX_WARNINGS]):
        log.warning("uicp: warning: %s", warning)
    return Scenario(
        config=config.for_sumo(scratch),
        net_file=nets[0],
        net=net,
        route_files=routes,
        additional_files=additionals,
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        step_s=step_s,
        bodies=bodies,
        demand=demand,
        options=config.options,
        is_random=config.flag("random"),
        warnings=tuple(warnings),
    )


def _has_single_track(net: Net) -> bool:
    """A tram on one meets oncoming traffic inside a junction, and no claim covers that."""
    two_way = (lane for edge in net.getEdges(False) if edge.getBidi() for lane in edge.getLanes())
    return any(lane.allows("tram") and oncoming_lane(lane) for lane in two_way)


def load_network(path: Path) -> tuple[Net, tuple[Body, ...]]:
    """A network from its own file, or from a .sumocfg together with that scenario's bodies."""
    if not path.suffix.lower().endswith("cfg"):
        return read_net(path), ()
    with tempfile.TemporaryDirectory() as scratch:
        scenario = load(path, Path(scratch))
    return scenario.net, scenario.bodies
