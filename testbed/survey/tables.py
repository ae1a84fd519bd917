"""Where swept bodies touch each other, those who wait, and crosswalks."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from common.model.junction import Crosswalk, Following, Meeting, Passage, Point
from testbed.scenario.bodies import Body
from testbed.scenario.network import SumoLane, oncoming_lane
from testbed.survey.boxes import Cloud, Contact, Floats, Track
from testbed.survey.paths import MARGIN_M, STEP_M, Way
from testbed.survey.sizes import may_use, stand_ins

SLACK_M = STEP_M / 2
"""Added to each end of a pose, so that the poses cover the motion between them."""
CROSSWALK_SETBACK_M = 6.0
"""A crosswalk that reaches further along a lane than this runs beside it."""
MAX_SETBACK_M = 45.0
"""A claim can start no further past its line than this."""
LEAST_LANE_M = 2.0
"""Of a lane before its line, so that a vehicle which waits has its front on it."""
VRU_CLEARANCE_M = 1.0


class Sweeps:
    """Every size on every movement, from the line until the tail is on the exit and out of others' reach."""

    def __init__(
        self,
        ways: Sequence[Way],
        members: Sequence[Sequence[Body]],
        crosswalks: Sequence[Crosswalk],
        origin: Point,
    ) -> None:
        self._ways = ways
        self._areas = Cloud([(n, _area(walk, origin)) for n, walk in enumerate(crosswalks)], len(crosswalks))
        self._bodies = [
            [stand_ins([body for body in own if may_use(body, way.classes)]) for own in members]
            for way in ways
        ]
        self._lines_m = [0.0] * len(ways)
        self._swept_m = dict.fromkeys((way.exit for way in ways), 0.0)
        """How far along each exit a body that is bound elsewhere can reach."""
        self._clouds = [self._sweep(index) for index in range(len(ways))]
        self.longest_m = max(
            (body.length_m for way in self._bodies for own in way for body in own), default=0.0
        )
        needed_m = {lane: self._setback_m(lane) for lane in dict.fromkeys(way.lane for way in ways)}
        self.cramped = [lane for lane, needed in needed_m.items() if needed > _room_m(lane)]
        """The lanes that are too short for a line at which those who wait are clear."""
        # One line across a road, so that a late lane change never lands past one.
        self.setbacks_m: dict[SumoLane, float] = {
            lane: max(
                _up(min(needed, _room_m(other)))
                for other, needed in needed_m.items()
                if other.getEdge() is lane.getEdge()
            )
            for lane in needed_m
        }
        self._swept_m = {exit: self._reach_m(exit) for exit in self._swept_m}
        for index, way in enumerate(ways):
            if self.setbacks_m[way.lane] or self._swept_m[way.exit]:
                self._lines_m[index] = -self.setbacks_m[way.lane]
                self._clouds[index] = self._sweep(index)

    def meetings(self) -> Iterator[Meeting]:
        for one, other in combinations(range(len(self._ways)), 2):
            if self._ways[one].lane is self._ways[other].lane:
                continue
            a, b = self._clouds[one], self._clouds[other]
            contact = Contact(a, b, SLACK_M)
            enter_a, leave_a = -contact.highest(-a.front_m), contact.highest(a.tail_m)
            enter_b, leave_b = -contact.highest(None, -b.front_m), contact.highest(None, b.tail_m)
            # Both sweeps end on a shared exit, so they always touch; the order holds to their ends.
            if self._ways[one].exit is self._ways[other].exit:
                leave_a[:], leave_b[:] = np.inf, np.inf
                beyond_a = beyond_b = 0.0
            else:
                beyond_a, beyond_b = (self._swept_m[self._ways[index].exit] for index in (one, other))
            for i, j in np.argwhere(np.isfinite(enter_a)).tolist():
                yield Meeting(one, i, other, j, *self._span(one, enter_a[i, j], leave_a[i, j], beyond_a))
                yield Meeting(other, j, one, i, *self._span(other, enter_b[i, j], leave_b[i, j], beyond_b))

    def followings(self) -> Iterator[Following]:
        for one, other in product(range(len(self._ways)), repeat=2):
            if self._ways[one].lane is not self._ways[other].lane:
                continue
            leader, follower = self._clouds[one], self._clouds[other]
            contact = Contact(leader, follower, 0.0)
            gaps_m, untils_m = (
                contact.highest(leader.tail_m, -follower.front_m),
                contact.highest(leader.tail_m),
            )
            straight = _is_straight(leader) and _is_straight(follower)
            for i, j in np.argwhere(np.isfinite(gaps_m)).tolist():
                gap_m = 0.0 if straight and gaps_m[i, j] < 0.05 else max(float(gaps_m[i, j]) + STEP_M, 0.0)
                longest_m = max(body.length_m for body in self._bodies[one][i])
                gap_m = max(gap_m, longest_m * _stretch(self._ways[one].lane))
                until_m = self._span(one, 0.0, math.inf if one == other else untils_m[i, j] + STEP_M)[1]
                yield Following(one, i, other, j, _up(gap_m), until_m)

    def passages(self) -> Iterator[Passage]:
        for index, cloud in enumerate(self._clouds):
            contact = Contact(cloud, self._areas, SLACK_M)
            enter_m, leave_m = -contact.highest(-cloud.front_m), contact.highest(cloud.tail_m)
            for i, j in np.argwhere(np.isfinite(enter_m)).tolist():
                yield Passage(index, i, j, *self._span(index, enter_m[i, j], leave_m[i, j]))

    def _sweep(self, index: int) -> Cloud:
        way = self._ways[index]
        tracks = [
            (size, track)
            for size, bodies in enumerate(self._bodies[index])
            for body in bodies
            for track in way.tracks(
                body, self._lines_m[index], way.inside_m + self._swept_m[way.exit] + body.length_m
            )
        ]
        cloud = Cloud(tracks, len(self._bodies[index]))
        cloud.front_m -= self._lines_m[index]
        cloud.tail_m -= self._lines_m[index]
        return cloud

    def _setback_m(self, lane: SumoLane) -> float:
        own = [index for index, way in enumerate(self._ways) if way.lane is lane]
        bodies = [body for index in own for members in self._bodies[index] for body in members]
        if not bodies:
            return 0.0
        # The widest body, cut short, traces the strip that a queue stands on.
        probe = Body(1.0, max(body.width_m for body in bodies), "ignoring")
        search_m = max(self.longest_m, 2 * CROSSWALK_SETBACK_M) + CROSSWALK_SETBACK_M
        strip = self._ways[own[0]].path.tracks(
            probe, probe.width_m / 2, np.arange(-min(search_m, lane.getLength()), STEP_M / 2, STEP_M)
        )
        waiting = Cloud([(0, track) for track in strip], 1)
        # Whoever rolls up to the line keeps the clearance from those on a crosswalk.
        depths_m = Contact(waiting, self._areas, 0.0).highest(-waiting.front_m) + STEP_M
        needed_m = float(depths_m[depths_m < CROSSWALK_SETBACK_M].max(initial=0.0))
        for way, cloud in zip(self._ways, self._clouds, strict=True):
            if way.lane is lane or oncoming_lane(way.exit) is lane:  # kept apart by the room on that exit
                continue
            depths_m = Contact(waiting, cloud, 0.0).highest(-waiting.front_m) + STEP_M
            # No setback escapes a body that touches the lane all along, or a neighbour's tail where
            # two short lanes fork.
            beside = way.lane.getEdge() is lane.getEdge()
            hopeless_m = min(search_m, lane.getLength()) if beside else search_m
            needed_m = max(needed_m, float(depths_m[depths_m < hopeless_m].max(initial=0.0)))
        return min(needed_m, MAX_SETBACK_M)

    def _reach_m(self, exit: SumoLane) -> float:
        own = [index for index, way in enumerate(self._ways) if way.exit is exit]
        widths_m = [body.width_m for index in own for members in self._bodies[index] for body in members]
        if not widths_m:
            return 0.0
        way, probe = self._ways[own[0]], Body(1.0, max(widths_m), "ignoring")
        fronts_m = way.inside_m + 1 + np.arange(0, self.longest_m + 1, STEP_M)
        leaving = Cloud([(0, track) for track in way.path.tracks(probe, probe.width_m / 2, fronts_m)], 1)
        reaches_m = [
            float(Contact(leaving, cloud, 0.0).highest(leaving.tail_m).max()) - way.inside_m + STEP_M
            for other, cloud in zip(self._ways, self._clouds, strict=True)
            if other.exit is not exit and oncoming_lane(exit) is not other.lane
        ]
        return _up(max([0.0, *reaches_m]))

    def _span(self, index: int, enter_m: float, leave_m: float, beyond_m: float = 0.0) -> tuple[float, float]:
        """Rounded outward by the sampling step, within the movement and so far beyond it."""
        length_m = round(self._ways[index].inside_m - self._lines_m[index] + beyond_m, 2)
        return max(-_up(STEP_M - enter_m), 0.0) + 0.0, min(_up(min(leave_m + STEP_M, length_m)), length_m)


def _room_m(lane: SumoLane) -> float:
    """How far back its line can lie."""
    return float(max(lane.getLength() / 2, lane.getLength() - LEAST_LANE_M))


def _stretch(lane: SumoLane) -> float:
    """By what share a lane is longer than it is drawn. A body then reaches that much further back on it."""
    drawn_m = sum(map(math.dist, lane.getShape(), lane.getShape()[1:]))
    share = lane.getLength() / max(drawn_m, 1.0) - 1
    return min(float(share) + 0.01, 1.0) if share > 0.05 else 0.0


def _up(value_m: float) -> float:
    return math.ceil(float(value_m) * 100 - 0.01) / 100


def _is_straight(cloud: Cloud) -> bool:
    return cloud.boxes.size == 0 or float(np.ptp(cloud.boxes[2:4], axis=(1, 2)).max()) < 0.01


def _area(crosswalk: Crosswalk, origin: Point) -> Track:
    """The crosswalk with the clearance all round. Half of the margin is on the bodies."""
    points: Floats = (np.array(crosswalk.shape) - origin).T
    moves = np.diff(points)
    lengths_m, reach_m = np.hypot(*moves), VRU_CLEARANCE_M + MARGIN_M
    angles = np.arctan2(moves[1], moves[0])
    half_widths_m = np.full_like(angles, crosswalk.width_m / 2 + reach_m)
    middles = points[:, :-1] + moves / 2
    boxes = np.vstack([middles, np.cos(angles), np.sin(angles), lengths_m / 2 + reach_m, half_widths_m])
    return Track(boxes, np.zeros_like(angles), np.zeros_like(angles))
