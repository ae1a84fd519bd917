"""Starting and stepping SUMO."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import libsumo

from common import aliases, interrupts
from common.errors import InputError
from common.model.junction import Junction

aliases.serve(__name__)

KEEP_ARRIVED_S = 0.2
"""So that a vehicle can still be asked about its trip once that has ended."""
VIEW_M = 70.0
_ERRORS = (libsumo.TraCIException, libsumo.FatalTraCIError)


class Changes(NamedTuple):
    """What SUMO says of its last step."""

    loaded: Sequence[str]
    departed: Sequence[str]
    arrived: Sequence[str]
    people_departed: Sequence[str]
    people_arrived: Sequence[str]
    teleported: Sequence[str]
    collisions: Sequence[Any]

    @classmethod
    def read(cls) -> Self:
        simulation = libsumo.simulation
        return cls(
            simulation.getLoadedIDList(),
            simulation.getDepartedIDList(),
            simulation.getArrivedIDList(),
            simulation.getDepartedPersonIDList(),
            simulation.getArrivedPersonIDList(),
            simulation.getStartingTeleportIDList(),
            simulation.getCollisions(),
        )


def start(sumocfg: Path, flags: Sequence[str] = (), gui: bool = False, scratch: Path | None = None) -> None:
    """`scratch` is removed if a signal ends the process while SUMO loads."""
    command = ["sumo-gui" if gui else "sumo", "-c", str(sumocfg), "--no-step-log", "true"]
    command += ["--keep-after-arrival", str(KEEP_ARRIVED_S), *flags]
    try:
        with _stoppable(scratch):
            libsumo.start(command)
    except _ERRORS as error:
        raise InputError(f"{sumocfg}: SUMO cannot load it: {error}") from None


@contextmanager
def _stoppable(scratch: Path | None) -> Iterator[None]:
    """Python handles no signal while SUMO loads, which can take minutes. A command then dies of it."""
    if scratch is None or not interrupts.is_interruptible():
        yield
        return
    janitor = ["sh", "-c", 'read -r _ || rm -rf -- "$0"', str(scratch)]
    with subprocess.Popen(janitor, stdin=subprocess.PIPE, start_new_session=True) as process:
        assert process.stdin is not None
        try:
            with interrupts.fatal():
                yield
        finally:
            os.write(process.stdin.fileno(), b"\n")


@contextmanager
def stepping(sumocfg: Path) -> Iterator[None]:
    try:
        yield
    except _ERRORS as error:
        raise InputError(f"{sumocfg}: SUMO stopped: {error}") from None


def look_at(junctions: Sequence[Junction]) -> None:
    """Turns sumo-gui's view to the junctions."""
    xs, ys = zip(*(point for one in junctions for way in one.movements for point in way.shape), strict=True)
    for view in libsumo.gui.getIDList():
        libsumo.gui.setBoundary(view, min(xs) - VIEW_M, min(ys) - VIEW_M, max(xs) + VIEW_M, max(ys) + VIEW_M)
