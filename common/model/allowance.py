"""How much of something one sender may have, by count and by time."""

from typing import NamedTuple


class Terms(NamedTuple):
    most: float
    per_s: float


ROUNDS = Terms(most=25, per_s=0.15)
"""The rounds that other leaders wait for."""


def round_price(among_drivers: bool) -> float:
    """Among drivers a leader waits longer, has fewer others to take turns with, and has greens to extend."""
    return 0.3 if among_drivers else 1.0


class Allowance:
    """A token bucket that may run into debt."""

    __slots__ = ("_at_s", "_left", "_terms")

    def __init__(self, terms: Terms) -> None:
        self._terms, self._left, self._at_s = terms, terms.most, 0.0

    def left(self, now_s: float) -> float:
        return min(self._left + max(now_s - self._at_s, 0.0) * self._terms.per_s, self._terms.most)

    def is_full(self, now_s: float) -> bool:
        return self.left(now_s) >= self._terms.most

    def spend(self, now_s: float, amount: float, least: float = -1e9) -> None:
        """A negative amount is a refund. It does not take the allowance below `least`."""
        left = self.left(now_s)
        self._left, self._at_s = max(left - amount, min(least, left)), now_s
