"""The times in which a junction served nobody. They are reported, and are no violation."""

from dataclasses import dataclass
from typing import Literal

from testbed.world.scene import Scene

STANDSTILL_S = 30.0
"""A junction is out once someone has waited so long with room to go, and nobody at all has crossed."""
MOVING_MPS = 0.1
MAX_LISTED = 1000


@dataclass(slots=True)
class Outage:
    cause: Literal["no_quorum", "standstill"]
    at_s: float
    until_s: float | None = None
    """None while it lasts."""


class Outages:
    def __init__(self) -> None:
        self.log: list[Outage] = []
        self.current: Outage | None = None
        self._served_s = 0.0

    def step(self, scene: Scene, has_quorum: bool, vehicles_wait: bool) -> None:
        now_s = scene.at_s
        is_wanted = vehicles_wait or any(one.waited_s and one.crosswalk is not None for one in scene.walkers)
        is_used = any(one.on_crosswalk and not (one.slowed or one.jaywalks) for one in scene.walkers) or any(
            one.position_m > 0 and one.speed_mps > MOVING_MPS for one in (*scene.vehicles, *scene.drivers)
        )
        if is_used or not is_wanted:
            self._served_s = now_s
        is_still = now_s - self._served_s > STANDSTILL_S
        if self.current is None and (is_still or not has_quorum):
            self.current = Outage("standstill", self._served_s) if is_still else Outage("no_quorum", now_s)
            if self.log:  # a standstill is dated back, but not into the outage before it
                self.current.at_s = max(self.current.at_s, self.log[-1].until_s or 0.0)
            self.log[MAX_LISTED - 1 :] = [self.current]
        elif self.current is not None and has_quorum and not is_still:
            self.current.until_s, self.current = now_s, None
