"""The values that records are made of, with the range that the wire and the port allow each."""

import struct
from typing import Annotated, Literal

from pydantic import Field

MAX_NAME_BYTES = 20
"""Of UTF-8."""
MAX_LAG_S, MAX_ERROR_M = 1.5, 5.0
"""The most that a box may declare."""
_SINGLE = struct.Struct("f")

Role = Literal["cav", "rsu"]
Name = Annotated[str, Field(max_length=MAX_NAME_BYTES)]
Index = Annotated[int, Field(ge=0, le=999)]
Millis = Annotated[int, Field(ge=0, lt=2**53)]
Position = Annotated[float, Field(ge=-3000, le=3000, allow_inf_nan=False)]
Speed = Annotated[float, Field(ge=0, le=100, allow_inf_nan=False)]
Velocity = Annotated[float, Field(ge=-100, le=100, allow_inf_nan=False)]
TopSpeed = Annotated[float, Field(ge=0.25, le=100, allow_inf_nan=False)]
Rate = Annotated[float, Field(ge=0.05, le=30, allow_inf_nan=False)]
Seconds = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)]
Priority = Annotated[int, Field(ge=1, le=100)]
Lag = Annotated[float, Field(ge=0, le=MAX_LAG_S, allow_inf_nan=False)]
ErrorBound = Annotated[float, Field(ge=0, le=MAX_ERROR_M, allow_inf_nan=False)]


def single(value: float) -> float:
    """As the wire carries it, so that a claim equals its own copy."""
    rounded: float = _SINGLE.unpack(_SINGLE.pack(value))[0]
    return rounded
