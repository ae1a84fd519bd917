"""People who cross against the signal, and the near misses with them that no CAV could have avoided.

A near miss is excused only while the CAV is short of where its hardest braking, from the person's first step
onto the crosswalk, would have brought it to rest. A contact is never excused.
"""

from testbed.world.scene import Scene, WalkerView


class Jaywalkers:
    def __init__(self) -> None:
        self.crossings = 0
        self.near_misses: set[tuple[str, ...]] = set()
        """The CAV and the person, of those that were excused."""
        self._crossing: dict[str, WalkerView] = {}
        self._scene: Scene | None = None

    def step(self, scene: Scene) -> None:
        before, self._scene = self._crossing, scene
        self._crossing = {one.id: one for one in scene.walkers if one.jaywalks}
        self.crossings += len(self._crossing.keys() - before.keys())

    def excuses(self, kind: str, who: tuple[str, ...]) -> bool:
        if kind != "vru_clearance" or self._scene is None or (person := self._crossing.get(who[1])) is None:
            return False
        cav = next(one for one in self._scene.vehicles if one.id == who[0])
        could_stand_m = (person.could_stand_at_m or {}).get(cav.id)
        if could_stand_m is None or cav.position_m > could_stand_m:
            self.near_misses.discard(who)
            return False
        self.near_misses.add(who)
        return True
