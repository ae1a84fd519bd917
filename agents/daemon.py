"""A vehicle's daemon."""

from random import Random

from agents.cav import Cav
from agents.policies import loading
from common.model.junction import Junction
from common.runtime import daemon
from common.runtime.config import Setup
from common.runtime.core import Core
from common.trust.keys import Certificate
from common.wire.outbox import Journal


class _VehicleBox:
    def __init__(self, setup: Setup) -> None:
        self._config = setup.config

    def start_core(
        self, junction: Junction, certificate: Certificate, rng: Random, now_s: float, stepped_s: float
    ) -> Core:
        shared = (certificate.name, certificate.priority, junction, self._config.settings, rng, now_s)
        return Cav(*shared, require_proof=self._config.require_proof, stepped_s=stepped_s)

    def store(self, journal: Journal) -> None:
        raise RuntimeError("a CAV keeps no journal")

    def tick(self) -> None:
        """A CAV hosts no relay."""


def run(setup: Setup) -> int:
    # The testbed has tried the policy at each junction, and starts daemons too often to do so again.
    for known in list(setup.junctions.values())[: 1 if setup.config.testbed else None]:
        loading.prepare(known.junction, setup.config.settings)
    return daemon.run(setup, _VehicleBox(setup))
