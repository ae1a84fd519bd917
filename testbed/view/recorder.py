"""What the report needs of a run, in a bounded space: its tapes as compressed clips, and its queues."""

import zlib
from collections import deque
from collections.abc import Iterator
from typing import Any

from testbed.faults import BaseRadio
from testbed.faults.director import FaultEvent
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Station
from testbed.view.clips import CLIP_S, Clips
from testbed.view.district import district_frame
from testbed.view.layout import approaches
from testbed.view.tape import Tape, compact
from testbed.world.scene import Scene

FRAME_S = 0.5
DISTRICT_FRAME_S = 1.0
BUDGET_BYTES = 2_000_000
"""For the ordinary clips. Those round violations, offences and faults each get half as much again."""
MESSAGES_PER_CLIP = 20_000
MAX_QUEUE_POINTS = 600
ALL_QUEUE_POINTS = 10_000
"""Over all the junctions."""
MAX_RADIO_CHANGES = 100
QUEUED_BELOW_MPS = 1.0


class Queues:
    """The longest queue on each approach, and at the kerbs, in intervals that double as the run grows."""

    def __init__(self, edges: list[str], most_points: int = MAX_QUEUE_POINTS) -> None:
        self._most_points = most_points // 2 * 2
        self._columns = {edge: column for column, edge in enumerate(edges)}
        self.interval_s = 1
        self.points: list[list[int]] = []

    def sample(self, scene: Scene) -> None:
        counts = [0] * len(self._columns)
        for vehicle in (*scene.vehicles, *scene.drivers):
            # One that stands beyond the junction is in the next one's queue.
            is_before = not vehicle.inside and vehicle.position_m < vehicle.length_m
            if vehicle.speed_mps < QUEUED_BELOW_MPS and is_before:
                counts[self._columns[vehicle.edge]] += 1
        waiting = [one for one in scene.walkers if one.crosswalk is not None and not one.on_crosswalk]
        counts.append(sum(one.waited_s >= FRAME_S for one in waiting))
        if scene.at_s >= self._most_points * self.interval_s:
            self.interval_s *= 2
            pairs = zip(self.points[::2], self.points[1::2], strict=True)
            self.points = [list(map(max, one, other)) for one, other in pairs]
        if scene.at_s >= len(self.points) * self.interval_s:
            self.points.append(counts)
        else:
            self.points[-1] = list(map(max, self.points[-1], counts))


class Reel:
    """What is recorded of one junction."""

    def __init__(self, station: Station, queue_points: int) -> None:
        self.station, self.tape = station, Tape(station)
        self.queues = Queues(approaches(station.junction), queue_points)
        self.radio: deque[tuple[float, BaseRadio]] = deque(maxlen=MAX_RADIO_CHANGES)
        """Changes made during the run."""
        self._base = station.director.base
        self._violations = self._offences = 0
        self._frame_s = 0.0
        self._last_event: FaultEvent | None = None

    def step(self, scene: Scene, sent: list[Sent]) -> list[str]:
        """Returns the causes for which this moment should be kept."""
        checkers, causes = self.station.checkers, []
        if sent:
            self.tape.hear(sent)
        # A violation gets a frame of its own, so that the replay shows it as it was.
        if violated := bool(checkers.counts) and checkers.counts.total() > self._violations:
            self._violations = checkers.counts.total()
            causes.append("violations")
        if (offences := len(checkers.blame.cases)) > self._offences:
            self._offences = offences
            causes.append("offences")
        if violated or scene.at_s >= self._frame_s:
            self._frame_s = (scene.at_s // FRAME_S + 1) * FRAME_S
            self.tape.see(scene)
            self.queues.sample(scene)
            causes += self._note_faults(scene.at_s)
        return causes

    def _note_faults(self, now_s: float) -> Iterator[str]:
        director = self.station.director
        if director.log and director.log[-1] is not self._last_event:
            self._last_event = director.log[-1]
            yield "faults"
        if director.base != self._base:
            self._base = director.base
            self.radio.append((now_s, director.base))


class Recorder:
    def __init__(self, run: Run, budget_bytes: int = BUDGET_BYTES) -> None:
        self.run, count = run, len(run.stations)
        self.reels = [Reel(one, min(MAX_QUEUE_POINTS, ALL_QUEUE_POINTS // count)) for one in run.stations]
        self.district_reel = count if count > 1 else None
        """The overview's place among the clips, after the junctions'."""
        self.clips = Clips(budget_bytes, count + (count > 1))
        self._district: list[dict[str, Any]] = []
        self._clip, self._district_s = 0, 0.0

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        if scene.at_s >= (self._clip + 1) * CLIP_S:
            self.cut()
        causes = self.reels[scene.junction].step(scene, sent)
        for cause in causes:
            self.clips.pin(cause, self._clip, scene.junction)
        if self.district_reel is None:
            return
        for cause in causes:
            self.clips.pin(cause, self._clip, self.district_reel)
        is_due = "violations" in causes or scene.at_s >= self._district_s
        if is_due and not (self._district and self._district[-1]["at"] == scene.at_s):
            self._district_s = (scene.at_s // DISTRICT_FRAME_S + 1) * DISTRICT_FRAME_S
            self._district.append(district_frame(self.run))

    def cut(self) -> None:
        """Ends the clips under way."""
        texts = [reel.tape.cut(MESSAGES_PER_CLIP) for reel in self.reels]
        if self.district_reel is not None:
            texts.append(compact(self._district))
            self._district = []
        self.clips.add(self._clip, [zlib.compress(text.encode(), 3) for text in texts])
        self._clip += 1
