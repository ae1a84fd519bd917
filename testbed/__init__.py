"""What stands in for the street. `loop` steps one run, and `run` sets it up and sums it up."""

from common import aliases

aliases.serve(__name__)
