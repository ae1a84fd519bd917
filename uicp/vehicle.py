"""The public API for a vehicle's end of the port. It is all in the plain install."""

from agents.driving.duties import Duties
from agents.driving.handover import handover, next_speed_cap_mps
from common.errors import Refused
from common.model.junction_file import load as load_junction
from common.model.records import Body, DriverSighting, Light
from common.port.codec import Hello, Leave, decode, encode
from common.port.records import (
    Ahead,
    BusyCrosswalk,
    Drive,
    Handover,
    NearPedestrian,
    Pedestrian,
    Sighting,
    VehicleReading,
)

__all__ = [
    "Ahead",
    "Body",
    "BusyCrosswalk",
    "Drive",
    "DriverSighting",
    "Duties",
    "Handover",
    "Hello",
    "Leave",
    "Light",
    "NearPedestrian",
    "Pedestrian",
    "Refused",
    "Sighting",
    "VehicleReading",
    "decode",
    "encode",
    "handover",
    "load_junction",
    "next_speed_cap_mps",
]
