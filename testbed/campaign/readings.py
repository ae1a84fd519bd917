"""The paper does not say who counts as queued. These are the ways of reading it, and each one's figures."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from testbed.meters.census import UserClass
from testbed.results.trips import jain_index

READINGS = {
    "queued": "From the first stop; all the time stood since",
    "standing": "Only while standing; the time since it last moved",
    "zone": "Everyone in the decision zone; all the time stood",
    "sojourn": "Everyone in the decision zone; the time since entering it",
    "padded": "From the first stop; a sample with nobody counts as no wait",
}
"""Who counts, and what their wait is. A figure's name begins with its reading's."""
MEASURES = ("vehicle_wait_s", "emergency_wait_s", "vru_wait_s", "jain")
_CLASSES = {
    "vehicle_wait_s": ("vehicle", "emergency"),
    "emergency_wait_s": ("emergency",),
    "vru_wait_s": ("vru",),
}


class Wait(NamedTuple):
    junction: int
    user_class: UserClass
    wait_s: float


Waits = Mapping[str, Collection[Wait]]
"""Those who count at one moment, by reading. `padded` has the same as `queued`."""


@dataclass(slots=True)
class _Mean:
    total: float = 0
    count: int = 0


class Tally:
    def __init__(self) -> None:
        self._means: defaultdict[str, _Mean] = defaultdict(_Mean)

    def add_sample(self, waits: Waits) -> None:
        for reading, found in waits.items():
            for measure, classes in _CLASSES.items():
                waits_s = [one.wait_s for one in found if one.user_class in classes]
                self._add(reading, measure, fmean(waits_s) if waits_s else None, if_nobody=0)

    def add_sessions(self, waits: Waits, junctions: Iterable[int]) -> None:
        """A session shares out one junction, so its index is over those who wait there."""
        for at in junctions:
            for reading, found in waits.items():
                own_s = [one.wait_s for one in found if one.junction == at and one.user_class != "emergency"]
                if len(own_s) != 1:  # one alone would score 1, however long the wait
                    self._add(reading, "jain", jain_index(own_s), if_nobody=1)

    def figures(self) -> dict[str, float | None]:
        """Each is a mean over the samples at which anyone of its kind counted."""
        names = (f"{reading}_{measure}" for reading in READINGS for measure in MEASURES)
        means = {name: self._means[name] for name in names}
        return {name: mean.total / mean.count if mean.count else None for name, mean in means.items()}

    def _add(self, reading: str, measure: str, value: float | None, if_nobody: float) -> None:
        if reading == "queued":
            self._add("padded", measure, if_nobody if value is None else value, if_nobody)
        if value is not None:
            mean = self._means[f"{reading}_{measure}"]
            mean.total += value
            mean.count += 1
