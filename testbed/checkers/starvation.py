"""With room on the exit, nobody waits longer than the limit."""

from collections.abc import Collection

from testbed.checkers.violation import Findings
from testbed.world.scene import Scene, VehicleView

SERVED_S = 10.0
"""Taken off the waits in a lane for each vehicle that leaves it. So a queue that discharges 360 vehicles an
hour is put down to demand, and one that only trickles is not."""


class StarvationChecker:
    def __init__(self, limit_s: float, findings: Findings) -> None:
        self._limit_s, self._findings = limit_s, findings
        self._at_s = 0.0
        self._waited_s: dict[str, float] = {}
        self._entered: set[str] = set()
        self._stood_s: dict[tuple[str, int], tuple[float, float]] = {}
        """For each person and crosswalk: all the time stood, and how much of it counts."""

    def step(self, scene: Scene, waiting: Collection[VehicleView], is_excused: bool = False) -> None:
        """`waiting` are the vehicles that only this junction holds up. While `is_excused`, no time counts."""
        step_s, self._at_s = (scene.at_s - self._at_s) * (not is_excused), scene.at_s
        everyone = (*scene.vehicles, *scene.drivers)
        entered = {one.id: one.lane for one in everyone if one.position_m > 0}
        served = [lane for id, lane in entered.items() if id not in self._entered]
        self._entered, before_s, self._waited_s = set(entered), self._waited_s, {}
        for one in everyone:
            if one.id in before_s:
                credit_s = SERVED_S * served.count(one.lane) * (one.id not in entered)
                self._waited_s[one.id] = max(before_s[one.id] - credit_s, 0.0)
        for one in waiting:
            self._waited_s[one.id] = self._waited_s.get(one.id, 0.0) + step_s
            self._judge(one.id, self._waited_s[one.id], f"on {one.edge}, with room on the exit")
        before, self._stood_s = self._stood_s, {}
        for person in scene.walkers:
            if person.crosswalk is not None and not person.on_crosswalk:
                stood_s, waited_s = before.get(key := (person.id, person.crosswalk), (0.0, 0.0))
                waited_s += min(person.waited_s - stood_s, step_s)
                self._stood_s[key] = person.waited_s, waited_s
                self._judge(person.id, waited_s, "at a crosswalk")

    def _judge(self, id: str, waited_s: float, where: str) -> None:
        if waited_s > self._limit_s:
            detail = f"has waited over {self._limit_s:g} s {where}"
            self._findings.report("starvation", self._at_s, (id,), detail)
