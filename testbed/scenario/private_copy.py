"""A copy of a scenario that writes none of its outputs, for runs that the user did not name."""

from collections.abc import Collection, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from testbed.scenario.area import Area
from testbed.scenario.demand import MAX_DEMAND_BYTES
from testbed.scenario.duration import later_end
from testbed.scenario.loading import MAX_STEP_S, Scenario
from testbed.scenario.netconvert import netconvert
from testbed.scenario.network import junction_links
from testbed.scenario.sumo_config import Config
from testbed.scenario.sumo_xml import parse, save, save_config

MAX_PRESSURE = "max_pressure"
SIGNAL_TYPES = {
    "fixed": "static",
    "actuated": "actuated",
    "delay_based": "delay_based",
    MAX_PRESSURE: "static",
}
"""With the type of netconvert's program. Max-pressure takes only the stages and the ambers from it."""
SIGNAL_ID = "uicp-baseline"
INPUTS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
_DROPPED = (
    "log",
    "message-log",
    "error-log",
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


def private_copy(
    original: Path,
    scenario: Scenario,
    folder: Path,
    seed: int | None,
    areas: Sequence[Area],
    signal: str | None = None,
    scale: float = 1,
) -> Path:
    """`signal` is one of `SIGNAL_TYPES`, to put at each junction. With no `seed` the scenario's own stays."""
    config = Config(original)
    options = {name: value for name, value in config.options.items() if not _is_dropped(name)}
    options |= {name: ",".join(map(str, config.inputs(name))) for name in INPUTS if name in options}
    # The policies need short steps, and the step changes how people drive, so signals get it too.
    options["step-length"] = str(min(scenario.step_s, MAX_STEP_S))
    if end := later_end(scenario):
        options["end"] = end
    if seed is not None:
        options |= {"seed": str(seed % 2**31), "random": "false"}
    if scale != 1:
        options["scale"] = str(float(options.get("scale", 1)) * scale)
    replaced: set[str] = set()
    if signal is not None:
        options["net-file"] = str(signalise(scenario.net_file, areas, signal, folder))
        replaced = {
            link.getTLSID()
            for area in areas
            for node in area.nodes
            for link in junction_links(area.net, node)
        }
    if scenario.additional_files:
        additional = Element("additional")
        for path in scenario.additional_files:
            additional.extend(_silenced(path, replaced))
        save(additional, folder / "run.add.xml")
        options["additional-files"] = str(folder / "run.add.xml")
    return save_config(options, folder / "run.sumocfg")


def signalise(net_file: Path, areas: Sequence[Area], kind: str, folder: Path) -> Path:
    """A copy of the network with netconvert's default signal of this kind at each. Other signals stay."""
    nodes = Element("nodes")
    # Under a new id, netconvert designs a new program instead of keeping one that is there.
    for signal, area in zip(signal_ids(areas), areas, strict=True):
        for id in area.node_ids:
            SubElement(nodes, "node", id=id, type="traffic_light", tl=signal, tlType=SIGNAL_TYPES[kind])
    patch, signalled = folder / "signal.nod.xml", folder / "signal.net.xml"
    ElementTree(nodes).write(patch, encoding="utf-8")
    options = {"sumo-net-file": net_file, "node-files": patch, "output-file": signalled}
    netconvert(options, f"{net_file}: cannot put a signal at junction {', '.join(repr(a.id) for a in areas)}")
    return signalled


def signal_ids(areas: Sequence[Area]) -> list[str]:
    """Of the signals that `signalise` puts at them."""
    return [f"{SIGNAL_ID}-{number + 1}" if number else SIGNAL_ID for number in range(len(areas))]


def _is_dropped(name: str) -> bool:
    return name in _DROPPED or "output" in name or name.startswith(("save-", "netstate-dump", "device.fcd"))


def _silenced(path: Path, replaced_signals: Collection[str]) -> list[Element]:
    """An additional file's elements, writing nowhere, and without the programs of a replaced signal."""
    kept = []
    for element in parse(path, MAX_DEMAND_BYTES):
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
