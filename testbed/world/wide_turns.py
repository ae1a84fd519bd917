"""Long vehicles that turn in from a side street, and cut over the end of one of the junction's exits.

SUMO's right of way at that node knows only the paths of the fronts. So a CAV goes by sight. It begins such a
turn only when nobody is coming down that exit, and on the exit it holds back from a turn that is under way.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import libsumo
import numpy as np

from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.network import Link, link_classes, via_lanes
from testbed.survey.boxes import Cloud, Contact
from testbed.survey.paths import MARGIN_M, STEP_M, Path
from testbed.world.controls import HANG_BACK_SHARE
from testbed.world.scene import VehicleView
from testbed.world.vehicle import Vehicle

LONG_M = 7.0
ROLLING_MPS = 0.5
TURNING_S = 6.0
"""It waits for those who are this near."""
PATIENCE_S = 20.0
"""After this it goes as its right of way allows, and those on the exit hold back."""


class _Cut(NamedTuple):
    exit: int
    from_m: float
    """Along the exit."""
    mouth_m: float
    until_m: float
    """The turning vehicle's positions, where its turn begins and where it is clear of the exit."""


class WideTurns:
    def __init__(self, area: Area, junction: Junction) -> None:
        self._area, self._junction = area, junction
        self._links: dict[tuple[str, str], tuple[Link, float]] = {}
        """By a lane before or on the turn, and the approach: the turn, and the approach's length."""
        for lane in junction.lanes:
            for link in area.net.getLane(lane.id).getIncomingConnections():
                is_road = not link.getFrom().isSpecial() and link_classes(area.net, link)
                if is_road and link.getFrom().getToNode() not in area.controlled:
                    for part in (link.getFromLane(), *via_lanes(area.net, link)):
                        self._links[part.getID(), lane.edge] = link, lane.length_m
        self._cuts: dict[tuple[Link, float, float], list[_Cut]] = {}
        self._turning: dict[str, list[_Cut]] = {}

    def give_way(self, vehicles: Collection[Vehicle], drivers: Collection[VehicleView]) -> None:
        """Lowers the `hang_back_m` of those who must."""
        if not self._links:
            return
        cavs = {one.id: one for one in vehicles}
        views = [*(one.view for one in vehicles), *drivers]
        before, self._turning = self._turning, {}
        for view in views:
            if view.length_m < LONG_M or view.position_m > 0:
                continue
            lane_id = libsumo.vehicle.getLaneID(view.id)
            if found := self._links.get((lane_id, view.edge)):
                cuts = self._cuts_of(*found, view.length_m, view.width_m)
            else:
                cuts = [cut for cut in before.get(view.id, ()) if cut.mouth_m < view.position_m < cut.until_m]
            self._turning[view.id] = cuts
            is_patient = view.id in cavs and cavs[view.id].standing_s < PATIENCE_S
            for cut in cuts:
                coming = list(self._coming(cut, views))
                if view.position_m > cut.mouth_m:
                    for other, room_m in coming if view.speed_mps > ROLLING_MPS else ():
                        _hold(cavs.get(other.id), room_m - 0.5)
                elif is_patient and any(one.speed_mps > max(ROLLING_MPS, m / TURNING_S) for one, m in coming):
                    _hold(cavs[view.id], cut.mouth_m - view.position_m - 0.1)

    def _coming(self, cut: _Cut, views: Collection[VehicleView]) -> Iterator[tuple[VehicleView, float]]:
        """Those who are on their way through to the exit, and how far each is from the cut."""
        for view in views:
            if view.movement is not None and (view.position_m > 0 or view.crossing is not None):
                movement = self._junction.movements[view.movement]
                if movement.exit == cut.exit:
                    yield view, movement.length_m + cut.from_m - view.position_m

    def _cuts_of(self, link: Link, approach_m: float, length_m: float, width_m: float) -> list[_Cut]:
        if (cuts := self._cuts.get(key := (link, length_m, width_m))) is not None:
            return cuts
        net, origin, cuts = self._area.net, self._area.centre, self._cuts.setdefault(key, [])
        via = via_lanes(net, link)
        across_m = sum(lane.getLength() for lane in via)
        path = Path([link.getFromLane(), *via, link.getToLane()], 0, origin)
        fronts_m = np.arange(0, across_m + length_m, STEP_M)
        tracks = path.tracks(Body(length_m, width_m, "ignoring"), width_m / 2 + MARGIN_M, fronts_m)
        turn = Cloud([(0, track) for track in tracks], 1)
        probe = Body(1.0, max(size.width_m for size in self._junction.sizes), "ignoring")
        for index, exit in enumerate(self._junction.exits):
            lane = net.getLane(exit.id)
            if lane.getEdge().getToNode() is not link.getFrom().getToNode() or lane is link.getFromLane():
                continue
            fronts_m = np.arange(0, lane.getLength() + STEP_M, STEP_M)
            tracks = Path([lane], 0, origin, lane.getLength()).tracks(probe, probe.width_m / 2, fronts_m)
            contact = Contact(strip := Cloud([(0, track) for track in tracks], 1), turn, STEP_M)
            if np.isfinite(from_m := -float(contact.highest(-strip.front_m)[0, 0])):
                mouth_m, last_m = -approach_m - across_m, float(contact.highest(None, turn.front_m)[0, 0])
                cuts.append(_Cut(index, from_m, mouth_m, mouth_m + last_m))
        return cuts


def _hold(vehicle: Vehicle | None, room_m: float) -> None:
    """If it can still stop in that room."""
    if vehicle is not None:
        braking_m = vehicle.view.speed_mps**2 / (2 * HANG_BACK_SHARE * vehicle.body.decel_mps2)
        if braking_m <= room_m + 0.1 + 0.1 * vehicle.view.speed_mps:
            vehicle.controls.hang_back_m = min(vehicle.controls.hang_back_m, room_m)
