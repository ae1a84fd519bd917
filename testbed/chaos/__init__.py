"""The search for safety faults, over seeded mixes of demand and faults."""

from common import aliases

aliases.serve(__name__)
