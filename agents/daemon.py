"""A vehicle's daemon."""

from random import Random

from agents.cav import Cav
from agents.policies import loading
from common.runtime import daemon
from common.runtime.config import Setup
from common.runtime.core import Core
from common.trust.keys import Certificate
from common.wire.outbox import Journal


class _VehicleBox:
    def __init__(self, setup: Setup) -> None:
        self._junction, self._config = setup.junction, setup.config

    def start_core(self, certificate: Certificate, rng: Random, now_s: float) -> Core:
        shared = (self._junction, self._config.settings, rng, now_s)
        return Cav(certificate.name, certificate.priority, *shared, require_proof=self._config.require_proof)

    def store(self, journal: Journal) -> None:
        raise RuntimeError("a CAV keeps no journal")

    def tick(self) -> None:
        """A CAV hosts no relay."""


def run(setup: Setup) -> int:
    loading.prepare(setup.junction, setup.config.settings)
    return daemon.run(setup, _VehicleBox(setup))
