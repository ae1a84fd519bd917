"""The scenario of one run: a private copy, since many runs share a user's scenario at once."""

import hashlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from testbed.campaign.plan import Run, Site, Sweep, policy_digests
from testbed.scenario import paper_junction
from testbed.scenario.area import Area
from testbed.scenario.control import check_controllable
from testbed.scenario.duration import with_duration
from testbed.scenario.loading import Scenario, load
from testbed.scenario.private_copy import INPUTS, SIGNAL_TYPES, private_copy
from testbed.scenario.sumo_config import Config
from testbed.survey import choose_clear, survey_all


class Stage(NamedTuple):
    sumocfg: Path
    areas: list[Area]
    scenario: Scenario
    """The original, with no signal added."""


def describe_site(sumocfg: Path, wanted: Sequence[str] = (), all_signals: bool = False) -> Site:
    """Check a user's scenario once, so that it is refused at once and not run by run."""
    with tempfile.TemporaryDirectory(prefix="uicp-site-") as scratch:
        scenario = load(sumocfg, Path(scratch))
    net, bodies = scenario.net, scenario.bodies
    # By id, so that the order of the flags makes no other sweep.
    areas = sorted(choose_clear(net, wanted, all_signals, bodies), key=lambda area: area.id)
    for area in areas:
        check_controllable(scenario, area, sumocfg)
    survey_all(areas, bodies)
    junction, nodes = ", ".join(area.id for area in areas), tuple(tuple(area.node_ids) for area in areas)
    if len(areas) == 1:
        # Earlier releases stored the node that was named, which may now be part of a merged junction.
        junction = next((id for id in wanted if id in nodes[0]), junction)
        nodes = () if choose_clear(net, junction, bodies=bodies)[0].nodes == areas[0].nodes else nodes
    return Site(
        sumocfg=str(sumocfg.resolve()),
        junction=junction,
        digest=_digest(sumocfg),
        marks_drivers=scenario.demand.has_drivers,
        nodes=nodes,
    )


def stage(sweep: Sweep, run: Run, folder: Path) -> Stage:
    for policy, digest in policy_digests([run.controller]).items():
        if digest != sweep.policy_digests.get(policy):
            raise InputError(f"policy {policy}: the file is not the one that the campaign began with")
    if sweep.site:
        original, wanted = Path(sweep.site.sumocfg), sweep.site.wanted
        if _digest(original) != sweep.site.digest:
            raise InputError(f"{original}: the scenario's files are not those that the campaign began with")
    else:
        assert sweep.duration_s is not None
        original = paper_junction.write(
            folder, run.alpha, run.seed, sweep.duration_s, sweep.vrus_per_hour, sweep.acceleration_mps2
        )
        wanted = [paper_junction.JUNCTION_ID]
    scenario = with_duration(load(original, folder), sweep.end_after_s)
    signal = run.controller if run.controller in SIGNAL_TYPES else None
    scale = run.alpha if sweep.site else 1
    areas = choose_clear(scenario.net, wanted, bodies=scenario.bodies)
    return Stage(private_copy(original, scenario, folder, run.seed, areas, signal, scale), areas, scenario)


def _digest(sumocfg: Path) -> str:
    config, digest = Config(sumocfg), hashlib.sha256()
    for path in (sumocfg, *(path for name in INPUTS for path in config.inputs(name))):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
