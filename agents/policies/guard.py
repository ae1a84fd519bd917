"""A user's policy, kept at arm's length. Whatever it does wrong costs one round, and is reported.

Witnesses see only whether claims conflict. That a claim describes its holder truly is checked here,
where the fault can be named, and again by the holder.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice, pairwise
from math import inf
from random import Random
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from agents.policies import time_limit
from agents.policies.interface import Policy
from agents.policies.loading import BUILT_IN, describe, find
from agents.policies.picture import Picture
from agents.policies.timetable import MAX_SLACK_S
from common.errors import POLICY_FAULT, Refused
from common.model.claims import Crossing, Hold, Rules, misfit
from common.model.fields import single
from common.model.records import AnyClaim, Body, Claim, Entry, Green, Walk, WalkRequest
from common.model.settings import Settings
from common.port.records import Ahead

GREENS_PER_LANE = 2
Answer = TypeVar("Answer")
Complain = Callable[[Refused], None]


class Nonsense(Exception):
    """What a policy returned cannot be used. The text follows the policy's name."""


def create(rules: Rules, settings: Settings, rng: Random, complain: Complain) -> Policy:
    """The policy that the settings name. A fault in one of the product's own still stops the daemon."""
    if settings.policy in BUILT_IN:
        return BUILT_IN[settings.policy](rules, settings, rng)
    return Guarded(rules, settings, rng, complain)


class Guarded(Policy):
    def __init__(self, rules: Rules, settings: Settings, rng: Random, complain: Complain) -> None:
        super().__init__(rules, settings, rng)
        self._complain = complain
        self._theirs: Policy | None = None

    def schedule(self, picture: Picture) -> list[AnyClaim]:
        claims: list[AnyClaim] = self._ask(
            lambda policy: vetted(self.rules, picture, policy.schedule(picture), policy.serves_drivers), []
        )
        self.next_turn_s = self._ask(lambda policy: _amount("next_turn_s", policy.next_turn_s), inf)
        return claims

    def advised_lanes(self, picture: Picture, claims: Sequence[AnyClaim]) -> Mapping[str, int]:
        return self._ask(
            lambda policy: _lanes(self.rules, picture, policy.advised_lanes(picture, tuple(claims))), {}
        )

    def is_near(self, entry: Entry, now_s: float, round_s: float) -> bool:
        return self._ask(lambda policy: bool(policy.is_near(entry, now_s, round_s)), True)

    def runup_m(self) -> float:
        return self._ask(lambda policy: _amount("runup_m", policy.runup_m()), 0.0)

    def advised_speed(self, to_line_m: float, ahead: Ahead | None, busy_for_s: float) -> float:
        return self._ask(
            lambda policy: _amount("advised_speed", policy.advised_speed(to_line_m, ahead, busy_for_s)), inf
        )

    def _ask(self, question: Callable[[Policy], Answer], otherwise: Answer) -> Answer:
        name = self.settings.policy

        def ask() -> Answer:
            if self._theirs is None:
                self._theirs = find(name)(self.rules, self.settings, self.rng)
            return question(self._theirs)

        try:
            return time_limit.within(time_limit.CALL_LIMIT_S, ask)
        except time_limit.Hung as error:
            self._complain(Refused(POLICY_FAULT, f"{name} was stopped: {describe(error)}"))
        except Nonsense as nonsense:
            self._complain(Refused(POLICY_FAULT, f"{name} {nonsense}"))
        except (Exception, SystemExit) as error:
            self._complain(Refused(POLICY_FAULT, f"{name} raised {describe(error)}"))
        return otherwise


def _amount(what: str, value: object) -> float:
    if not isinstance(value, int | float) or not value >= 0:
        raise Nonsense(f"gave {value!r:.60} for {what}, where a number from 0 up is needed")
    return float(value)


def _lanes(rules: Rules, picture: Picture, answer: object) -> dict[str, int]:
    if not isinstance(answer, Mapping):
        raise Nonsense(f"gave {answer!r:.60} for advised_lanes, where a dict of names and lanes is needed")
    names = {entry.name for queue in picture.queues for entry in queue}
    for name, lane in answer.items():
        if name not in names:
            raise Nonsense(f"advised a lane for {name!r:.60}, who is not waiting in the picture")
        if type(lane) is not int or not 0 <= lane < len(rules.junction.lanes):
            raise Nonsense(f"advised {name} the lane {lane!r:.60}, which this junction lacks")
    return dict(answer)


def vetted(rules: Rules, picture: Picture, answer: object, serves_drivers: bool = False) -> list[AnyClaim]:
    """The claims as the wire will carry them. Raises `Nonsense`. Conflicts are left to the witnesses."""
    if not isinstance(answer, Iterable) or isinstance(answer, AnyClaim | str):
        raise Nonsense(f"returned {answer!r:.80}, where a list of claims is needed")
    asking: dict[str, Entry | WalkRequest] = {
        entry.name: entry for queue in picture.queues for entry in queue
    }
    asking |= {request.holder: request for request in picture.requests}
    holds: dict[str, Hold] = {}
    for item in islice(
        answer, len(asking) + GREENS_PER_LANE * len(rules.junction.heads) + 1
    ):  # it may be endless
        claim = _as_sent(item)
        if claim.holder in holds:
            raise Nonsense(f"returned two claims for {claim.holder}")
        if isinstance(claim, Green):
            if not serves_drivers:
                raise Nonsense("returned a Green, though its serves_drivers is false")
        elif (who := asking.get(claim.holder)) is None:
            raise Nonsense(f"returned a claim for {claim.holder!r}, who is not waiting in the picture")
        elif (flaw := _flaw(claim, who) or _too_narrow(claim, picture)) is not None:
            raise Nonsense(f"returned a claim for {claim.holder} with {flaw}")
        try:
            holds[claim.holder] = hold = rules.hold(claim)
        except Refused as refusal:
            raise Nonsense(f"returned a claim with {refusal.detail}") from None
        if not picture.now_s <= hold.start_s <= hold.end_s <= picture.until_s:
            raise Nonsense(
                f"returned a claim for {claim.holder} from {hold.start_s - picture.now_s:+.1f} s to"
                f" {hold.end_s - picture.now_s:+.1f} s from now; it must lie between now_s and until_s"
            )
    for ahead, behind in (pair for queue in picture.queues for pair in pairwise(queue)):
        first, second = holds.get(ahead.name), holds.get(behind.name)
        if isinstance(second, Crossing) and (first is None or first.start_s > second.start_s):
            raise Nonsense(f"let {behind.name} go before {ahead.name}, which is ahead of it in its lane")
    return [hold.claim for hold in holds.values()]


_CLAIM, _WALK, _GREEN = TypeAdapter(Claim), TypeAdapter(Walk), TypeAdapter(Green)


def _as_sent(item: object) -> AnyClaim:
    if not isinstance(item, AnyClaim):
        hint = "; return its .claim" if isinstance(item, Hold) else ""
        raise Nonsense(f"returned {item!r:.80} among its claims, which is no Claim or Walk{hint}")
    try:
        if isinstance(item, Walk):
            return _WALK.validate_python(item._asdict())
        if isinstance(item, Green):
            return _GREEN.validate_python(item._asdict())
        claim = _CLAIM.validate_python(item._asdict())
        rounded = {name: single(value) for name, value in claim._asdict().items() if isinstance(value, float)}
        # Again, because rounding can carry a value over its bound.
        return _CLAIM.validate_python(claim._asdict() | rounded | {"body": Body(*map(single, claim.body))})
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        field = ".".join(map(str, first["loc"]))
        raise Nonsense(f"returned a claim whose {field} is {first['input']!r:.40}: {first['msg']}") from None


def _too_narrow(claim: Claim | Walk, picture: Picture) -> str | None:
    if isinstance(claim, Walk) or (precision := picture.precisions.get(claim.holder)) is None:
        return None
    needed_s = precision.widening_s(claim.speed_mps, claim.accel_mps2, claim.box_mps)
    if claim.slack_s >= min(needed_s, MAX_SLACK_S):
        return None
    return f"a slack_s of {claim.slack_s:.2f}, where its lag and position error need {needed_s:.2f}"


def _flaw(claim: Claim | Walk, who: Entry | WalkRequest) -> str | None:
    if claim.ticket != who.ticket:
        return f"the ticket {claim.ticket}, where its own is {who.ticket}"
    if isinstance(claim, Walk):
        is_asked = isinstance(who, WalkRequest) and claim.crosswalk == who.crosswalk
        return None if is_asked else "a crosswalk that it did not ask for"
    if not isinstance(who, Entry) or claim.movement != who.movement:
        return "a movement that it did not ask for"
    if who.may_halt and not claim.may_halt:
        return "may_halt false, though it may have to halt"
    return misfit(claim, who.body, who.size, who.position_m)
