"""Holding a claim, following it, and what a vehicle does when its daemon is quiet."""

from common import aliases

aliases.serve(__name__)
