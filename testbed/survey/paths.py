"""A movement's path in SUMO's lane-position metres, and the poses of a body along it."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from common.model.junction import Point
from testbed.scenario.area import Thoroughfare
from testbed.scenario.bodies import Body
from testbed.scenario.network import (
    U_TURNS,
    Link,
    Net,
    SumoLane,
    bend_rad,
    link_classes,
    onward_links,
    via_lanes,
)
from testbed.survey.boxes import Floats, Track

STEP_M = 0.25
MARGIN_M = 0.1
FAR_M = 200.0
MAX_BRANCHES = 4
SIDESTEP_M = 1.0
"""A vehicle that must change lanes inside has done so this far into the road."""


class Path:
    """Lanes end to end, running straight on at both ends. The end of lane `approach` is at `end_m`."""

    def __init__(self, lanes: Sequence[SumoLane], approach: int, origin: Point, end_m: float = 0.0) -> None:
        joints_m = np.cumsum([0.0, *(lane.getLength() for lane in lanes)])
        self.joints_m = joints_m - joints_m[approach + 1] + end_m
        shapes = [np.array(lane.getShape()) - origin for lane in lanes]
        knots = []
        for shape, (from_m, to_m) in zip(shapes, pairwise(self.joints_m), strict=True):
            along_m = np.append(0.0, np.cumsum(np.hypot(*np.diff(shape, axis=0).T)))
            knots.append(from_m + along_m * (to_m - from_m) / max(along_m[-1], 1e-9))
        points, knots_m = np.vstack(shapes), np.concatenate(knots)
        moves = np.diff(points, axis=0)
        moves = moves[np.hypot(*moves.T) > 1e-3]
        first, last = (move / np.hypot(*move) * FAR_M for move in moves[[0, -1]]) if len(moves) else (0, 0)
        self._points = np.vstack([points[0] - first, points, points[-1] + last]).T
        self._knots_m = np.concatenate([[knots_m[0] - FAR_M], knots_m, [knots_m[-1] + FAR_M]])

    def at(self, positions_m: Floats) -> Floats:
        return np.stack([np.interp(positions_m, self._knots_m, axis) for axis in self._points])

    def shape(self, from_m: float, to_m: float) -> Floats:
        inner_m = self._knots_m[(self._knots_m > from_m) & (self._knots_m < to_m)]
        return self.at(np.unique(np.round([from_m, *inner_m, to_m], 3)))

    def tracks(
        self, body: Body, half_width_m: float, front_m: Floats, start_m: float = -math.inf
    ) -> list[Track]:
        """A body that reaches back past `start_m` points away from that place."""
        tail_m = front_m - body.length_m
        # Each part is a rectangle: from its front, towards a point behind, for at least a length.
        parts = [(front_m, np.maximum(tail_m, start_m), body.length_m)]
        if body.cab_m is not None:
            # SUMO reports the cab's heading, and checks collisions on a body bent at the lanes' joints.
            parts.append((front_m, front_m - body.cab_m, body.length_m))
            parts += [
                (np.clip(end_m, tail_m, front_m), np.clip(start_m, tail_m, front_m), 0.0)
                for start_m, end_m in pairwise([-math.inf, *self.joints_m[1:-1], math.inf])
            ]
        tracks = []
        for ahead_m, behind_m, least_m in parts:
            ahead = self.at(ahead_m)
            chord = ahead - self.at(behind_m)
            chord_m = np.hypot(*chord)
            real = chord_m > 1e-3
            heading, half_m = chord / np.maximum(chord_m, 1e-3), np.maximum(chord_m, least_m) / 2
            boxes = np.vstack([ahead - heading * half_m, heading, half_m, np.full_like(half_m, half_width_m)])
            if real.any():
                tracks.append(Track(boxes[:, real], front_m[real], tail_m[real]))
        return tracks


class Way:
    """One way through the junction, with the lanes that lead to it and from it."""

    def __init__(self, net: Net, way: Thoroughfare, origin: Point) -> None:
        self.lane, self.via, self.exit, self.classes = way.lane, way.via, way.exit, way.classes
        self._sidesteps = way.sidesteps
        self.inside_m: float = sum(lane.getLength() for lane in self.via)
        self._net, self._origin = net, origin
        self._lanes = [self.lane, *self.via, self.exit]
        self._paths: dict[tuple[SumoLane, ...], Path] = {}
        self.path = self._path([], [])

    def tracks(self, body: Body, from_m: float, to_m: float) -> list[Track]:
        """Poses for fronts between two positions, on every way in and out that the body can reach."""
        front_m = np.linspace(from_m, to_m, math.ceil((to_m - from_m) / STEP_M) + 1)
        # In a narrow lane the margin shrinks, or vehicles that pass side by side would seem to touch.
        spare_m = (min(lane.getWidth() for lane in (self.lane, self.exit)) - body.width_m) / 2
        half_width_m = body.width_m / 2 + min(MARGIN_M, max(spare_m - 0.02, 0.0))
        behind_m, beyond_m = body.length_m - from_m, to_m - self.inside_m
        # A vehicle may also have started on the approach, or changed to it, so it lies straight.
        ins = [[], *self._branches(self.lane, behind_m - self.lane.getLength(), upstream=True)]
        outs = self._branches(self.exit, beyond_m - self.exit.getLength(), upstream=False) or [[]]
        paths = [self._path(ins[n % len(ins)], outs[n % len(outs)]) for n in range(max(len(ins), len(outs)))]
        tracks = paths[0].tracks(body, half_width_m, front_m)
        off_the_lanes = (front_m - body.length_m < self.path.joints_m[0]) | (front_m > self.path.joints_m[-1])
        for path in paths[1:]:
            tracks += path.tracks(body, half_width_m, front_m[off_the_lanes])
        for path, start_m in self._around_sidesteps(body):
            near = (front_m > start_m - STEP_M) & (front_m < start_m + body.length_m + SIDESTEP_M)
            tracks += path.tracks(body, half_width_m, front_m[near])
        starts = [taken for _, taken in self._sidesteps] + [self.lane] * (not self._feeders(self.lane))
        for taken in starts:  # SUMO may also lay the tail on no lane at all
            start_m = self.path.joints_m[self._lanes.index(taken)]
            near = (front_m > start_m) & (front_m < start_m + body.length_m)
            tracks += self.path.tracks(body, half_width_m, front_m[near], start_m)
        return tracks

    def _around_sidesteps(self, body: Body) -> Iterator[tuple[Path, float]]:
        """It comes in the other lane. Once across, SUMO lays its tail on any way into the new one."""
        for left, taken in self._sidesteps:
            place = self._lanes.index(taken)
            start_m, end_m = self.path.joints_m[place : place + 2]
            yield Path([*self._lanes[:place], left], 0, self._origin), start_m
            for before in ([], *self._branches(taken, body.length_m, upstream=True)):
                yield Path([*before, *self._lanes[place:]], len(before), self._origin, end_m), start_m

    def _path(self, before: list[SumoLane], after: list[SumoLane]) -> Path:
        lanes = (*before, *self._lanes, *after)
        if lanes not in self._paths:
            self._paths[lanes] = Path(lanes, len(before), self._origin)
        return self._paths[lanes]

    def _branches(
        self, lane: SumoLane, needed_m: float, upstream: bool, depth: int = 3
    ) -> list[list[SumoLane]]:
        """Runs of lanes, in driving order, that continue a lane for a distance. Straightest first."""
        if needed_m <= 0 or not depth:
            return []
        found = []
        for link in self._feeders(lane) if upstream else onward_links(self._net, lane):
            via, far = via_lanes(self._net, link), link.getFromLane() if upstream else link.getToLane()
            left_m = needed_m - sum(part.getLength() for part in (*via, far))
            for rest in self._branches(far, left_m, upstream, depth - 1) or [[]]:
                found.append([*rest, far, *via] if upstream else [*via, far, *rest])
        return found[:MAX_BRANCHES]

    def _feeders(self, lane: SumoLane) -> list[Link]:
        links = [
            link
            for link in lane.getIncomingConnections()
            if not link.getFrom().isSpecial()
            and link.getDirection() not in U_TURNS
            and link_classes(self._net, link)
        ]
        return sorted(links, key=bend_rad)
