"""Rounds that overlap the claims of earlier ones.

They are frequent and a search is dear, so leaders compete to open a round, the others answer at once
from what their lane last told them, and only the opener schedules.
"""

from agents.protocol.exchange import Exchange
from agents.protocol.rounds import Rounds
from common.model.records import Entry
from common.wire.messages import EVERYONE, CrossReq, Sched


class OverlappingRounds(Rounds):
    collects_afresh = False

    def _opening_s(self, now_s: float, free_s: float, wait_s: float) -> float:
        context = self._context
        # The last opener goes first: it still has its plan, and the others then need not compete.
        if context.misplanned:  # a planner of the first release never learns its precision
            wait_s, free_s = 0.0, free_s - 2 * context.outbox.hop_s
        elif self._last_round.opener == context.name:
            wait_s = 0.0
        elif now_s < free_s + 0.3:
            wait_s += context.outbox.hop_s
        else:
            wait_s /= 4
        # A leader that passed its line with this reading needs a hop to be replaced, and would be waited for.
        settled_s = max(now_s + context.settings.hop_latency_s, self._listening_s + self._round_s())
        return max(free_s, settled_s) + wait_s

    def _begin(self, now_s: float, own: Entry) -> None:
        self._open(now_s)

    def _round_s(self) -> float:
        return min(self._gap_s() / 2, 4.5 * self._context.outbox.hop_s)

    def _is_under_way(self, since_last_s: float) -> bool:
        return since_last_s < self._round_s()

    def _take_part(self, now_s: float, request: CrossReq, own: Entry) -> None:
        context, round = self._context, request.round
        followers = context.roster.behind(own.name, own.lane)
        stale_ms = (now_s - context.settings.period_max_s + 0.1) * 1000
        if not self._collection.busy and any(not e.granted and e.at_ms < stale_ms for e in followers):
            self._collection.start(now_s, round, own)
        if round.opener == own.name:
            self._exchange = Exchange(context, request, now_s)
            self._await_others(now_s, self._exchange, own)
        else:
            self._send_queue(round, own)

    def _competing_s(self, now_s: float, exchange: Exchange) -> float:
        return now_s

    def _on_sched(self, now_s: float, topic: str, sched: Sched) -> None:
        # Proposals go to the RSUs alone, so its verdict is the first that a leader hears of a schedule.
        if sched.state == "proposed" or topic == EVERYONE:
            self._note_rival(now_s)
            if self._phase == "idle":
                self._rest()
