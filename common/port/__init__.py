"""The vehicle port between a daemon and its own sensors and actuators: records, codec and client."""

from common import aliases

aliases.serve(__name__)
