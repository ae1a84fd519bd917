"""The parts of an RSU that only a junction with heads has, behind one door."""

from math import inf
from random import Random

from common.model.ledger import Ledger
from common.model.records import AnyClaim, Green
from common.model.settings import Settings
from common.port.records import RoadsideReading
from common.wire import lanes
from common.wire.marks import ranked_rsus
from common.wire.messages import EVERYONE, HEADS, LEADERS, GreensWitnessed, RedRunners
from common.wire.outbox import Outbox
from rsu.occupancy import is_endangered
from rsu.signals.hazards import Hazards, is_lit
from rsu.signals.holding import Holding
from rsu.signals.lookout import Lookout
from rsu.signals.stand_in import StandIn
from rsu.tracking import Tracker

REPORTERS = 3
"""So many tell a leader of the drivers, and warn of those who run a red or stop inside."""
LOOK_PERIOD_S, IDLE_PERIOD_S = 0.19, 0.9
MOST_RUNNERS = 10
TELL_AHEAD_S = 0.3


class Signals:
    def __init__(
        self, name: str, ledger: Ledger, settings: Settings, outbox: Outbox, rng: Random, needed: int
    ) -> None:
        self._name, self._outbox, self.needed = name, outbox, needed
        self._junction = junction = ledger.rules.junction
        assert junction.signal is not None
        self.holding = Holding(junction, needed) if name in junction.signal.rsus else None
        self.lookout, self.hazards = Lookout(junction), Hazards(junction, outbox)
        self.stand_in = StandIn(name, ledger, settings, outbox, rng)
        ranked = ranked_rsus(junction)
        self._seniors = ranked[: ranked.index(name)]
        self._looked_s, self._period_s = -inf, LOOK_PERIOD_S

    def greens(self, now_s: float, tracker: Tracker) -> tuple[Green, ...]:
        """A head is told of a new green at the last moment, and only if the way is seen to be clear."""
        greens = () if self.holding is None else self.holding.in_force(now_s)
        if not greens or (frame := tracker.newest(now_s)) is None:
            return ()
        dark = {green.lane for green in greens if not is_lit(frame, green.lane)}
        due = {green.lane for green in greens if green.from_ms <= (now_s + TELL_AHEAD_S) * 1000}
        if dark & due and (view := tracker.view(now_s)) is not None:
            dark -= {lane for lane in dark & due if not is_endangered(self._junction, view, lane)}
        dark |= self.hazards.kept_dark(now_s)
        return tuple(green for green in greens if green.lane not in dark)

    def on_promised(self, now_s: float, proposer: str, claims: tuple[AnyClaim, ...]) -> None:
        self.stand_in.on_promise(now_s, proposer)
        if greens := tuple(claim for claim in claims if isinstance(claim, Green)):
            self._outbox.send(HEADS, GreensWitnessed(greens=greens))
            if self.holding is not None:  # it does not hear its own packets
                self.holding.hear(now_s, self._name, greens)

    def look(self, now_s: float, tracker: Tracker) -> RoadsideReading | None:
        """A few times a second while drivers are about. Returns the view, if this RSU is to plan by it."""
        if abs(now_s - self._looked_s) < self._period_s or (view := tracker.view(now_s)) is None:
            return None
        self._looked_s = now_s
        self.lookout.take(now_s, view)
        reports = self._reports(now_s)
        self._period_s = LOOK_PERIOD_S if reports or self.stand_in.is_next(now_s) else IDLE_PERIOD_S
        if reports:
            self.hazards.tell(now_s, view)
        if reports and (runners := self.lookout.red_runners(view)):
            packed = lanes.pack_drivers(self._junction, runners[:MOST_RUNNERS])
            self._outbox.send(EVERYONE, RedRunners(sensed_ms=round(view.at_s * 1000), drivers=packed))
        if (reports or self.stand_in.is_next(now_s)) and self.stand_in.calls_leaders(now_s):
            self._outbox.send_once(LEADERS, lanes.pack(self._junction, self.lookout.view(view)))
        return view if self.stand_in.is_due(now_s, view) else None

    def report(self, now_s: float, topic: str, tracker: Tracker) -> None:
        """To the opener of a round."""
        if self.lookout.has_drivers(now_s) and self._reports(now_s) and (view := tracker.view(now_s)):
            self._outbox.send(topic, lanes.pack(self._junction, self.lookout.view(view)))

    def _reports(self, now_s: float) -> bool:
        live = self._outbox.live_witnesses(now_s)
        return sum(rsu in live for rsu in self._seniors) < REPORTERS
