"""What a campaign runs, and what each run yields."""

import hashlib
import re
from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from agents.policies.loading import BUILT_IN
from common.files import read_bytes
from common.model.settings import Policy, Settings, policy_file
from testbed.realism.named import IDEAL_WORLD, NamedWorld, settings_in
from testbed.scenario.paper_junction import (
    ACCELERATIONS_MPS2,
    MAX_ALPHA,
    MAX_DURATION_S,
    MAX_VRUS_PER_HOUR,
    VRUS_PER_HOUR,
)
from testbed.scenario.private_copy import SIGNAL_TYPES

MAX_RUNS = 100_000

Controller = Policy
"""A policy, or one of `SIGNALS`."""
SIGNALS = tuple(SIGNAL_TYPES)
USUAL_CONTROLLERS = (*(name for name in BUILT_IN if name != "uncoordinated"), *SIGNALS)
FIRST_USUAL_CONTROLLERS = ("pipelined", "paper", "fixed", "actuated", "delay_based")
"""Those of 1.5.0 and before."""

PRESETS: dict[str, dict[str, Any]] = {
    "quick": {"alphas": (1, 1.5, 2), "seeds": 3, "duration_s": 300},
    "full": {
        "alphas": (1, 1.2, 1.4, 1.6, 1.8, 2),
        "seeds": 40,
        "duration_s": 10_000,
        "random_exit_room": True,
    },
}


def _file_safe(controller: Controller) -> str:
    if controller in BUILT_IN or re.fullmatch(r"[a-z0-9_]{1,40}", controller):
        return controller
    word = re.sub(
        r"\W", "_", (file.class_name if (file := policy_file(controller)) else controller), flags=re.A
    )
    return f"{word[:40]}-{hashlib.sha256(controller.encode()).hexdigest()[:8]}"


def policy_digests(controllers: Iterable[Controller]) -> dict[Controller, str]:
    """For those that are in files."""
    files = {controller: policy_file(controller) for controller in controllers}
    return {name: hashlib.sha256(read_bytes(file.path)).hexdigest() for name, file in files.items() if file}


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Radio(NamedTuple):
    latency_ms: float
    loss: float


class Run(_Record):
    controller: Controller
    alpha: float
    seed: int
    radio: Radio | None
    """None for a signal, which uses no radio."""
    humans: float = 0.0
    """The share of the vehicles that people drive. 0 for a signal, which treats all alike."""

    @property
    def name(self) -> str:
        radio = f"-latency{self.radio.latency_ms}-loss{self.radio.loss}" if self.radio else ""
        humans = f"-humans{self.humans}" if self.humans else ""
        return f"{_file_safe(self.controller)}-alpha{self.alpha}{humans}{radio}-seed{self.seed}"


class Site(_Record):
    """A user's scenario."""

    sumocfg: str
    junction: str
    """Its id, or their ids with commas between."""
    digest: str
    """Of its input files, so that a changed scenario is noticed."""
    marks_drivers: bool = False
    """Whether it says itself that people drive some of its vehicles."""
    nodes: tuple[tuple[str, ...], ...] = ()
    """Those of each junction. Empty where `junction` alone picks them, as in earlier releases."""

    @property
    def wanted(self) -> list[str]:
        """As for `--junction`."""
        return [id for ids in self.nodes for id in ids] or [self.junction]


class Sweep(_Record):
    """Everything that the results depend on."""

    format: Literal[1] = 1
    version: str
    """Of the uicp that began it. Another may go on with it."""
    site: Site | None = None
    """None is the paper's junction."""
    controllers: tuple[Controller, ...] = Field(min_length=1)
    alphas: tuple[Annotated[float, Field(gt=0, le=MAX_ALPHA)], ...] = Field(min_length=1)
    humans: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field((0.0,), min_length=1)
    """Shares of the vehicles that people drive under the policies, besides those that the scenario marks."""
    first_seed: int = Field(1, ge=0, le=10**9)
    seeds: int = Field(ge=1, le=MAX_RUNS)
    duration_s: Annotated[float, Field(gt=0, le=MAX_DURATION_S)] | None = None
    """Of the arrivals at the paper's junction. For a user's scenario, of the run, if it is cut."""
    vrus_per_hour: float = Field(VRUS_PER_HOUR, ge=0, le=MAX_VRUS_PER_HOUR)
    """At each crosswalk of the paper's junction."""
    acceleration_mps2: Annotated[float, Field(ge=ACCELERATIONS_MPS2[0], le=ACCELERATIONS_MPS2[1])] | None = (
        None
    )
    """Of every vehicle there, and its braking too. None leaves each class its own."""
    warmup_s: float = Field(100, ge=0)
    latencies_ms: tuple[Annotated[float, Field(ge=0, le=60_000)], ...] = Field((0,), min_length=1)
    losses: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field((0,), min_length=1)
    jitter_ms: float = Field(0, ge=0, le=60_000)
    world: NamedWorld = IDEAL_WORLD
    """Of the policies' runs. The signals' is always the ideal one."""
    settings: Settings = Field(Settings(), validate_default=True)
    policy_digests: dict[Controller, str] = {}
    """So that an edited policy is noticed."""

    @field_validator("controllers", "alphas", "humans", "latencies_ms", "losses")
    @classmethod
    def _each_once_in_order(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values)))

    @field_validator("settings")
    @classmethod
    def _suit_the_world(cls, settings: Settings, info: ValidationInfo) -> Settings:
        """Now, because once they are stored every setting looks like the user's choice."""
        return settings_in(info.data.get("world", IDEAL_WORLD).quantities, settings)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.duration_s is not None and self.warmup_s >= self.duration_s:
            raise ValueError(
                f"a warm-up of {self.warmup_s:g} s leaves nothing of {self.duration_s:g} s; lower --warmup"
            )
        cases = len(self.latencies_ms) * len(self.losses) * len(self.humans)
        count = self.seeds * len(self.alphas) * sum(1 if c in SIGNALS else cases for c in self.controllers)
        if count > MAX_RUNS:
            raise ValueError(f"{count} runs are more than the limit of {MAX_RUNS}")
        return self

    @property
    def radios(self) -> list[Radio]:
        return [Radio(*pair) for pair in product(self.latencies_ms, self.losses)]

    @property
    def end_after_s(self) -> float | None:
        return self.duration_s if self.site else None

    @property
    def marks_drivers(self) -> bool:
        return self.site is not None and self.site.marks_drivers

    @property
    def has_drivers(self) -> bool:
        return any(self.humans) or self.marks_drivers

    def world_of(self, controller: Controller) -> NamedWorld:
        return IDEAL_WORLD if controller in SIGNALS else self.world

    def runs(self) -> list[Run]:
        """Seed by seed, so that an interrupted campaign already covers every point."""
        seeds = range(self.first_seed, self.first_seed + self.seeds)
        return [
            Run(controller=controller, alpha=alpha, seed=seed, radio=radio, humans=humans)
            for seed, alpha, controller in product(seeds, reversed(self.alphas), self.controllers)
            for radio, humans in (
                [(None, 0.0)] if controller in SIGNALS else product(self.radios, self.humans)
            )
        ]


class Outcome(_Record):
    format: Literal[1] = 1
    run: Run
    version: str | None = None
    """Of the uicp that ran it. Where a record has none, it is the sweep's."""
    world: str = IDEAL_WORLD.name
    status: Literal["ok", "violation", "stranded", "contact", "failed"]
    error: str = ""
    crashed: bool = False
    """It failed, and not of bad input or a timeout."""
    wall_s: float = 0
    figures: dict[str, int | float | None] = {}
    """None where there was nobody to measure."""
