"""The programs that a scenario's signals really run. An additional file may replace the network's."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from testbed.scenario.sumo_xml import Attributes, scan

MAX_BYTES = 256 * 2**20


class Programs(NamedTuple):
    """One signal's."""

    states: tuple[str, ...] = ()
    """Of each phase of each program that is used."""
    switches: bool = False
    """It changes program by time of day."""


class ProgramReader:
    """Takes the elements of the network, and then those of the additional files in their order."""

    def __init__(self) -> None:
        self._states: dict[str, dict[str, list[str]]] = {}
        """By signal and program. SUMO starts with the program that it loaded last."""
        self._phases: list[str] = []
        self._timetables: dict[str, set[str]] = {}
        self._timetable: set[str] = set()
        self._switched: dict[str, set[str]] = {}

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "tlLogic":
            programs = self._states.setdefault(attributes["id"], {})
            # One that is named again only has its offset or its parameters changed.
            self._phases = programs.setdefault(attributes.get("programID", ""), [])
        elif tag == "phase":
            self._phases.append(attributes["state"])
        elif tag == "WAUT":
            self._timetable = self._timetables[attributes["id"]] = {attributes.get("startProg", "")}
        elif tag == "wautSwitch":
            self._timetable.add(attributes["to"])
        elif tag == "wautJunction":
            self._switched[attributes["junctionID"]] = self._timetables[attributes["wautID"]]

    def finish(self, additional_files: Sequence[Path]) -> dict[str, Programs]:
        """By signal. One that is switched off goes by the last program that has phases."""
        for path in additional_files:
            scan(path, MAX_BYTES, self.start)
        found = {}
        for signal, programs in self._states.items():
            timed = [programs[name] for name in sorted(self._switched.get(signal, ())) if programs.get(name)]
            used = timed or [states for states in programs.values() if states][-1:]
            found[signal] = Programs(tuple(state for one in used for state in one), signal in self._switched)
        return found
