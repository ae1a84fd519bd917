"""What a measure gives: figures, some of which have a target."""

from collections.abc import Sequence
from math import ceil
from typing import Any, Literal, NamedTuple


class Target(NamedTuple):
    relation: Literal["≤", "<", "≥", "±"]
    bound: float

    def admits(self, value: float) -> bool:
        bound = self.bound
        return {"≤": value <= bound, "<": value < bound, "≥": value >= bound, "±": abs(value) <= bound}[
            self.relation
        ]


class Figure(NamedTuple):
    label: str
    value: float | None
    """None if the run was too short to give it. That misses any target."""
    unit: str = ""
    target: Target | None = None

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        return self.value is not None and self.target.admits(self.value)

    @property
    def value_text(self) -> str:
        return "no data" if self.value is None else _amount(self.value, self.unit)

    @property
    def target_text(self) -> str:
        if self.target is None:
            return ""
        return f"{self.target.relation} {_amount(self.target.bound, self.unit)}"


def percentile(values: Sequence[float], share: float) -> float | None:
    """By nearest rank, so it is a value that was seen."""
    return sorted(values)[max(ceil(len(values) * share) - 1, 0)] if values else None


def ratio(top: float | None, bottom: float | None, scale: float = 1) -> float | None:
    return scale * top / bottom if top is not None and bottom else None


def violations(*summaries: dict[str, Any]) -> list[Figure]:
    """A fast run that was unsafe meets no target. A safe one adds no figure."""
    count = sum(sum(summary["violation_counts"].values()) for summary in summaries)
    return [Figure("safety violations", count, target=Target("≤", 0))] if count else []


def _amount(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{number}{unit}" if unit in ("", "%", "×") else f"{number} {unit}"
