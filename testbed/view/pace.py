"""Holds virtual time back to the wall clock, so that a person can watch."""

import time

from common.errors import InputError
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Watcher
from testbed.world.scene import Scene

SLOWEST, FASTEST = 0.1, 1000
CATCH_UP_S = 0.5
"""After a longer hold-up the run goes on from where it is, and does not race."""


class Pace(Watcher):
    def __init__(self, times_real: float) -> None:
        if not SLOWEST <= times_real <= FASTEST:
            raise InputError(f"--pace: {times_real:g} is not between {SLOWEST} and {FASTEST}")
        self._times_real = times_real

    def start(self, run: Run) -> None:
        self._step_s, self._due_s = run.world.step_s / self._times_real, time.monotonic()

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        if scene.junction:  # a step is waited for once, however many junctions it has
            return
        now_s = time.monotonic()
        self._due_s = max(self._due_s + self._step_s, now_s - CATCH_UP_S)
        time.sleep(max(self._due_s - now_s, 0))
