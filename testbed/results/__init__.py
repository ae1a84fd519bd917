"""What a run comes to: its summary, its trips, its trace, and the folder that holds them."""

from common import aliases

aliases.serve(__name__)
