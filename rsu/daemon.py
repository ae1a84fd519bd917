"""A roadside unit's daemon: the core, its journal and its relay."""

import fcntl
from contextlib import ExitStack
from pathlib import Path
from random import Random

from agents.policies.loading import find
from common.errors import InputError
from common.model.junction import Junction
from common.runtime import daemon
from common.runtime.config import Setup
from common.runtime.core import Core
from common.trust.keys import Certificate
from common.wire.outbox import Journal
from rsu.journal import JournalFile, Owner
from rsu.relay import Relay
from rsu.unit import Unit


class _RoadsideBox:
    def __init__(self, setup: Setup, journal: JournalFile, relay: Relay | None) -> None:
        self._config = setup.config
        self._journal, self._relay = journal, relay

    def start_core(
        self, junction: Junction, certificate: Certificate, rng: Random, now_s: float, stepped_s: float
    ) -> Core:
        shared = (junction, self._config.settings, rng, now_s, self._journal.load())
        return Unit(certificate.name, *shared, require_proof=self._config.require_proof, stepped_s=stepped_s)

    def store(self, journal: Journal) -> None:
        self._journal.store(journal)

    def tick(self) -> None:
        if self._relay is not None:
            self._relay.beat()


def run(setup: Setup) -> int:
    config, certificate = setup.config, setup.box.certificate
    assert config.journal is not None and certificate is not None
    find(config.settings.policy)  # one that cannot be had is refused before anything starts
    journal = JournalFile(setup.path.parent / config.journal, Owner(setup.junction.digest, certificate.name))
    with ExitStack() as stack:
        _lock(journal.path, stack)
        journal.load()  # a newer version's journal, or another RSU's, is refused before anything starts
        relay = None
        if config.relay_listen is not None:
            try:
                relay = Relay(config.relay_listen)
            except InputError as error:
                raise type(error)(f"{setup.path}: relay_listen: {error}") from error
            stack.callback(relay.close)
        return daemon.run(setup, _RoadsideBox(setup, journal, relay))


def _lock(journal: Path, stack: ExitStack) -> None:
    """Two daemons on one journal would be one witness that makes conflicting promises."""
    try:
        lock = stack.enter_context(journal.with_name(journal.name + ".lock").open("ab"))
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{journal}: another daemon is using this journal") from None
    except OSError as error:
        raise InputError(f"{journal}: cannot write beside the journal: {error.strerror}") from None
