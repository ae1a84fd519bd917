"""What a campaign runs, and what each run yields."""

from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from common.settings import Settings
from testbed.paper_junction import MAX_ALPHA, MAX_DURATION_S

MAX_RUNS = 100_000

Controller = Literal["pipelined", "paper", "fixed", "actuated", "delay_based"]
POLICIES = ("pipelined", "paper")

PRESETS: dict[str, dict[str, Any]] = {
    "quick": {"alphas": (1, 1.5, 2), "seeds": 3, "duration_s": 300},
    "full": {
        "alphas": (1, 1.2, 1.4, 1.6, 1.8, 2),
        "seeds": 40,
        "duration_s": 10_000,
        "random_exit_room": True,
    },
}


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

    @property
    def name(self) -> str:
        radio = f"-latency{self.radio.latency_ms}-loss{self.radio.loss}" if self.radio else ""
        return f"{self.controller}-alpha{self.alpha}{radio}-seed{self.seed}"


class Site(_Record):
    """A user's scenario."""

    sumocfg: str
    junction: str
    digest: str
    """Of its input files, so that a changed scenario is noticed."""


class Sweep(_Record):
    """Everything that the results depend on."""

    format: Literal[1] = 1
    version: str
    site: Site | None = None
    """None is the paper's junction."""
    controllers: tuple[Controller, ...] = Field(min_length=1)
    alphas: tuple[Annotated[float, Field(gt=0, le=MAX_ALPHA)], ...] = Field(min_length=1)
    first_seed: int = Field(1, ge=0, le=10**9)
    seeds: int = Field(ge=1, le=MAX_RUNS)
    duration_s: Annotated[float, Field(gt=0, le=MAX_DURATION_S)] | None = None
    """Of the arrivals at the paper's junction. A user's scenario has its own."""
    warmup_s: float = Field(100, ge=0)
    latencies_ms: tuple[Annotated[float, Field(ge=0, le=60_000)], ...] = Field((0,), min_length=1)
    losses: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field((0,), min_length=1)
    jitter_ms: float = Field(0, ge=0, le=60_000)
    settings: Settings = Settings()

    @field_validator("controllers", "alphas", "latencies_ms", "losses")
    @classmethod
    def _each_once_in_order(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values)))

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.duration_s is not None and self.warmup_s >= self.duration_s:
            raise ValueError(
                f"a warm-up of {self.warmup_s:g} s leaves nothing of {self.duration_s:g} s; lower --warmup"
            )
        radios = len(self.latencies_ms) * len(self.losses)
        count = self.seeds * len(self.alphas) * sum(radios if c in POLICIES else 1 for c in self.controllers)
        if count > MAX_RUNS:
            raise ValueError(f"{count} runs are more than the limit of {MAX_RUNS}")
        return self

    @property
    def radios(self) -> list[Radio]:
        return [Radio(*pair) for pair in product(self.latencies_ms, self.losses)]

    def runs(self) -> list[Run]:
        """Seed by seed, so that an interrupted campaign already covers every point."""
        seeds = range(self.first_seed, self.first_seed + self.seeds)
        return [
            Run(controller=controller, alpha=alpha, seed=seed, radio=radio)
            for seed, alpha, controller in product(seeds, reversed(self.alphas), self.controllers)
            for radio in (self.radios if controller in POLICIES else [None])
        ]


class Outcome(_Record):
    format: Literal[1] = 1
    run: Run
    status: Literal["ok", "violation", "stranded", "failed"]
    error: str = ""
    wall_s: float = 0
    figures: dict[str, int | float | None] = {}
    """None where there was nobody to measure."""
