"""What both daemons share. The loose files are what every folder here builds on."""

from common import aliases

aliases.serve(__name__)
