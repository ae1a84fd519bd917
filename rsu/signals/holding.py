"""The greens in force, as an RSU that is wired to the heads counts them from the witnesses' own words."""

from common.model.greens import LONGEST_NOTICE_S
from common.model.junction import Junction
from common.model.records import Green

MAX_PER_WITNESS = 256


class Holding:
    def __init__(self, junction: Junction, needed: int) -> None:
        self._lanes, self._needed = len(junction.heads), needed
        self._words: dict[Green, set[str]] = {}

    def hear(self, now_s: float, rsu: str, greens: tuple[Green, ...]) -> None:
        if sum(rsu in words for words in self._words.values()) < MAX_PER_WITNESS:
            for green in greens:
                if green.lane < self._lanes and green.until_ms < (now_s + LONGEST_NOTICE_S + 1) * 1000:
                    self._words.setdefault(green, set()).add(rsu)

    def in_force(self, now_s: float) -> tuple[Green, ...]:
        if not self._words:
            return ()
        self._words = {green: words for green, words in self._words.items() if green.until_ms > now_s * 1000}
        return tuple(green for green, words in self._words.items() if len(words) >= self._needed)
