"""The protocol's settings. Every daemon at one junction runs with the same ones."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.files import load_toml

Policy = Annotated[str, Field(min_length=1, max_length=4096)]
"""A policy of the product's own, `FILE.py:CLASS`, or an entry point in `uicp.policies`."""
USABLE_LIT_S = 4.0


class PolicyFile(NamedTuple):
    path: Path
    class_name: str

    def __str__(self) -> str:
        return f"{self.path}:{self.class_name}"


def policy_file(policy: str) -> PolicyFile | None:
    """The parts of `FILE.py:CLASS`. None for a policy that is known by name."""
    file, colon, class_name = policy.rpartition(":")
    return PolicyFile(Path(file), class_name) if colon else None


def anchored(policy: str, folder: Path) -> str:
    """The policy, with a relative path taken to start from this folder."""
    if (file := policy_file(policy)) is None:
        return policy
    return str(file._replace(path=Path(os.path.abspath(folder / os.path.expanduser(file.path)))))


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    policy: Policy = "pipelined"

    # Safety
    clock_error_s: float = Field(default=0.05, ge=0, le=2)
    max_claim_s: float = Field(default=60, ge=20, le=300)
    max_message_age_s: float = Field(default=3, gt=0, le=30)

    # Zones and timers
    approach_zone_m: float = Field(default=75, ge=0, le=1000)
    decision_zone_m: float = Field(default=125, ge=30, le=1000)
    period_min_s: float = Field(default=0.8, ge=0.1, le=10)
    period_max_s: float = Field(default=1.2, ge=0.1, le=10)
    hop_latency_s: float = Field(default=0.03, gt=0, le=5)
    bit_rate_bps: float = Field(default=6e6, gt=0)
    competition_s: float = Field(default=1, ge=0, le=10)
    competition_spread_s: float = Field(default=0.3, ge=0, le=10)

    # Every policy
    max_wait_s: float = Field(default=300, ge=30, le=3600)
    wait_limit_s: float = Field(default=120, ge=30, le=3600)
    safety_gap_m: float = Field(default=2.5, ge=0, le=20)
    random_exit_room: bool = False
    lane_advice: bool = True

    # The walk signal
    walk_lit_s: float = Field(default=0, ge=0, le=15)
    walk_speed_mps: float = Field(default=1.2, ge=0.5, le=3)

    # The paper's walk time (Eq. 18)
    walk_start_s: float = Field(default=3, ge=0, le=10)
    walk_row_gap_m: float = Field(default=1, ge=0, le=5)
    walk_first_row_m: float = Field(default=0.7, ge=0, le=5)

    # The pipelined policy
    grant_horizon_s: float = Field(default=3.5, ge=1, le=15)
    round_gap_s: float = Field(default=0.6, ge=0.1, le=5)
    runup_m: float = Field(default=34, ge=0, le=60)
    search_steps: int = Field(default=200, ge=0, le=100_000)
    foresight: float = Field(default=0.65, ge=0, le=10)
    ageing_s: float = Field(default=70, gt=0)
    emergency_weight: float = Field(default=40, ge=1, le=1000)
    vru_weight: float = Field(default=2.8, gt=0, le=1000)

    # The rivals
    solver_nodes: int = Field(default=200, ge=0, le=100_000)
    fixed_walk_mps: float = Field(default=1.39, ge=0.5, le=6)

    def with_policy(self, policy: str) -> Self:
        return self.model_copy(update={"policy": policy})

    def for_real_people(self) -> Self:
        """With a walk signal that is lit for long enough to react to, unless its length was chosen."""
        chosen = "walk_lit_s" in self.model_fields_set
        return self if chosen else self.model_copy(update={"walk_lit_s": USABLE_LIT_S})

    def anchored(self, folder: Path) -> Self:
        return self.with_policy(anchored(self.policy, folder))

    @model_validator(mode="after")
    def _period_is_a_range(self) -> Self:
        if self.period_min_s > self.period_max_s:
            raise ValueError("period_min_s is above period_max_s")
        return self


def load_settings(path: Path | None) -> Settings:
    """The defaults, if there is no file. A policy's path starts from the file's folder."""
    return Settings() if path is None else load_toml(path, Settings).anchored(path.parent)


@dataclass(frozen=True, slots=True)
class Guards:
    """The safety guards, which tests switch off one at a time to show that the checkers bite.

    No config file, flag or variable reaches these: only the virtual-time fleet passes them on.
    """

    majority: bool = True
    feasibility: bool = True
    restart: bool = True
    guard_time: bool = True
    position_margin: bool = True
    lag_margin: bool = True


ALL_GUARDS = Guards()
