"""Where each vehicle was when, for each approach's busiest stretch of the run."""

from dataclasses import dataclass, field

STRETCH_S = 120


@dataclass(slots=True)
class Stretch:
    from_s: float
    tracks: dict[tuple[str, str], list[tuple[float, float]]] = field(default_factory=dict)
    """By vehicle and exit: times, and positions past the stop line."""
    load: int = 0
    """Samples of a vehicle, with those of a queued one counted twice."""


class TimeSpace:
    def __init__(self) -> None:
        self.busiest: dict[str, Stretch] = {}
        self._current: dict[str, Stretch] = {}

    def add(
        self, approach: str, exit: str, vehicle: str, at_s: float, position_m: float, queued: bool
    ) -> None:
        stretch = self._current.get(approach)
        if stretch is None or at_s >= stretch.from_s + STRETCH_S:
            self._close(approach)
            stretch = self._current[approach] = Stretch(at_s // STRETCH_S * STRETCH_S)
        stretch.tracks.setdefault((vehicle, exit), []).append((at_s, position_m))
        stretch.load += 1 + queued

    def finish(self) -> None:
        for approach in list(self._current):
            self._close(approach)

    def _close(self, approach: str) -> None:
        if (stretch := self._current.pop(approach, None)) is not None:
            self.busiest[approach] = max(
                self.busiest.get(approach, stretch), stretch, key=lambda one: one.load
            )
