"""The public API for the signal heads' end of the port. It is all in the plain install."""

from common.model.records import Green, Light
from common.port.heads import Heads

__all__ = ["Green", "Heads", "Light"]
