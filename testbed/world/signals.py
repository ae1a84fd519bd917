"""SUMO's own traffic signals at a junction, as the baselines that the policies are compared with."""

from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import libsumo

from common.errors import InputError
from testbed.scenario.netconvert import netconvert

SIGNAL_TYPES = {"fixed": "static", "actuated": "actuated", "delay_based": "delay_based"}
SIGNAL_ID = "uicp-baseline"
STALL_S = 900
"""A scenario with no end time is given up once road users are about and none has arrived for so long."""


def signalise(net_file: Path, junction_id: str, kind: str, folder: Path) -> Path:
    """A copy of the network with netconvert's default signal of this kind. Other signals stay."""
    nodes = Element("nodes")
    # Under a new id, netconvert designs a new program instead of keeping one that is there.
    SubElement(nodes, "node", id=junction_id, type="traffic_light", tl=SIGNAL_ID, tlType=SIGNAL_TYPES[kind])
    patch, signalled = folder / "signal.nod.xml", folder / "signal.net.xml"
    ElementTree(nodes).write(patch, encoding="utf-8")
    options = {"sumo-net-file": net_file, "node-files": patch, "output-file": signalled}
    netconvert(options, f"{net_file}: cannot put a signal at junction {junction_id!r}")
    return signalled


def run_signal(sumocfg: Path, on_step: Callable[[bool], None]) -> bool:
    """Run a scenario on a network from `signalise`. False if it had to be given up.

    After each step, `on_step` is told whether the signal has just changed phase.
    """
    simulation = libsumo.simulation
    try:
        libsumo.start(["sumo", "-c", str(sumocfg), "--no-step-log", "--no-warnings"])
        end_s, moved_s = simulation.getEndTime(), simulation.getTime()
        phase = libsumo.trafficlight.getPhase(SIGNAL_ID)
        while simulation.getMinExpectedNumber() and not 0 <= end_s <= simulation.getTime():
            simulation.step()
            before, phase = phase, libsumo.trafficlight.getPhase(SIGNAL_ID)
            on_step(phase != before)
            arrived = simulation.getArrivedNumber() + simulation.getArrivedPersonNumber()
            if arrived or not libsumo.vehicle.getIDCount() + libsumo.person.getIDCount():
                moved_s = simulation.getTime()
            elif end_s < 0 and simulation.getTime() - moved_s > STALL_S:
                return False
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise InputError(f"{sumocfg}: SUMO says: {error}") from None
    finally:
        libsumo.close()
    return True
