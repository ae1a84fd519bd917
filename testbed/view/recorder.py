"""What the report needs of a run, in a bounded space.

The tape is cut into short clips and compressed. Once they outgrow the budget, whole minutes are left
out, evenly, so that what remains can still be followed message by message.
"""

import zlib
from collections import deque

from testbed.faults import BaseRadio
from testbed.faults.director import FaultEvent
from testbed.fleets.fleet import Sent
from testbed.loop import Run
from testbed.view.layout import approaches, layout
from testbed.view.tape import Tape
from testbed.world.scene import Scene

FRAME_S = 0.5
CLIP_S = 10
CLIPS_PER_STRETCH = 6
AROUND_CLIPS = 2
"""Kept before and after the clip of a violation, an offence or a fault, and before the last."""
BUDGET_BYTES = 2_000_000
"""For the ordinary clips. Those round violations, offences and faults each get half as much again."""
MESSAGES_PER_CLIP = 20_000
MAX_QUEUE_POINTS = 600
MAX_RADIO_CHANGES = 100
QUEUED_BELOW_MPS = 1.0


class Clips:
    def __init__(self, budget_bytes: int) -> None:
        self._budget_bytes = budget_bytes
        self.stride = 1
        """One stretch in this many is kept."""
        self.unkept: set[str] = set()
        """The causes whose surroundings outgrew their share."""
        self._spread: dict[int, bytes] = {}
        self._spread_bytes = 0
        self._recent: deque[tuple[int, bytes]] = deque(maxlen=AROUND_CLIPS + 1)
        self._pinned: dict[int, bytes] = {}
        self._room_bytes = dict.fromkeys(("violations", "offences", "faults"), budget_bytes // 2)
        self._pin_until: dict[str, int] = {}

    def pin(self, cause: str, index: int) -> None:
        """Call it before that clip is added."""
        self._pin_until[cause] = index + AROUND_CLIPS

    def add(self, index: int, clip: bytes) -> None:
        self._recent.append((index, clip))
        for cause, until in self._pin_until.items():
            for number, recent in self._recent if index <= until else ():
                if number in self._pinned:
                    continue
                if self._room_bytes[cause] > 0:
                    self._room_bytes[cause] -= len(recent)
                    self._pinned[number] = recent
                else:
                    self.unkept.add(cause)
        if self._is_due(index):
            self._spread[index] = clip
            self._spread_bytes += len(clip)
        while self._spread_bytes > self._budget_bytes and max(self._spread) >= CLIPS_PER_STRETCH:
            self.stride *= 2
            self._spread = {number: kept for number, kept in self._spread.items() if self._is_due(number)}
            self._spread_bytes = sum(map(len, self._spread.values()))

    def kept(self) -> list[tuple[int, bytes]]:
        return sorted((self._spread | self._pinned | dict(self._recent)).items())

    def _is_due(self, index: int) -> bool:
        return index // CLIPS_PER_STRETCH % self.stride == 0


class Queues:
    """The longest queue on each approach, and at the kerbs, in intervals that double as the run grows."""

    def __init__(self, edges: list[str]) -> None:
        self._columns = {edge: column for column, edge in enumerate(edges)}
        self.interval_s = 1
        self.points: list[list[int]] = []

    def sample(self, scene: Scene) -> None:
        counts = [0] * len(self._columns)
        for vehicle in (*scene.vehicles, *scene.drivers):
            if vehicle.speed_mps < QUEUED_BELOW_MPS and not vehicle.inside:
                counts[self._columns[vehicle.edge]] += 1
        waiting = [one for one in scene.walkers if one.crosswalk is not None and not one.on_crosswalk]
        counts.append(sum(one.waited_s >= FRAME_S for one in waiting))
        if scene.at_s >= MAX_QUEUE_POINTS * self.interval_s:
            self.interval_s *= 2
            pairs = zip(self.points[::2], self.points[1::2], strict=True)
            self.points = [list(map(max, one, other)) for one, other in pairs]
        if scene.at_s >= len(self.points) * self.interval_s:
            self.points.append(counts)
        else:
            self.points[-1] = list(map(max, self.points[-1], counts))


class Recorder:
    def __init__(self, run: Run, budget_bytes: int = BUDGET_BYTES) -> None:
        self.run = run
        self.layout = layout(run.scenario.net, run.stations[0].junction)
        self.clips = Clips(budget_bytes)
        self.queues = Queues(approaches(run.stations[0].junction))
        self.radio: deque[tuple[float, BaseRadio]] = deque(maxlen=MAX_RADIO_CHANGES)
        """Changes made during the run."""
        self._tape = Tape(run)
        self._base = run.stations[0].director.base
        self._clip = self._violations = self._offences = 0
        self._frame_s = 0.0
        self._last_event: FaultEvent | None = None

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        run = self.run
        if scene.at_s >= (self._clip + 1) * CLIP_S:
            self.cut()
        if sent:
            self._tape.hear(sent)
        # A violation gets a frame of its own, so that the replay shows it as it was.
        if (
            violated := bool(run.stations[0].checkers.counts)
            and run.stations[0].checkers.counts.total() > self._violations
        ):
            self._violations = run.stations[0].checkers.counts.total()
            self.clips.pin("violations", self._clip)
        if (offences := len(run.stations[0].checkers.blame.cases)) > self._offences:
            self._offences = offences
            self.clips.pin("offences", self._clip)
        if violated or scene.at_s >= self._frame_s:
            self._frame_s = (scene.at_s // FRAME_S + 1) * FRAME_S
            self._tape.see(scene)
            self.queues.sample(scene)
            self._note_faults(scene.at_s)

    def cut(self) -> None:
        """Ends the clip under way."""
        self.clips.add(self._clip, zlib.compress(self._tape.cut(MESSAGES_PER_CLIP).encode(), 3))
        self._clip += 1

    def _note_faults(self, now_s: float) -> None:
        director = self.run.stations[0].director
        if director.log and director.log[-1] is not self._last_event:
            self._last_event = director.log[-1]
            self.clips.pin("faults", self._clip)
        if director.base != self._base:
            self._base = director.base
            self.radio.append((now_s, director.base))
