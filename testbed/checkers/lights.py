"""What the heads show can be obeyed, and is safe to obey.

Conflicts are taken from where bodies meet, and not from the list of foes that the daemons go by.
"""

from math import inf

from common.model.greens import ALL_RED_S, LEAST_GREEN_S
from common.model.junction import Junction
from common.model.records import Colour
from testbed.checkers.violation import Findings
from testbed.world.scene import Scene

ROUNDING_S = 0.01
PAST_M = 0.1
GREENS = ("green", "give_way")


class LightsChecker:
    def __init__(self, junction: Junction, findings: Findings) -> None:
        self._junction, self._findings = junction, findings
        self._colours: list[Colour] = ["red"] * len(junction.heads)
        self._since_s = [-inf] * len(junction.heads)
        self._yields = [False] * len(junction.heads)
        """Whether its last green was one on which drivers give way."""
        usual = junction.usual_sweeps
        self._crossing = [
            [other for other, sweep in enumerate(usual) if sweep in junction.meets[own]] for own in usual
        ]
        self._before: dict[str, bool] = {}

    def step(self, scene: Scene) -> None:
        if not self._junction.heads or not scene.lights:
            return
        changed = [lane for lane, light in enumerate(scene.lights) if light.colour != self._colours[lane]]
        for lane in changed:
            self._judge_change(scene.at_s, lane, scene.lights[lane].colour)
        if changed or any(scene.walk_signals):
            self._judge_greens(scene)
        self._judge_entries(scene)

    def _judge_change(self, now_s: float, lane: int, colour: Colour) -> None:
        before, shown_s = self._colours[lane], now_s - self._since_s[lane] + ROUNDING_S
        who, amber_s = (self._junction.lanes[lane].id,), self._junction.heads[lane].amber_s
        if before in GREENS and colour not in GREENS and shown_s < LEAST_GREEN_S:
            self._findings.report("short_green", now_s, who, f"green for {shown_s:.1f} s", now_s)
        if colour == "red" and (before in GREENS or shown_s < amber_s):
            detail = f"amber for {shown_s * (before == 'amber'):.1f} s, where it needs {amber_s:g}"
            self._findings.report("short_amber", now_s, who, detail, now_s)
        if not (before in GREENS and colour in GREENS):
            self._since_s[lane] = now_s
        self._colours[lane] = colour
        self._yields[lane] = colour == "give_way" or (colour not in GREENS and self._yields[lane])

    def _judge_greens(self, scene: Scene) -> None:
        junction, now_s = self._junction, scene.at_s
        for index, movement in enumerate(junction.movements):
            lane, colour = movement.lane, self._colours[movement.lane]
            for other in self._crossing[index] if colour in GREENS else ():
                rival = junction.movements[other].lane
                if self._gives_way(index, other) or self._gives_way(other, index):
                    continue
                who = (junction.lanes[lane].id, junction.lanes[rival].id)
                if self._colours[rival] != "red":
                    detail = f"{colour} against {self._colours[rival]}"
                    self._findings.report("conflicting_greens", now_s, who, detail, self._since_s[lane])
                elif (red_s := now_s - self._since_s[rival]) < ALL_RED_S - ROUNDING_S:
                    detail = f"green {red_s:.1f} s after the other's red"
                    self._findings.report("short_clearance", now_s, who, detail, self._since_s[lane])
            for crosswalk in junction.passes[junction.usual_sweeps[index]] if colour != "red" else ():
                by_sight = self._yields[lane] and (index, crosswalk) in junction.plan.gives_way_to_people
                if scene.walk_signals[crosswalk] and not by_sight:
                    who = (junction.lanes[lane].id, junction.crosswalks[crosswalk].id)
                    detail = f"{colour} against the walk signal"
                    self._findings.report("conflicting_greens", now_s, who, detail, self._since_s[lane])

    def _gives_way(self, one: int, other: int) -> bool:
        return (
            self._yields[self._junction.movements[one].lane] and (one, other) in self._junction.plan.gives_way
        )

    def _judge_entries(self, scene: Scene) -> None:
        """A CAV with no claim passes its head on an amber at the latest."""
        before, self._before = self._before, {}
        for vehicle in scene.vehicles:
            if not vehicle.by_lights or vehicle.lane is None:
                continue
            is_before = vehicle.position_m <= self._junction.lanes[vehicle.lane].setback_m + PAST_M
            self._before[vehicle.id] = is_before
            if before.get(vehicle.id) and not is_before and scene.lights[vehicle.lane].colour == "red":
                detail = f"went by the lights, {scene.lights[vehicle.lane].for_s:.1f} s into a red"
                self._findings.report("unclaimed_entry", scene.at_s, (vehicle.id,), detail)
