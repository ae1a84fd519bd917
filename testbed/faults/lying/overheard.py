"""What a liar knows from listening."""

from collections.abc import Iterable

from common.model.records import Claim, Entry, Green, Walk, WalkRequest
from common.wire.messages import CrossReq, LeadReq, PedsReq, Release, Round, Sched
from testbed.fleets.fleet import Sent

REMEMBER_S = 3.0


class Overheard:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.requests: dict[str, WalkRequest] = {}
        self.tickets: dict[str, int] = {}
        """Of the RSUs, and of the vehicles that have an entry."""
        self.granted: dict[str, Claim | Walk] = {}
        self.round = Round(0, "")
        self.proposals: list[Sched] = []
        """Of the last step."""

    def hear(self, now_s: float, sent: Iterable[Sent]) -> None:
        self.proposals = []
        for packet in sent:
            sender, message = packet.envelope.sender, packet.envelope.message
            if isinstance(message, Sched) and message.state == "proposed":
                self.proposals.append(message)
            if packet.forged:
                continue
            match message:
                case LeadReq():
                    self.entries[sender], self.tickets[sender] = message.entry, message.entry.ticket
                case PedsReq():
                    self.requests[sender], self.tickets[sender] = message.request, message.request.ticket
                case Release():
                    self.tickets[sender] = message.ticket
                    self.granted.pop(sender, None)
                    self.requests.pop(sender, None)
                case Sched() if message.state == "in_force":
                    self.granted |= {
                        claim.holder: claim for claim in message.claims if not isinstance(claim, Green)
                    }
                case CrossReq():
                    self.round = message.round
        for name in [name for name, one in self.entries.items() if one.at_ms / 1000 < now_s - REMEMBER_S]:
            del self.entries[name], self.tickets[name]
            self.granted.pop(name, None)

    def waiting(self) -> list[Entry]:
        """Those who ask for a claim, nearest first."""
        ready = (one for one in self.entries.values() if one.is_ready and one.name not in self.granted)
        return sorted(ready, key=lambda entry: -entry.position_m)
