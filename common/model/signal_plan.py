"""A junction's signal heads, one for each lane, and which of them its signal plan lets go together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field

LEAST_AMBER_S = 3.0


class Head(BaseModel):
    """It stands at the lane's end."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    amber_s: float = Field(ge=LEAST_AMBER_S, le=10)
    sight_m: float = Field(ge=0, le=1000)
    """How far before the line the RSUs see who is coming."""


class Signal(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    heads: tuple[Head, ...]
    rsus: tuple[str, ...]
    """Those that are wired to the heads. Any one of them can light any head."""
    foes: tuple[tuple[int, int], ...]
    """Pairs of lanes that are never green together."""
    gives_way: tuple[tuple[int, int], ...]
    """Pairs of movements that may be green together, while drivers on the first give way by sight."""
    gives_way_to_people: tuple[tuple[int, int], ...]
    """Likewise, a movement and a crosswalk."""
    beside: tuple[tuple[int, int], ...] = ()
    """Pairs of lanes that lead to one road, so that a driver may change between them at the last moment."""


class Plan(NamedTuple):
    """A `Signal` as tables by lane."""

    foes: list[set[int]]
    yields_to: list[set[int]]
    closes: list[set[int]]
    """The crosswalks that its green always shuts."""
    shares: list[set[int]]
    """Those on which its drivers may give way instead."""
    gives_way: frozenset[tuple[int, int]]
    gives_way_to_people: frozenset[tuple[int, int]]
    yielding: frozenset[int]
    """The movements that give way to anyone."""
    beside: list[list[int]]

    @classmethod
    def of(cls, signal: Signal, lane_of: Sequence[int], crossed: Sequence[Mapping[int, object]]) -> Self:
        """For each movement, `lane_of` has its lane and `crossed` the crosswalks that it passes over."""
        foes, yields_to, closes, shares = ([set[int]() for _ in signal.heads] for _ in range(4))
        for one, other in signal.foes:
            foes[one].add(other)
            foes[other].add(one)
        for one, other in signal.gives_way:
            yields_to[lane_of[one]].add(lane_of[other])
        to_people = frozenset(signal.gives_way_to_people)
        for movement, crosswalks in enumerate(crossed):
            for crosswalk in crosswalks:
                if (movement, crosswalk) not in to_people:
                    closes[lane_of[movement]].add(crosswalk)
        for movement, crosswalk in to_people:
            shares[lane_of[movement]].add(crosswalk)
        yielding = frozenset(movement for movement, _ in (*signal.gives_way, *to_people))
        beside = [[sum(pair) - lane for pair in signal.beside if lane in pair] for lane in range(len(foes))]
        return cls(foes, yields_to, closes, shares, frozenset(signal.gives_way), to_people, yielding, beside)
