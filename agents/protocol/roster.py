"""The newest entry heard for each vehicle, and the queues that they form."""

from collections.abc import Callable, Iterable

from common.errors import Refused
from common.model.junction import Junction
from common.model.ledger import Ledger
from common.model.precision import Precision
from common.model.records import Entry
from common.wire.messages import PrecisionRow

REMEMBER_S = 10.0
"""A precision is told seldom, so it is kept for longer than an entry."""
STUCK_S = 3.0


class Roster:
    def __init__(self, junction: Junction, ledger: Ledger) -> None:
        self._junction, self._ledger = junction, ledger
        self.entries: dict[str, Entry] = {}
        self.precisions: dict[str, Precision] = {}
        """Of the vehicles that are not exact."""
        self._told_s: dict[str, float] = {}

    def note_precisions(self, now_s: float, rows: Iterable[PrecisionRow]) -> None:
        for name, lag_s, error_m in rows:
            self.precisions[name], self._told_s[name] = Precision(lag_s, error_m), now_s

    def note(self, now_s: float, entries: Iterable[Entry]) -> None:
        for entry in entries:
            known = self.entries.get(entry.name)
            if known is not None and entry.at_ms <= known.at_ms and entry.ticket <= known.ticket:
                continue
            self.check(now_s, entry)
            self.entries[entry.name] = entry
            if known is None or entry.ticket != known.ticket:
                self._ledger.note_ticket(now_s, entry.name, entry.ticket)

    def check(self, now_s: float, entry: Entry) -> None:
        junction, movement = self._junction, entry.movement
        if (
            entry.lane >= len(junction.lanes)
            or entry.size >= len(junction.sizes)
            or entry.body.length_m > junction.sizes[entry.size].length_m + 0.05
            or entry.position_m > junction.lanes[entry.lane].setback_m + 1
            or entry.at_ms / 1000 > now_s + 5
            or (movement is not None and movement >= len(junction.movements))
            or (movement is not None and junction.movements[movement].lane != entry.lane)
            or (movement is not None and entry.size not in junction.surveyed[movement])
        ):
            raise Refused("absurd", f"an entry that does not fit this junction: {entry}")

    def prune(self, heard_since_s: float) -> None:
        since_ms = heard_since_s * 1000
        self.entries = {name: entry for name, entry in self.entries.items() if entry.at_ms >= since_ms}
        for name in [name for name, told_s in self._told_s.items() if told_s < heard_since_s - REMEMBER_S]:
            if name not in self.entries:
                del self.precisions[name], self._told_s[name]

    def behind(self, name: str, lane: int) -> list[Entry]:
        """The unbroken chain of followers of a vehicle, nearest first."""
        return _chain(name, self._by_ahead(entry for entry in self.entries.values() if entry.lane == lane))

    def is_going(self, name: str) -> bool:
        """Whether a vehicle holds a claim, as far as is known."""
        return self._ledger.of(name) is not None or self._says_granted(self.entries.get(name))

    def _says_granted(self, entry: Entry | None) -> bool:
        return entry is not None and entry.granted and not self._ledger.is_void(entry)

    def waiting_queues(
        self, plans_for: Callable[[Entry], bool] = lambda _: True, doubts_heads: bool = False
    ) -> list[list[Entry]]:
        """For each lane, those without a claim who have only holders of claims in front (Eq. 10).

        Of several that each see nobody waiting in front, the first counts. With `doubts_heads` it is one
        that stands further back, since the first may be a lie that keeps the lane shut.
        """
        ledger = self._ledger
        going = {claim.holder for claim in ledger.holds}
        going.update(name for name, entry in self.entries.items() if self._says_granted(entry))
        lanes: dict[int, list[Entry]] = {}
        for entry in self.entries.values():
            if entry.name not in going and plans_for(entry):
                lanes.setdefault(entry.lane, []).append(entry)
        queues = []
        for _, entries in sorted(lanes.items()):
            heads = [entry for entry in entries if not entry.ahead or entry.ahead in going]
            if not heads:
                continue
            head = max(heads, key=lambda entry: entry.position_m)
            if doubts_heads:
                stuck = (e for e in heads if e is not head and not e.speed_mps and e.waited_s > STUCK_S)
                head = max(stuck, key=lambda entry: entry.waited_s, default=head)
            queue = []
            for entry in (head, *_chain(head.name, self._by_ahead(entries))):
                if not entry.is_ready or ledger.is_void(entry):
                    break
                queue.append(entry)
            if queue:
                queues.append(queue)
        return queues

    @staticmethod
    def _by_ahead(entries: Iterable[Entry]) -> dict[str, Entry]:
        """Of two that name the same vehicle ahead, one has cut in: the newer word counts."""
        return {entry.ahead: entry for entry in sorted(entries, key=lambda entry: entry.at_ms)}


def _chain(name: str, by_ahead: dict[str, Entry]) -> list[Entry]:
    chain: list[Entry] = []
    first = name
    while (entry := by_ahead.pop(name, None)) is not None and entry.name != first:
        chain.append(entry)
        name = entry.name
    return chain
