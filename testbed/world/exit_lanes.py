"""Changing lanes on an exit that has a queue.

A claim includes room in one lane of its exit, which a vehicle that moves over from the next lane would
take. So there a vehicle first indicates, for long enough that the RSUs count it in both lanes. It then
moves over only if that leaves room for those who are on their way in.
"""

from collections.abc import Collection, Mapping, Sequence

import libsumo

from testbed.world.chassis import SAME_LANE, LaneModes

INDICATE_S = 0.9
_WANTS = {-1: libsumo.constants.LCA_RIGHT, 1: libsumo.constants.LCA_LEFT}
_sumo = libsumo.vehicle


class ExitLanes:
    def __init__(self, modes: LaneModes) -> None:
        self._modes = modes
        self._held: Collection[str] = ()
        self.indicating: dict[str, tuple[int, int, float]] = {}
        """For each vehicle: the side, the exit there, and since when."""

    def look(self, now_s: float, sides: Mapping[str, Mapping[int, int]]) -> None:
        """`sides` gives the exit to each side of every vehicle that is beside a queue."""
        for id in self._held:
            if id not in sides:
                self._modes.let_go(id, self)
        self._held = sides
        before, self.indicating = self.indicating, {}
        for id, exits in sides.items():
            self._modes.ask(id, self, SAME_LANE)
            for side, exit in () if self._modes.is_kept(id, self) else exits.items():
                if _sumo.getLaneChangeState(id, side)[0] & _WANTS[side]:
                    wish = before.get(id)
                    self.indicating[id] = wish if wish and wish[:2] == (side, exit) else (side, exit, now_s)

    def move_over(self, now_s: float, spare_m: Sequence[float], for_s: float) -> None:
        """`spare_m` is each exit's room, less those on their way in and those who indicate."""
        for id, (side, exit, since_s) in self.indicating.items():
            if now_s - since_s >= INDICATE_S - 1e-6 and spare_m[exit] >= 0:
                _sumo.changeLane(id, _sumo.getLaneIndex(id) + side, for_s)
