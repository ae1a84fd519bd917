"""The folder that a run's results go to."""

import json
import os
from pathlib import Path
from typing import Any, TextIO

from common.errors import InputError
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Watcher
from testbed.results.trace import Trace
from testbed.results.trips_csv import trips_csv
from testbed.scenario.loading import Scenario
from testbed.view.recorder import Recorder
from testbed.view.report import report
from testbed.world.scene import Scene

FILES = ("summary.json", "report.html", "trips.csv", "trace.txt")


class Results(Watcher):
    def __init__(self, folder: Path, trace: bool = False, overwrite: bool = False) -> None:
        """Fails at once, not after the run, if the folder cannot take the results."""
        self.folder, self._wants_trace = folder, trace
        self._trace: tuple[TextIO, Trace] | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write to this folder")
        if not overwrite and (taken := next((name for name in FILES if (folder / name).exists()), None)):
            raise InputError(
                f"{folder / taken}: holds an earlier run; name another folder, or add --overwrite"
            )

    def check(self, scenario: Scenario) -> None:
        for name, value in scenario.options.items():
            path = (scenario.config.parent / value).resolve()
            if "output" in name and path.name in FILES and path.parent == self.folder.resolve():
                raise InputError(f"{path}: is the scenario's <{name}>, and a result too; name another --out")

    def start(self, run: Run) -> None:
        for name in FILES:
            (self.folder / name).unlink(missing_ok=True)
        self._recorder = Recorder(run)
        self._ids = [station.junction.id for station in run.stations]
        if self._wants_trace:
            file = (self.folder / "trace.txt").open("w", encoding="utf-8")
            self._trace = file, Trace(file, run.stations[0].fleet.epoch_s)

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        self._recorder.step(scene, sent)
        if self._trace is not None:
            self._trace[1].write(sent, self._ids[scene.junction] if len(self._ids) > 1 else None)

    def save(self, summary: dict[str, Any]) -> None:
        if self._trace is not None:
            self._trace[0].close()
        (self.folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        run = self._recorder.run
        (self.folder / "trips.csv").write_bytes(
            trips_csv(run.meters, run.world.driven).encode(errors="replace")
        )

    def finish(self, summary: dict[str, Any]) -> None:
        self.save(summary)
        self._recorder.cut()
        (self.folder / "report.html").write_bytes(report(self._recorder, summary))
