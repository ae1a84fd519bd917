"""What `--world` chooses. Every quantity that a file leaves out is as in the ideal world."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.model.fields import MAX_ERROR_M, MAX_LAG_S

Number = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[Number, Field(le=1)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Vehicles(_Part):
    dead_time_s: Number = 0
    light_lag_s: Number = 0
    heavy_lag_s: Number = 0
    """Of the first order, in the acceleration."""
    position_error_m: Number = Field(default=0, le=MAX_ERROR_M)
    speed_error_mps: Number = Field(default=0, le=1)

    @model_validator(mode="after")
    def _can_be_declared(self) -> Self:
        if self.dead_time_s + max(self.light_lag_s, self.heavy_lag_s) > MAX_LAG_S:
            raise ValueError(f"dead_time_s and a lag add up to over {MAX_LAG_S:g} s")
        return self


class Sensors(_Part):
    """Each RSU's own view."""

    age_s: Number = Field(default=0, le=5)
    error_m: Number = Field(default=0, le=MAX_ERROR_M)
    missed: Share = 0
    """The chance that one road user is missing from one frame."""
    know_names: bool = Field(default=True, strict=True)
    """This holds for the vehicles' sensors too."""


class People(_Part):
    least_start_s: Number = 0
    most_start_s: Number = Field(default=0, le=30)
    """From the walk signal's lighting to stepping off."""
    slow_share: Share = 0
    slow_mps: Number = Field(default=0.8, ge=0.05, le=5)
    jaywalk_share: Share = 0
    jaywalk_gap_s: Number = Field(default=3, le=30)
    """They cross against the signal unless a vehicle would reach the crosswalk within this time."""

    @model_validator(mode="after")
    def _start_is_a_range(self) -> Self:
        if self.least_start_s > self.most_start_s:
            raise ValueError("least_start_s is above most_start_s")
        return self


class Drivers(_Part):
    """How people at the wheel misbehave."""

    red_share: Share = 0
    """Of those who meet a red that is no older than `red_s`."""
    red_s: Number = Field(default=2, le=10)
    stop_share: Share = 0
    """Of those who cross: they stand in the junction for `stop_s`."""
    stop_s: Number = Field(default=4, le=8)
    cut_in_share: Share = 0
    """Of those who are just ahead of a CAV with a claim, in the lane beside it."""


class Radio(_Part):
    latency_ms: Number = Field(default=0, le=60_000)
    jitter_ms: Number = Field(default=0, le=60_000)
    delivery: tuple[tuple[Number, Share], ...] = Field(default=(), max_length=64)
    """Metres between sender and receiver, and the share of the packets that arrive."""
    blackout_share: Number = Field(default=0, lt=1)
    blackout_s: Number = Field(default=1, ge=0.001, le=3600)

    @model_validator(mode="after")
    def _distances_rise(self) -> Self:
        if any(near[0] >= far[0] for near, far in pairwise(self.delivery)):
            raise ValueError("delivery: the distances must rise")
        return self


class Realism(_Part):
    format: Literal[1] = 1
    vehicles: Vehicles = Vehicles()
    sensors: Sensors = Sensors()
    people: People = People()
    radio: Radio = Radio()
    drivers: Drivers = Drivers()


IDEAL = Realism()
