"""What a policy is shown. It is a copy, and cannot be changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from types import MappingProxyType
from typing import Protocol, Self

from common.model.claims import Hold, Rules
from common.model.ledger import Standing
from common.model.precision import Precision
from common.model.records import AnyClaim, Entry, ExitRoom, WalkRequest
from common.wire.lanes import DriversView


class LiveClaims(Protocol):
    """The claims that a leader knows of. A new one must keep clear of them all, in force or not."""

    @property
    def rules(self) -> Rules: ...

    @property
    def holds(self) -> Mapping[AnyClaim, Hold]: ...

    @property
    def standings(self) -> Mapping[AnyClaim, Standing]: ...


@dataclass(frozen=True, slots=True)
class Snapshot:
    rules: Rules
    holds: Mapping[AnyClaim, Hold]
    standings: Mapping[AnyClaim, Standing]

    @classmethod
    def of(cls, live: LiveClaims) -> Self:
        return cls(live.rules, MappingProxyType(dict(live.holds)), MappingProxyType(dict(live.standings)))


@dataclass(frozen=True, slots=True)
class Picture:
    """All that a leader knows when it schedules. Times are seconds of the shared clock."""

    now_s: float
    usable_s: float
    """When the holders will have learnt of their claims. None should start before this."""
    queues: Sequence[Sequence[Entry]]
    """For each lane that has any, those who are ready and hold no claim, front first."""
    requests: Sequence[WalkRequest]
    """One for each crosswalk at which people wait."""
    exits: Sequence[ExitRoom]
    sensed_s: float
    """When the RSUs measured `exits`."""
    closed: frozenset[int]
    """Movements that a stalled vehicle or a slow walker blocks."""
    ledger: LiveClaims
    until_s: float = inf
    """No claim may end after this."""
    precisions: Mapping[str, Precision] = field(default_factory=dict)
    """By name, for the vehicles that are not exact. Each gives back a claim that has too little slack."""
    drivers: DriversView | None = None
    """Those who go by the lights, and the heads. None if the RSUs told of neither."""
