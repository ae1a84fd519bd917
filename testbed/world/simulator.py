"""Starting SUMO on a scenario as it is written, and taking over one junction's signal."""

import glob
import os
from pathlib import Path

import libsumo

from common.errors import InputError
from testbed.scenario.loading import Scenario
from testbed.scenario.sumo_config import Config

MAX_STEP_S = 0.1
"""A vehicle cannot keep to a claim on coarser steps."""


def start(scenario: Scenario, scratch: Path) -> Path:
    """Returns the file to which SUMO writes the trips."""
    command = ["sumo", "-c", str(scenario.config), "--no-step-log", "true"]
    if scenario.step_s > MAX_STEP_S:
        command += ["--step-length", str(MAX_STEP_S)]
    written = Config(scenario.config).options
    if "tripinfo-output" not in written:
        command += ["--tripinfo-output", str(scratch / "trips.xml")]
    try:
        libsumo.start(command)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise InputError(f"{scenario.config}: SUMO cannot load it: {error}") from None
    return Path(libsumo.simulation.getOption("tripinfo-output"))


def written_file(named: Path, prefix: str, suffix: str) -> Path:
    """Where an output went, given SUMO's `output-prefix` and `output-suffix`; TIME stands for the start."""
    stem, dot, extension = named.name.partition(".")
    pattern = f"{glob.escape(prefix)}{glob.escape(stem)}{glob.escape(suffix)}".replace("TIME", "*")
    found = glob.glob(f"{glob.escape(str(named.parent))}/{pattern}{dot}{extension}")
    return Path(max(found, key=os.path.getmtime)) if found else named


def take_over_signal(junction_id: str) -> None:
    """Turn the junction's own links green in every phase. A signal's other junctions keep their program."""
    lights = libsumo.trafficlight
    for signal in lights.getIDList():
        ours = {
            index
            for index, links in enumerate(lights.getControlledLinks(signal))
            if any(
                libsumo.edge.getToJunction(libsumo.lane.getEdgeID(link[0])) == junction_id for link in links
            )
        }
        if not ours:
            continue
        if len(ours) == sum(map(bool, lights.getControlledLinks(signal))):
            lights.setRedYellowGreenState(signal, "G" * len(lights.getRedYellowGreenState(signal)))
            continue
        logic = next(
            one for one in lights.getAllProgramLogics(signal) if one.programID == lights.getProgram(signal)
        )
        for phase in logic.phases:
            phase.state = "".join("G" if index in ours else light for index, light in enumerate(phase.state))
        lights.setProgramLogic(signal, logic)
