"""A user's SUMO scenario, checked before SUMO sees it, and the choice of its junction."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from common.files import suggestion
from testbed.scenario.bodies import Body
from testbed.scenario.demand import MAX_DEMAND_BYTES, Demand
from testbed.scenario.network import (
    Net,
    Node,
    carries_trains,
    crossings,
    junction_links,
    legs,
    read_net,
    source,
)
from testbed.scenario.sumo_config import Config
from testbed.scenario.sumo_xml import scan

log = logging.getLogger(__name__)

MAX_LISTED = 12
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


class Candidate(NamedTuple):
    id: str
    kind: str
    signalled: bool
    legs: int
    lanes: int
    movements: int
    crosswalks: int
    streets: tuple[str, ...]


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
    bodies = demand.bodies()
    for warning in (warnings := warnings + demand.warnings[:MAX_LISTED]):
        log.warning("uicp: warning: %s", warning)
    return Scenario(
        config=config.for_sumo(scratch),
        net_file=nets[0],
        net=read_net(nets[0]),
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


def load_network(path: Path) -> tuple[Net, tuple[Body, ...]]:
    """A network from its own file, or from a .sumocfg together with that scenario's bodies."""
    if not path.suffix.lower().endswith("cfg"):
        return read_net(path), ()
    with tempfile.TemporaryDirectory() as scratch:
        scenario = load(path, Path(scratch))
    return scenario.net, scenario.bodies


def candidates(net: Net) -> list[Candidate]:
    """The junctions where roads meet or people cross: those with a signal first, then by size."""
    found = [_describe(net, node) for node in net.getNodes() if not carries_trains(net, node)]
    found = [one for one in found if one.movements and (one.legs >= 3 or one.crosswalks)]
    return sorted(found, key=lambda one: (one.legs < 3, not one.signalled, -one.movements, one.id))


def choose_junction(net: Net, wanted: str | None) -> str:
    """The one asked for; else the only junction of three legs or more, or the only such with a signal."""
    if wanted is not None:
        return wanted if net.hasNode(wanted) else _by_signal_id(net, wanted)
    found = candidates(net)
    proper = [one for one in found if one.legs >= 3] or found
    obvious = [one for one in proper if one.signalled] or proper
    if len(obvious) == 1:
        return obvious[0].id
    if not found:
        rail = any(carries_trains(net, node) for node in net.getNodes())
        raise InputError(
            f"{source(net)}: has no junction where three roads meet or people cross"
            + (
                " (rail crossings and rail signals cannot be taken over: trains cannot stop on sight)"
                if rail
                else ""
            )
            + "; use a network that has one"
        )
    raise InputError(
        f"{source(net)}: has {len(found)} junctions; choose one with --junction ID:{_listing(found)}"
    )


def _by_signal_id(net: Net, wanted: str) -> str:
    """People often know a junction by its signal's id, which may differ from its own."""
    nodes = {
        lane.getEdge().getToNode().getID()
        for signal in net.getTrafficLights()
        if signal.getID() == wanted
        for lane, _, _ in signal.getConnections()
    }
    if len(nodes) == 1:
        return str(nodes.pop())
    found = candidates(net)
    if nodes:
        listing = _listing([one for one in found if one.id in nodes])
        raise InputError(
            f"{source(net)}: the signal {wanted!r} spans {len(nodes)} junctions; choose one:{listing}"
        )
    # netconvert names a joined junction after its parts.
    joined = [one.id for one in found if wanted in one.id.split("_")]
    hint = f"; did you mean {joined[0]!r}?" if joined else suggestion(wanted, [one.id for one in found])
    raise InputError(f"{source(net)}: has no junction {wanted!r}{hint}{_listing(found)}")


def _describe(net: Net, node: Node) -> Candidate:
    links = junction_links(net, node)
    ends = {link.getFrom().getFromNode() for link in links} | {link.getTo().getToNode() for link in links}
    return Candidate(
        id=node.getID(),
        kind=node.getType(),
        signalled=any(link.getTLSID() for link in links),
        # Roads that fork at a sharp angle share a direction, and still make a junction.
        legs=min(len(ends), max(len(legs(links)), 3)),
        lanes=len({link.getFromLane() for link in links}),
        movements=len(links),
        crosswalks=len(crossings(node)),
        streets=tuple(sorted({link.getFrom().getName() for link in links} - {""})),
    )


def _listing(found: list[Candidate]) -> str:
    rows = [
        f"\n  {one.id}  ({', '.join((one.kind, f'{one.legs} legs', f'{one.lanes} lanes in', *one.streets))})"
        for one in found[:MAX_LISTED]
    ]
    more = (
        f"\n  and {len(found) - MAX_LISTED} more: see `uicp junction list`" if len(found) > MAX_LISTED else ""
    )
    return "".join(rows) + more
