"""Which of a run's compressed clips the report keeps.

There is a reel of clips for each junction, and one for the overview of several. They share one budget.
Once they outgrow it, the same stretches are left out of all, evenly, so that what remains can still be
followed message by message.
"""

from collections import deque
from collections.abc import Sequence

CLIP_S = 10
CLIPS_PER_STRETCH = 6
AROUND_CLIPS = 2
"""Kept before and after the clip of a violation, an offence or a fault, and before the last."""
MOST_IN_STRETCH = 60
"""Over all reels. The first stretch and the end are always kept, so they get shorter as reels are added."""


class Clips:
    def __init__(self, budget_bytes: int, reels: int = 1) -> None:
        self._budget_bytes = budget_bytes
        self.per_stretch = min(max(MOST_IN_STRETCH // reels, 1), CLIPS_PER_STRETCH)
        self.stride = 1
        """One stretch in this many is kept."""
        self.unkept: set[str] = set()
        """The causes whose surroundings outgrew their share."""
        self._spread: dict[int, Sequence[bytes]] = {}
        self._spread_bytes = 0
        self._recent: deque[tuple[int, Sequence[bytes]]] = deque(maxlen=AROUND_CLIPS + 1)
        self._pinned: list[dict[int, bytes]] = [{} for _ in range(reels)]
        self._room_bytes = dict.fromkeys(("violations", "offences", "faults"), budget_bytes // 2)
        self._pin_until: dict[tuple[str, int], int] = {}

    def pin(self, cause: str, index: int, reel: int = 0) -> None:
        """Call it before that clip is added."""
        self._pin_until[cause, reel] = index + AROUND_CLIPS

    def add(self, index: int, clips: Sequence[bytes]) -> None:
        """One for each reel."""
        self._recent.append((index, clips))
        for (cause, reel), until in self._pin_until.items():
            for number, recent in self._recent if index <= until else ():
                if number in self._pinned[reel]:
                    continue
                if self._room_bytes[cause] > 0:
                    self._room_bytes[cause] -= len(recent[reel])
                    self._pinned[reel][number] = recent[reel]
                else:
                    self.unkept.add(cause)
        if self._is_due(index):
            self._spread[index] = clips
            self._spread_bytes += sum(map(len, clips))
        while self._spread_bytes > self._budget_bytes and max(self._spread) >= self.per_stretch:
            self.stride *= 2
            self._spread = {number: kept for number, kept in self._spread.items() if self._is_due(number)}
            self._spread_bytes = sum(len(clip) for kept in self._spread.values() for clip in kept)

    def kept(self, reel: int = 0) -> list[tuple[int, bytes]]:
        common = self._spread | dict([*self._recent][-self.per_stretch :])
        return sorted(({index: clips[reel] for index, clips in common.items()} | self._pinned[reel]).items())

    def _is_due(self, index: int) -> bool:
        return index // self.per_stretch % self.stride == 0
