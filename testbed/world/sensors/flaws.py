"""Sensors that are broken on purpose."""

from collections import deque
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from common.port.records import RoadsideReading, VehicleReading

Frame = TypeVar("Frame", VehicleReading, RoadsideReading)
ROUNDING_S = 1e-4


class Flaws(NamedTuple):
    """What the faults on one box's sensors add up to."""

    stuck: bool = False
    blind: bool = False
    offset_m: float = 0.0
    offset_s: float = 0.0
    """Of its stamps."""
    delay_s: float = 0.0


SOUND = Flaws()


class Pipeline(Generic[Frame]):
    """The way from a sensor to its box, which takes time and may jam."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._frames: deque[Frame] = deque()
        self._stuck: Frame | None = None

    def pass_on(self, frame: Frame, flaws: Flaws, age_s: float = 0.0) -> Frame:
        """A frame that is late keeps the stamp of when it was measured. One that is stuck gets a new one."""
        frames = self._frames
        frames.append(frame)
        while len(frames) > 1 + (age_s + flaws.delay_s + ROUNDING_S) / self._step_s:
            frames.popleft()
        self._stuck = (self._stuck or frames[0]) if flaws.stuck else None
        if self._stuck is None and not flaws.offset_s:
            return frames[0]
        return replace(self._stuck or frames[0], at_s=frames[0].at_s + flaws.offset_s)
