"""SUMO behind the vehicle port. It senses and actuates; it never schedules."""

from testbed.world.street import World

__all__ = ["World"]
