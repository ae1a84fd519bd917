"""One receiver's admission check: is this genuine packet fresh, new, and its sender's to send?"""

from collections.abc import Callable
from typing import Any

from common.errors import Lie, Refused
from common.model.junction import Junction
from common.model.settings import Settings
from common.wire.messages import (
    CrossAck,
    CrossReq,
    DataAck,
    DataReq,
    Envelope,
    LeadAck,
    LeadReq,
    Message,
    Overrun,
    PedsReq,
    RoadsideAck,
    RoadsideReport,
    Sched,
)

RATE_PER_S = 400
BURST = 800
"""A sender's allowance of packets: twice what a busy RSU sends on a lossy radio."""
WINDOW = 2048
"""How far behind its sender's newest a packet may arrive."""
MAX_SENDERS = 1024
MAX_INCARNATIONS = 8
EARLY_SLACK_S = 0.05

_WINDOW_MASK = (1 << WINDOW) - 1


class _Window:
    """The sequence numbers seen from one incarnation: bit n stands for `newest - n`."""

    __slots__ = ("newest", "seen", "sent_s")

    def __init__(self) -> None:
        self.newest, self.seen, self.sent_s = 0, 0, 0.0


class _Peer:
    __slots__ = ("allowance", "at_s", "windows")

    def __init__(self, now_s: float) -> None:
        self.allowance, self.at_s = float(BURST), now_s
        self.windows: dict[int, _Window] = {}


class Gate:
    def __init__(self, junction: Junction, settings: Settings) -> None:
        self._witnesses = frozenset(junction.witnesses)
        self._max_age_s = settings.max_message_age_s
        self._max_early_s = 2 * settings.clock_error_s + EARLY_SLACK_S
        self._peers: dict[str, _Peer] = {}

    def admit(self, now_s: float, envelope: Envelope) -> None:
        """Raises `Refused` unless the core may see it."""
        _, sender, role, _, incarnation, sequence, sent_s, message = envelope
        age_s = now_s - sent_s
        if age_s > self._max_age_s:
            raise Refused("stale", f"a packet from {sender} is {age_s:.2f} s old")
        if age_s < -self._max_early_s:
            raise Refused("future", f"the clock of {sender} is at least {-age_s:.2f} s ahead of this one")
        if role not in message.roles:
            raise Lie(sender, "role", f"{sender}, a {role}, may not send {message.kind}", "role")
        if (role == "rsu") != (sender in self._witnesses):
            raise Refused("witness", f"the junction file does not know {sender} as a {role}")
        if (check := _OWNERSHIP.get(type(message))) is not None:
            check(envelope, message)

        peer = self._peers.get(sender) or self._meet(now_s, sender)
        window = peer.windows.get(incarnation) or self._open(now_s, peer, incarnation)
        behind = window.newest - sequence
        if behind >= 0 and (behind >= WINDOW or window.seen >> behind & 1):
            raise Refused("replay")
        # Replays are refused first, so that nobody can spend another's allowance.
        allowance = peer.allowance + abs(now_s - peer.at_s) * RATE_PER_S
        if allowance < 1:
            raise Refused("rate", f"{sender} sends over {RATE_PER_S} packets a second")
        peer.allowance, peer.at_s = (allowance if allowance < BURST else BURST) - 1, now_s
        if behind >= 0:
            window.seen |= 1 << behind
        else:
            window.seen = (window.seen << -behind | 1) & _WINDOW_MASK if -behind < WINDOW else 1
            window.newest = sequence
        if sent_s > window.sent_s:
            window.sent_s = sent_s

    # A window is forgotten only once all that it has seen would be refused as stale. After a step back of
    # the clock it would be refused as too early, and a full table cannot wait until that time has passed.

    def _meet(self, now_s: float, sender: str) -> _Peer:
        if len(self._peers) >= MAX_SENDERS:
            self._peers = {name: peer for name, peer in self._peers.items() if self._live(now_s, peer)}
            if len(self._peers) >= MAX_SENDERS and sender not in self._witnesses:
                raise Refused("rate", f"over {MAX_SENDERS} senders at once")
        peer = self._peers[sender] = _Peer(now_s)
        return peer

    def _open(self, now_s: float, peer: _Peer, incarnation: int) -> _Window:
        if len(peer.windows) >= MAX_INCARNATIONS:
            peer.windows = self._live(now_s, peer)
            if len(peer.windows) >= MAX_INCARNATIONS:
                raise Refused("rate", f"over {MAX_INCARNATIONS} incarnations of one sender at once")
        window = peer.windows[incarnation] = _Window()
        return window

    def _live(self, now_s: float, peer: _Peer) -> dict[int, _Window]:
        return {
            key: seen
            for key, seen in peer.windows.items()
            if -self._max_early_s <= now_s - seen.sent_s <= self._max_age_s
        }


def _in_own_name(envelope: Envelope, name: str) -> None:
    if name != envelope.sender:
        detail = f"{envelope.sender} sent {envelope.message.kind} in the name of {name}"
        raise Lie(envelope.sender, "impostor", detail, "impostor")


def _within_priority(envelope: Envelope, priority: int) -> None:
    if priority > envelope.priority:
        detail = f"{envelope.sender} claims {priority} but holds {envelope.priority}"
        raise Lie(envelope.sender, "priority", detail, "priority")


def _own_entry(envelope: Envelope, message: LeadReq | LeadAck | DataReq) -> None:
    _in_own_name(envelope, message.entry.name)
    _within_priority(envelope, message.entry.priority)


def _own_row(envelope: Envelope, message: DataAck | CrossAck) -> None:
    for entry in message.entries:
        if entry.name == envelope.sender:
            _within_priority(envelope, entry.priority)


def _own_request(envelope: Envelope, message: PedsReq | RoadsideAck) -> None:
    if message.request is not None:
        _in_own_name(envelope, message.request.holder)


def _own_round(envelope: Envelope, message: CrossReq) -> None:
    _in_own_name(envelope, message.round.opener)


def _own_claim(envelope: Envelope, message: Overrun) -> None:
    _in_own_name(envelope, message.claim.holder)


def _own_proposal(envelope: Envelope, message: Sched) -> None:
    if message.state == "proposed":
        _in_own_name(envelope, message.proposer)


_OWNERSHIP: dict[type[Message], Callable[[Envelope, Any], None]] = {
    LeadReq: _own_entry,
    LeadAck: _own_entry,
    DataReq: _own_entry,
    DataAck: _own_row,
    CrossAck: _own_row,
    PedsReq: _own_request,
    RoadsideAck: _own_request,
    RoadsideReport: _own_request,
    CrossReq: _own_round,
    Overrun: _own_claim,
    Sched: _own_proposal,
}
