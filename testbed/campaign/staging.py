"""The private copy of a scenario that one run uses.

Many runs share a user's scenario at once, so the copy writes none of the scenario's own outputs.
"""

import hashlib
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, TreeBuilder

from common.errors import InputError
from testbed.campaign.plan import Run, Site, Sweep, policy_digests
from testbed.scenario import paper_junction
from testbed.scenario.bodies import MAX_DEMAND_BYTES
from testbed.scenario.loading import Scenario, choose_junction, load
from testbed.scenario.network import junction_links
from testbed.scenario.sumo_config import Config
from testbed.scenario.sumo_xml import scan
from testbed.survey import survey
from testbed.world.signals import SIGNAL_TYPES, signalise
from testbed.world.simulator import MAX_STEP_S

_INPUTS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
_DROPPED = (
    "log",
    "message-log",
    "error-log",
    "random",
    "gui-settings-file",
    "device.ssm.file",
    "device.toc.file",
)
_DETECTORS = (
    "inductionLoop e1Detector instantInductionLoop laneAreaDetector e2Detector entryExitDetector e3Detector"
    " edgeData laneData routeProbe vTypeProbe"
)
_OUTPUT_ATTRIBUTES = dict.fromkeys(_DETECTORS.split(), "file") | {"calibrator": "output"}
_INPUT_ATTRIBUTES = ("file", "edgesFile", "imgFile")


class Stage(NamedTuple):
    sumocfg: Path
    tripinfo: Path
    junction_id: str
    scenario: Scenario
    """The original, with no signal added."""


def describe_site(sumocfg: Path, junction: str | None) -> Site:
    """Check a user's scenario once, so that it is refused at once and not run by run."""
    with tempfile.TemporaryDirectory(prefix="uicp-site-") as scratch:
        scenario = load(sumocfg, Path(scratch))
    junction_id = choose_junction(scenario.net, junction)
    survey(scenario.net, junction_id, scenario.bodies)
    return Site(sumocfg=str(sumocfg.resolve()), junction=junction_id, digest=_digest(sumocfg))


def stage(sweep: Sweep, run: Run, folder: Path) -> Stage:
    for policy, digest in policy_digests([run.controller]).items():
        if digest != sweep.policy_digests.get(policy):
            raise InputError(f"policy {policy}: the file is not the one that the campaign began with")
    if sweep.site:
        original, junction_id = Path(sweep.site.sumocfg), sweep.site.junction
        if _digest(original) != sweep.site.digest:
            raise InputError(f"{original}: the scenario's files are not those that the campaign began with")
    else:
        assert sweep.duration_s is not None
        original = paper_junction.write(folder, run.alpha, run.seed, sweep.duration_s)
        junction_id = paper_junction.JUNCTION_ID
    scenario, config, tripinfo = load(original, folder), Config(original), folder / "trips.xml"

    options = {name: value for name, value in config.options.items() if not _is_dropped(name)}
    options |= {name: ",".join(map(str, config.inputs(name))) for name in _INPUTS if name in options}
    options |= {
        "seed": str(run.seed),
        # The policies need short steps, and the step changes how people drive, so signals get it too.
        "step-length": str(min(scenario.step_s, MAX_STEP_S)),
        "tripinfo-output": str(tripinfo),
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
    }
    if sweep.site:
        options["scale"] = str(float(options.get("scale", 1)) * run.alpha)
    replaced: set[str] = set()
    if run.controller in SIGNAL_TYPES:
        options["net-file"] = str(signalise(scenario.net_file, junction_id, run.controller, folder))
        replaced = {
            link.getTLSID() for link in junction_links(scenario.net, scenario.net.getNode(junction_id))
        }
    if scenario.additional_files:
        additional = Element("additional")
        for path in scenario.additional_files:
            additional.extend(_silenced(path, replaced))
        options["additional-files"] = str(_save(additional, folder / "run.add.xml"))

    root = Element("configuration")
    for name, value in options.items():
        SubElement(root, name, value=value)
    return Stage(_save(root, folder / "run.sumocfg"), tripinfo, junction_id, scenario)


def _is_dropped(name: str) -> bool:
    return name in _DROPPED or "output" in name or name.startswith(("save-", "netstate-dump"))


def _silenced(path: Path, replaced_signals: Collection[str]) -> list[Element]:
    """An additional file's elements, writing nowhere, and without the programs of a replaced signal."""
    kept = []
    for element in _parse(path):
        signal = element.get({"tlLogic": "id", "wautJunction": "junctionID"}.get(element.tag, "tl"))
        if element.tag == "include":
            kept += _silenced(path.parent / element.attrib["href"], replaced_signals)
        elif element.tag != "timedEvent" and signal not in replaced_signals:
            for part in element.iter():
                for name in part.attrib.keys() & {*_INPUT_ATTRIBUTES, "href"}:
                    part.set(name, str(path.parent / part.attrib[name]))
                if part.tag in _OUTPUT_ATTRIBUTES:
                    part.set(_OUTPUT_ATTRIBUTES[part.tag], "NUL")
                elif part.tag == "param" and part.get("key") in (
                    "file",
                    "device.ssm.file",
                    "device.toc.file",
                ):
                    part.set("value", "NUL")
            kept.append(element)
    return kept


def _parse(path: Path) -> Element:
    builder = TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        builder.end(tag)

    scan(path, MAX_DEMAND_BYTES, start, end)
    return builder.close()


def _digest(sumocfg: Path) -> str:
    config, digest = Config(sumocfg), hashlib.sha256()
    for path in (sumocfg, *(path for name in _INPUTS for path in config.inputs(name))):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _save(root: Element, path: Path) -> Path:
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    return path
