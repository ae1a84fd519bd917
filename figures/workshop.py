"""Runs jobs, each in a folder of its own. A job that has ended is not run again, and a campaign resumes."""

import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from common.errors import InputError
from common.files import load_json
from figures.jobs import PRINTED, Job
from figures.record import Yield
from testbed.campaign.store import write_whole
from testbed.campaign.workers import cores

YIELD_FILE = "yield.json"
_POLL_S = 0.1
_FINDINGS = (0, 1, os.EX_SOFTWARE)
"""The exit statuses of a command that ran to its end. A violation is a result like any other."""


class Workshop:
    def __init__(self, source: Path, folder: Path) -> None:
        """`source` holds the packages to run."""
        self._source, self._folder = source, folder

    def run(self, jobs: Sequence[Job], at_once: int) -> dict[str, Yield]:
        waiting = [job for job in jobs if not (self._place(job) / YIELD_FILE).exists()]
        running: dict[Job, subprocess.Popen[bytes]] = {}
        errors = []
        try:
            while waiting or running:
                while waiting and len(running) < min(at_once, cores()):
                    job = waiting.pop(0)
                    running[job] = self._start(job)
                time.sleep(_POLL_S)
                for job in [job for job, process in running.items() if process.poll() is not None]:
                    try:
                        self._keep(job, running.pop(job).returncode)
                    except (InputError, OSError) as error:
                        errors.append(f"`{job.command}`: {error}")
        finally:
            for process in running.values():
                process.terminate()
            for process in running.values():
                process.wait()
        if errors:
            raise InputError("\n".join(errors))
        return {job.name: load_json(self._place(job) / YIELD_FILE, Yield) for job in jobs}

    def _place(self, job: Job) -> Path:
        return self._folder / f"{job.name}-{hashlib.sha256(job.command.encode()).hexdigest()[:8]}"

    def _start(self, job: Job) -> subprocess.Popen[bytes]:
        (place := self._place(job)).mkdir(parents=True, exist_ok=True)
        job.prepare(place)
        print(job.command, flush=True)
        # No variable of the user's, such as UICP_REQUIRE_PROOF, may change what the command means.
        env = {name: value for name, value in os.environ.items() if not name.startswith("UICP_")}
        with (place / PRINTED).open("wb") as printed:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", *job.words],
                cwd=place,
                stdout=printed,
                env=env | {"PYTHONPATH": str(self._source)},
            )

    def _keep(self, job: Job, status: int) -> None:
        if status not in _FINDINGS:
            raise InputError(f"it ended with status {status}")
        place = self._place(job)
        write_whole(place / YIELD_FILE, Yield.of(job.command, job.read(place)).model_dump_json())
