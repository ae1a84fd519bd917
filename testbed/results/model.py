"""A run's summary as types. It needs no SUMO, so a summary.json opens in the plain install too."""

import os
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from common.files import load_json
from common.model.settings import Settings

Verdict = Literal["safe", "unsafe", "stranded", "interrupted"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Radio(_Part):
    latency_ms: float
    jitter_ms: float
    loss: float


class Served(_Part):
    vehicles: int
    vrus: int


class Delay(_Part):
    """Over the trips that ended. The times are None if none did."""

    count: int
    unfinished: int
    mean_s: float | None
    p99_s: float | None
    max_s: float | None


class Delays(_Part):
    vehicle: Delay
    emergency: Delay
    vru: Delay
    jain: float | None


class Violation(_Part):
    kind: str
    at_s: float
    who: tuple[str, ...]
    detail: str


class FaultEvent(_Part):
    at_s: float
    kind: str
    event: Literal["began", "ended", "waiting", "missed"]
    targets: tuple[str, ...]
    victims: tuple[str, ...]


class Messages(_Part):
    signed: bool
    sent: dict[str, int]
    dropped: dict[str, int]
    largest_bytes: int
    per_vehicle_s: float | None


class Rounds(_Part):
    count: int
    median_s: float | None
    p99_s: float | None


class Summary(_Part):
    """The keys of summary.json, as attributes."""

    format: Literal[1]
    verdict: Verdict
    scenario: str | None
    junction: str
    policy: str
    transport: Literal["sim", "zmq"]
    seed: int
    alpha: float | None
    radio: Radio
    settings: Settings
    simulated_s: float
    served: Served
    delay: Delays
    stranded: tuple[str, ...]
    violation_counts: dict[str, int]
    violations: tuple[Violation, ...]
    overruns: int
    hard_stops: int
    faults: tuple[FaultEvent, ...]
    messages: Messages
    rounds: Rounds
    steps: int
    late_steps: int
    notes: tuple[str, ...]

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A summary.json of this release or an earlier one."""
        return load_json(Path(path), cls)
