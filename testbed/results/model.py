"""A run's summary as types. It needs no SUMO, so a summary.json opens in the plain install too."""

import os
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from common.files import load_json
from common.model.settings import Settings
from testbed.realism.named import NamedWorld

Verdict = Literal["safe", "unsafe", "stranded", "interrupted", "contact"]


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
    due_mean_s: float | None = None
    longest_wait_s: float | None = None
    """These two are over everyone who was due, with the time so far of those who had not arrived."""


class Delays(_Part):
    vehicle: Delay
    emergency: Delay
    vru: Delay
    jain: float | None


class Traffic(_Part):
    """At this junction alone. The means are over those who crossed, and None if nobody did."""

    vehicles: int
    waiting: int
    vehicles_per_hour: int
    mean_delay_s: float | None
    p95_delay_s: float | None
    stops_per_vehicle: float | None
    longest_queue_m: float
    level_of_service: Literal["A", "B", "C", "D", "E", "F"] | None
    fuel_g_per_vehicle: float | None
    co2_g_per_vehicle: float | None


class Movement(Traffic):
    exit: str
    name: str | None
    turn: str


class Road(Traffic):
    edge: str
    name: str | None
    side: str
    movements: tuple[Movement, ...]


class Waits(_Part):
    people: int
    waiting: int
    mean_wait_s: float | None
    p95_wait_s: float | None
    longest_wait_s: float | None


class Crosswalk(Waits):
    id: str
    name: str | None
    side: str


class Approaches(_Part):
    all: Traffic
    roads: tuple[Road, ...]
    people: Waits
    crosswalks: tuple[Crosswalk, ...]


class StrandedAt(_Part):
    junction: str | None
    """None for those behind a scheduled stop."""
    controlled: bool
    count: int


class Contact(_Part):
    kind: str
    at_s: float
    who: tuple[str, ...]
    place: str


class Outage(_Part):
    cause: str
    at_s: float
    until_s: float | None
    junction: str


class AsBuilt(_Part):
    control: str
    delay: Delays
    approaches: Approaches
    stranded: tuple[str, ...]
    collisions: int
    teleports: int
    junctions: dict[str, Approaches] = {}
    """By id, where there are several."""
    stranded_at: tuple[StrandedAt, ...] = ()


class Jaywalkers(_Part):
    crossings: int = 0
    near_misses: int = 0


class Elsewhere(_Part):
    collisions: int
    teleports: int


class Violation(_Part):
    kind: str
    at_s: float
    who: tuple[str, ...]
    detail: str
    junction: str | None = None
    """Here and in offences and faults: only where the run has several."""


class Offence(_Part):
    kind: Literal["red_light", "stopped_inside", "cut_in"]
    at_s: float
    driver: str
    outcome: Literal["none", "contact"]
    cavs: tuple[str, ...]
    avoidable: bool | None
    junction: str | None = None


class Drivers(_Part):
    humans: float
    crossed: int
    cavs_by_lights: int
    delay: Delay
    cav_delay: Delay
    offence_counts: dict[str, int]
    offences: tuple[Offence, ...]
    contacts_by_sight: int


class FaultEvent(_Part):
    at_s: float
    kind: str
    event: Literal["began", "ended", "waiting", "missed"]
    targets: tuple[str, ...]
    victims: tuple[str, ...]
    junction: str | None = None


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


class AtJunction(_Part):
    id: str
    nodes: tuple[str, ...]
    served: Served
    approaches: Approaches
    violation_counts: dict[str, int]
    overruns: int
    hard_stops: int
    messages: int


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
    approaches: Approaches | None = None
    elsewhere: Elsewhere | None = None
    """These two are None in a summary from 1.0.0."""
    as_built: AsBuilt | None = None
    """Only where the run was compared."""
    max_pressure: AsBuilt | None = None
    """The same road users under max-pressure signals. Only where the run was compared, after 1.5.0."""
    world: NamedWorld | None = None
    """None in a summary from 1.1.0 or before, whose world was the ideal one."""
    drivers: Drivers | None = None
    """None in a summary from 1.3.0 or before, which had none."""
    junctions: tuple[AtJunction, ...] = ()
    """Empty in a summary from before 1.5.0."""
    interventions: dict[str, int] = {}
    stranded_at: tuple[StrandedAt, ...] = ()
    contact_counts: dict[str, int] = {}
    contacts: tuple[Contact, ...] = ()
    outages: tuple[Outage, ...] = ()
    jaywalkers: Jaywalkers = Jaywalkers()
    error: str | None = None
    """These seven are empty in a summary from 1.6.0 or before."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A summary.json of this release or an earlier one."""
        return load_json(Path(path), cls)
