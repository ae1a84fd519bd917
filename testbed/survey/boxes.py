"""Sets of oriented rectangles, and the search for the extreme pair that touches.

A box is a column: centre x and y, the heading's cosine and sine, half length, half width.
Neighbouring boxes are bundled in blocks, so that most pairs are ruled out a block at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

BLOCK = 8
BATCH = 1024
"""Pairs of blocks tested at once: small enough to stay in the processor's cache."""


class Track(NamedTuple):
    """One rectangle in successive poses, with the positions of its body's front and tail."""

    boxes: Floats
    front_m: Floats
    tail_m: Floats


def touch(a: Floats, b: Floats, slack_m: float = 0.0) -> NDArray[np.bool_]:
    """The separating axis test. `slack_m` lengthens both boxes at each end."""
    dx, dy, long_a, long_b = b[0] - a[0], b[1] - a[1], a[4] + slack_m, b[4] + slack_m
    cos, sin = np.abs(a[2] * b[2] + a[3] * b[3]), np.abs(a[2] * b[3] - a[3] * b[2])
    hit: NDArray[np.bool_] = np.abs(dx * a[2] + dy * a[3]) < long_a + long_b * cos + b[5] * sin
    hit &= np.abs(dy * a[2] - dx * a[3]) < a[5] + long_b * sin + b[5] * cos
    hit &= np.abs(dx * b[2] + dy * b[3]) < long_b + long_a * cos + a[5] * sin
    hit &= np.abs(dy * b[2] - dx * b[3]) < b[5] + long_a * sin + a[5] * cos
    return hit


class Cloud:
    """Tracks in blocks. Each track has a label below `labels`, and answers come by label."""

    def __init__(self, tracks: Sequence[tuple[int, Track]], labels: int) -> None:
        rows: list[Floats] = [np.empty((8, 0, BLOCK))]
        owners = [np.empty(0, np.intp)]
        for label, track in tracks:
            count = len(track.front_m)
            blocks = np.minimum(np.arange(-(-count // BLOCK) * BLOCK), count - 1).reshape(-1, BLOCK)
            rows.append(np.vstack(track)[:, blocks])
            owners.append(np.full(len(blocks), label))
        table = np.concatenate(rows, axis=1).astype(np.float32)
        self.boxes, self.front_m, self.tail_m = table[:6], table[6], table[7]
        self.label, self.labels = np.concatenate(owners), labels
        self.hulls = hulls = _hulls(self.boxes)
        cos, sin = np.abs(hulls[2:4])
        reach = np.stack([hulls[4] * cos + hulls[5] * sin, hulls[4] * sin + hulls[5] * cos])
        self.low, self.high = hulls[:2] - reach, hulls[:2] + reach
        """Each hull's bounds in x and y."""


def _hulls(boxes: Floats) -> Floats:
    """For each block, a box along its middle pose that holds all of its boxes."""
    x, y, cos, sin = boxes[:4, :, BLOCK // 2, None]
    dx, dy = boxes[0] - x, boxes[1] - y
    along, across = dx * cos + dy * sin, dy * cos - dx * sin
    same, turned = np.abs(boxes[2] * cos + boxes[3] * sin), np.abs(boxes[3] * cos - boxes[2] * sin)
    long_m, wide_m = boxes[4] * same + boxes[5] * turned, boxes[4] * turned + boxes[5] * same
    back, front = (along - long_m).min(axis=1), (along + long_m).max(axis=1)
    right, left = (across - wide_m).min(axis=1), (across + wide_m).max(axis=1)
    x, y, cos, sin, u, v = x[:, 0], y[:, 0], cos[:, 0], sin[:, 0], (back + front) / 2, (right + left) / 2
    return np.stack(
        [x + u * cos - v * sin, y + u * sin + v * cos, cos, sin, (front - back) / 2, (left - right) / 2]
    )


def _near(a: Cloud, b: Cloud, margin_m: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The pairs of blocks whose bounds overlap. On long paths that is few of them."""
    low, high = a.low - margin_m, a.high + margin_m

    def within(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> NDArray[np.intp]:
        least = other_low.min(axis=1, keepdims=True, initial=np.inf)
        most = other_high.max(axis=1, keepdims=True, initial=-np.inf)
        return np.flatnonzero(((low < most) & (high > least)).all(axis=0))

    i = within(low, high, b.low, b.high)
    j = within(b.low, b.high, low[:, i], high[:, i])
    overlap = (low[:, i, None] < b.high[:, None, j]) & (high[:, i, None] > b.low[:, None, j])
    rows, columns = np.nonzero(overlap[0] & overlap[1])
    return i[rows], j[columns]


class Contact:
    """Where two clouds touch. Each answer is a table by the labels of `a`, then of `b`."""

    def __init__(self, a: Cloud, b: Cloud, slack_m: float) -> None:
        self._a, self._b, self._slack_m = a, b, slack_m
        # A box that lies askew in its hull can gain the slack sideways too.
        grown = a.hulls + np.array([0, 0, 0, 0, 2 * slack_m, 2 * slack_m], np.float32)[:, None]
        i, j = _near(a, b, 3 * slack_m + 0.01)
        touching = touch(grown[:, i], b.hulls[:, j])
        self._i, self._j = i[touching], j[touching]
        self._group = a.label[self._i] * b.labels + b.label[self._j]
        self._open = np.ones(len(self._i), bool)

    def highest(self, of_a: Floats | None = None, of_b: Floats | None = None) -> Floats:
        """The highest sum of two values, given for each box, over touching pairs; -inf if none touch."""
        a, b = self._a, self._b
        of_a = np.zeros_like(a.front_m) if of_a is None else of_a
        of_b = np.zeros_like(b.front_m) if of_b is None else of_b
        best = np.full(a.labels * b.labels, -np.inf, np.float32)
        pending = np.flatnonzero(self._open)
        bounds = of_a.max(axis=1)[self._i[pending]] + of_b.max(axis=1)[self._j[pending]]
        reach_m = 0.5
        while len(pending):
            # Try each group's most promising blocks; what they yield rules out most of the rest.
            groups, top = self._group[pending], np.full_like(best, -np.inf)
            np.maximum.at(top, groups, bounds)
            chosen = bounds >= top[groups] - reach_m
            tried = pending[chosen]
            for first in range(0, len(tried), BATCH):
                pairs = tried[first : first + BATCH]
                i, j = self._i[pairs], self._j[pairs]
                hit = touch(
                    _across(a.boxes[:, i])[:, :, None], _across(b.boxes[:, j])[:, None], self._slack_m
                )
                sums = _across(of_a[i])[:, None] + _across(of_b[j])[None]
                found = np.where(hit, sums, np.float32(-np.inf)).max(axis=(0, 1))
                np.maximum.at(best, self._group[pairs], found)
                self._open[pairs] = found > -np.inf
            keep = ~chosen & (bounds > best[groups])
            pending, bounds, reach_m = pending[keep], bounds[keep], reach_m * 2
        return best.reshape(a.labels, b.labels)


def _across(values: Floats) -> Floats:
    """Pairs on the last axis, where numpy's inner loop is long."""
    return np.ascontiguousarray(values.swapaxes(-1, -2))
