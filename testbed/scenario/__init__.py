"""Reading and checking SUMO's input files, and writing the paper's."""

from common import aliases

aliases.serve(__name__)
