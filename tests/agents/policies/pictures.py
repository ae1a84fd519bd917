"""What a leader knows when it schedules, made by hand."""

from agents.policies.picture import Picture
from common.model.ledger import Ledger
from common.model.records import Entry, ExitRoom, WalkRequest
from tests.testbed.crossroads import BODY, EPOCH_S

NOW_S = EPOCH_S
NOW_MS = round(NOW_S * 1000)


def entry(name, lane, **changes):
    """A car that stands at the line of `crossroads`, where each lane has one movement."""
    standing = Entry(
        name, 1, lane, lane, "", NOW_MS, -1.0, 0.0, -0.3, 0.0, 1, False, 0, BODY, 10.0, 10.0, 10.0
    )
    return standing._replace(**changes)


def queue(names, lane, **changes):
    return [
        entry(name, lane, ahead=ahead, position_m=-1.0 - 7 * place, rest_m=-1.0 - 7 * place, **changes)
        for place, (name, ahead) in enumerate(zip(names, ["", *names], strict=False))
    ]


def request(walk_s=8.0, waited_s=0.0, holder="rsu:0", crosswalk=0):
    return WalkRequest(holder, 1, crosswalk, NOW_MS, walk_s, 1, waited_s, waited_s)


def picture(rules, queues, requests=(), exits=None, closed=(), ledger=None, now_s=NOW_S):
    exits = exits or [ExitRoom(exit.room_m, None) for exit in rules.junction.exits]
    return Picture(
        now_s, now_s, queues, requests, exits, NOW_S, frozenset(closed), ledger or Ledger(rules), now_s + 59
    )
