"""A vehicle's daemon."""

import importlib
from random import Random

from agents.cav import Cav
from common import daemon
from common.config import Setup
from common.core import Core, Journal
from common.keys import Certificate


class _VehicleBox:
    def __init__(self, setup: Setup) -> None:
        self._junction, self._settings = setup.junction, setup.config.settings

    def start_core(self, certificate: Certificate, rng: Random, now_s: float) -> Core:
        return Cav(certificate.name, certificate.priority, self._junction, self._settings, rng, now_s)

    def store(self, journal: Journal) -> None:
        raise RuntimeError("a CAV keeps no journal")

    def tick(self) -> None:
        """A CAV hosts no relay."""


def preload(policy: str) -> None:
    """The paper's policy imports networkx at its first schedule, which would stall the loop then."""
    if policy == "paper":
        importlib.import_module("networkx")


def run(setup: Setup) -> int:
    preload(setup.config.settings.policy)
    return daemon.run(setup, _VehicleBox(setup))
