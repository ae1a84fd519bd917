"""What an RSU sees of the drivers and the heads, packed so that a busy junction fits one packet."""

import struct
from collections.abc import Iterable, Sequence
from math import ceil
from typing import NamedTuple, get_args

from common.errors import Refused
from common.model.junction import Junction
from common.model.records import Colour, DriverSighting, Light
from common.wire.messages import MAX_DRIVER_BYTES, Drivers

_COLOURS: tuple[Colour, ...] = get_args(Colour)
_DRIVER, _LANE = struct.Struct(">BBBBhBBB"), struct.Struct(">BBB")
_SIREN = _BLOCKS = 0x80


class LaneView(NamedTuple):
    light: Light
    balked_s: float
    """For how long its first driver has stood at a green."""
    blocks: bool = False
    """One of its drivers waits where a stalled vehicle has yet to pass."""


class DriversView(NamedTuple):
    sensed_s: float
    error_m: float
    drivers: Sequence[DriverSighting]
    lanes: Sequence[LaneView]


def pack(junction: Junction, view: DriversView) -> Drivers:
    """Of too many drivers, the nearest."""
    nearest = sorted(view.drivers, key=lambda one: -one.position_m)[: MAX_DRIVER_BYTES // _DRIVER.size]
    return Drivers(
        sensed_ms=round(view.sensed_s * 1000),
        error_m=view.error_m,
        drivers=pack_drivers(junction, nearest),
        lanes=b"".join(
            _LANE.pack(
                _COLOURS.index(light.colour) | _BLOCKS * blocks, _byte(light.for_s * 2), _byte(balked_s * 2)
            )
            for light, balked_s, blocks in view.lanes
        ),
    )


def unpack(junction: Junction, message: Drivers) -> DriversView:
    """Raises `Refused`."""
    if len(message.lanes) != _LANE.size * len(junction.heads) or not junction.heads:
        raise Refused("absurd", "heads that this junction lacks")
    lanes = [
        LaneView(Light(_COLOURS[colour % len(_COLOURS)], shown / 2), balked / 2, colour >= _BLOCKS)
        for colour, shown, balked in _LANE.iter_unpack(message.lanes)
    ]
    drivers = unpack_drivers(junction, message.drivers)
    return DriversView(message.sensed_ms / 1000, message.error_m, drivers, lanes)


def pack_drivers(junction: Junction, drivers: Iterable[DriverSighting]) -> bytes:
    return b"".join(
        _DRIVER.pack(
            one.lane | _SIREN * one.siren,
            0 if one.movement is None else junction.lane_movements[one.lane].index(one.movement) + 1,
            _byte(ceil(one.length_m * 4 - 1e-6)),
            _byte(ceil(one.width_m * 20 - 1e-6)),
            round(one.position_m * 10),
            _byte(one.speed_mps * 5),
            _byte(one.waited_s / 2),
            _byte(one.cavs_ahead),
        )
        for one in drivers
    )


def unpack_drivers(junction: Junction, data: bytes) -> list[DriverSighting]:
    if len(data) % _DRIVER.size:
        raise Refused("absurd", "a list of drivers that is cut short")
    drivers = []
    for flagged, way, length, width, position, speed, waited, cavs in _DRIVER.iter_unpack(data):
        if (lane := flagged & ~_SIREN) >= len(junction.heads) or way > len(junction.lane_movements[lane]):
            raise Refused("absurd", "a driver on a lane or a movement that this junction lacks")
        movement = junction.lane_movements[lane][way - 1] if way else None
        # Rounding up must not put a body into the next size class.
        size = ((length - 1) / 4 + 0.002, (width - 1) / 20 + 0.002)
        fit = junction.size_of(*size)
        length_m = length / 4 if fit is None else min(length / 4, junction.sizes[fit].length_m)
        width_m = width / 20 if fit is None else min(width / 20, junction.sizes[fit].width_m)
        drivers.append(
            DriverSighting(
                lane,
                movement,
                length_m,
                width_m,
                position / 10,
                speed / 5,
                waited * 2.0,
                cavs,
                flagged != lane,
            )
        )
    return drivers


def _byte(value: float) -> int:
    return min(max(round(value), 0), 255)
