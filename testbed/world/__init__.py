"""SUMO behind the vehicle port. It senses and actuates; it never schedules."""

from common import aliases

aliases.serve(__name__)
