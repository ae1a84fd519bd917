"""What all lies are made of."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Literal

from agents.policies.timetable import SLACK_S, Approach
from common.model.junction import ORDINARY_CAR, Junction
from common.model.records import AnyClaim, Body, Claim, Entry
from common.wire.messages import ROWS_PER_MESSAGE, Message, Sched
from testbed.faults.lying.overheard import Overheard

Sends = Iterator[tuple[str, Message]]
"""Topic and message."""
CAR = Body(ORDINARY_CAR.length_m, 2.5, 1.0, 2.5, 4.5, 9.0)
NOTICE_S = 0.4


class Liar:
    def __init__(self, name: str, junction: Junction, heard: Overheard, rng: Random) -> None:
        self.name, self.junction, self.heard, self.rng = name, junction, heard, rng
        self.now_s = 0.0
        self._number = 0
        self._phantom: Entry | None = None

    @property
    def now_ms(self) -> int:
        return round(self.now_s * 1000)

    def sched(self, state: Literal["proposed", "in_force", "withdrawn"], claims: Sequence[AnyClaim]) -> Sched:
        self._number += 1
        witnesses = tuple(range(len(self.junction.rsus))) if state == "in_force" else ()
        part = tuple(claims[:ROWS_PER_MESSAGE])
        return Sched(proposer=self.name, number=self._number, state=state, claims=part, witnesses=witnesses)

    def claim_for(self, entry: Entry, later_s: float = 0.0) -> Claim:
        """One that the vehicle can keep, whatever else is in the junction."""
        approach = Approach(entry, self.now_s + NOTICE_S)
        return approach.claim(approach.soonest_s() + later_s, SLACK_S + 1.5)

    def victims(self) -> list[Entry]:
        return [entry for entry in self.heard.waiting() if entry.name != self.name]

    def made_up(self, name: str, movement: int | None = None) -> Entry:
        """A slow vehicle that has waited at its line for a long time."""
        junction = self.junction
        movement = self.rng.randrange(len(junction.movements)) if movement is None else movement
        size = junction.surveyed[movement][0] if junction.surveyed[movement] else 0
        body = CAR._replace(length_m=junction.sizes[size].length_m)
        lane = junction.movements[movement].lane
        return Entry(
            name, self.now_ms, lane, movement, "", self.now_ms, -1, 0, -1, 900, 1, False, size, body, 3, 3, 3
        )

    def own_entry(self) -> Entry:
        """Its vehicle's, or once that has gone, a made-up one that keeps its lane and ticket."""
        if (entry := self.heard.entries.get(self.name)) is not None:
            self._phantom = self.made_up(self.name)._replace(ticket=entry.ticket)
            return entry
        self._phantom = (self._phantom or self.made_up(self.name)._replace(ticket=0))._replace(
            at_ms=self.now_ms
        )
        return self._phantom
