"""The signal heads' own end of the port: what they must do whatever the RSUs say or fail to say.

A head shows green only inside the greens that it was told of, and lights only if they leave it the least
green. When they run out it shows amber, then red, and needs no word from anyone for that.
"""

from collections.abc import Iterable
from math import inf

from common.model.greens import JOIN_S, LEAST_GREEN_S, joined
from common.model.junction import Junction
from common.model.records import Colour, Green, Light

LEAST_RED_S = 1.0
ROUNDING_S = 1e-3
LONGEST_SHOWN_S = 3600.0


class Heads:
    """One junction's. Pass each RSU's greens to `hear`, and in each step show what `show` returns."""

    def __init__(self, junction: Junction) -> None:
        self._ambers_s = [head.amber_s for head in junction.heads]
        self._steps: list[dict[tuple[str, Green], tuple[float, float]]] = [{} for _ in junction.heads]
        self._colours: list[Colour] = ["red"] * len(junction.heads)
        self._since_s = [-inf] * len(junction.heads)
        self._shown_s = -inf

    def hear(self, rsu: str, greens: Iterable[Green], ahead_s: float = 0.0) -> None:
        """`ahead_s` is how far that RSU's clock is ahead of the one by which the heads are shown."""
        for green in greens:
            if green.lane < len(self._steps):
                span = (green.from_ms / 1000 - ahead_s, green.until_ms / 1000 - ahead_s)
                self._steps[green.lane].setdefault((rsu, green), span)

    def show(self, now_s: float, step_s: float) -> tuple[Light, ...]:
        """Each lane's light, from now until the next step."""
        if now_s < self._shown_s:
            self._follow_step_back(now_s - self._shown_s)
        lights, self._shown_s = [], now_s
        for lane, before in enumerate(self._colours):
            if before != "red" or self._steps[lane]:
                self._colours[lane] = colour = self._next(lane, now_s, step_s)
                if colour != before and not {colour, before} <= {"green", "give_way"}:
                    self._since_s[lane] = now_s
            lights.append(Light(self._colours[lane], min(now_s - self._since_s[lane], LONGEST_SHOWN_S)))
        return tuple(lights)

    def _follow_step_back(self, by_s: float) -> None:
        """Every light keeps the time that it had left, or a green would last until the clock caught up."""
        self._since_s = [since_s + by_s for since_s in self._since_s]
        self._steps = [
            {key: (start_s + by_s, until_s + by_s) for key, (start_s, until_s) in steps.items()}
            for steps in self._steps
        ]

    def _next(self, lane: int, now_s: float, step_s: float) -> Colour:
        colour, shown_s = self._colours[lane], now_s - self._since_s[lane] + ROUNDING_S
        self._steps[lane] = steps = {key: span for key, span in self._steps[lane].items() if span[1] > now_s}
        if colour == "amber":
            return "amber" if shown_s < self._ambers_s[lane] else "red"
        left_s = max(
            (
                until_s - now_s
                for start_s, until_s in joined(steps.values())
                if start_s <= now_s + _slack_s(colour)
            ),
            default=0.0,
        )
        if colour == "red" and (shown_s < LEAST_RED_S or left_s < LEAST_GREEN_S + step_s):
            return "red"
        if colour != "red" and left_s + ROUNDING_S < step_s and shown_s >= LEAST_GREEN_S:
            return "amber"
        protected = joined(span for (_, green), span in steps.items() if not green.yields)
        since_s = now_s + (JOIN_S if colour == "green" else ROUNDING_S)
        return "green" if any(start_s <= since_s for start_s, _ in protected) else "give_way"


def _slack_s(colour: Colour) -> float:
    """A green that is lit bridges the gap between two RSUs' clocks."""
    return ROUNDING_S if colour == "red" else JOIN_S
