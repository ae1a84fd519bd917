"""What runs in a daemon's container: it joins the world, and keeps one daemon as a child process.

The world cannot signal another container, so a fault's crash or pause is carried out from here.
"""

import os
import signal
import sys
import time
from pathlib import Path

from common.files import write_text
from common.model.fields import Role
from common.runtime import health
from common.runtime.config import Config, Setup
from common.runtime.daemon import FAILED
from common.runtime.junction_folder import with_relays
from common.sockets import Address
from common.trust import keyfiles
from common.trust.keyfiles import BoxKey
from common.trust.keys import Certificate, Key
from common.wire.outbox import Journal
from rsu import journal
from rsu.provision import POLICY, folder_name
from testbed.fleets.containers import desk
from testbed.fleets.containers.desk import Answer, Desk, Request, Site
from testbed.fleets.fleet import damage_journal
from testbed.fleets.forked import live
from testbed.fleets.slots import Post, Slots

POLL_S = 0.1
CHECK_EVERY_S = 3.0
CHECK_TIMEOUT_S = 1.0
STOP_TIMEOUT_S = 3.0


def own_key(path: Path) -> Key:
    """Made on the first start."""
    if not path.exists():
        keyfiles.write_box_key(path, BoxKey(Key(), None))
    return keyfiles.read_box_key(path).key


class Box:
    def __init__(self, name: str, place: Desk, state: Path, listen_host: str, monitor: Address) -> None:
        self._name, self._desk, self._state = name, place, state
        self._role: Role = "rsu" if name.startswith("rsu:") else "cav"
        self._listen_host, self._monitor = listen_host, monitor
        self._key = own_key(state / "box.key")
        self._paper_name = f"{self._key.public.hex()}.json"
        self._site: Site | None = None
        self._post: Post | None = None
        """The RSU that this slot is in the site, if any."""
        self._answer: Answer | None = None
        self._stamps: object = None
        self._pid: int | None = None

    def run(self) -> int:
        """Until interrupted. Returns a failing status if its daemon dies, so that the container restarts."""
        checked_s = 0.0
        self._say("waiting for the world")
        try:
            while True:
                self._follow_the_desk()
                if self._pid is not None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
                    self._pid, status = None, os.waitstatus_to_exitcode(ended[1])
                    self._say(f"its daemon ended with status {status}")
                    return status if status > 0 else FAILED
                if time.monotonic() - checked_s > CHECK_EVERY_S:
                    checked_s = time.monotonic()
                    if self._is_well():
                        (self._state / "well").touch()
                time.sleep(POLL_S)
        finally:
            self._stop()

    def _follow_the_desk(self) -> None:
        answer_path = self._desk.answers / self._paper_name
        stamps = desk.stamp(self._desk.site), desk.stamp(answer_path)
        if stamps == self._stamps:
            return
        self._stamps = stamps
        site, answer = desk.read(self._desk.site, Site), desk.read(answer_path, Answer)
        if site is None:
            return
        if site != self._site:
            self._stop()
            self._site, self._answer = site, None
            self._take_post(site)
        if self._is_spare():
            return
        if answer is None:
            request = Request(
                name=self._name, public_key=self._key.public.hex(), port_key=self._key.port_public
            )
            desk.post(self._desk.requests(self._role) / self._paper_name, request)
        else:
            self._obey(site, answer)

    def _take_post(self, site: Site) -> None:
        slots = Slots(site.junctions)
        self._post = slots.get(self._name)
        if self._is_spare():
            whose = "the junctions have" if site.more_junctions else f"junction {site.junction.id} has"
            self._say(f"idle, because {whose} {len(slots)} RSUs")
        elif self._post is not None and site.more_junctions:
            self._say(f"runs {slots.describe(self._name)}")

    def _obey(self, site: Site, answer: Answer) -> None:
        before, self._answer = self._answer or answer, answer
        if answer.crashes != before.crashes:
            self._say("its daemon is killed, as the world asks")
            self._kill()
            if self._post is not None:
                damage_journal(self._journal(site, self._post), answer.journal)
        if self._pid is None and answer.state != "down":
            self._start(site, answer)
        if self._pid is not None and "paused" in (before.state, answer.state):
            self._say(f"its daemon is {answer.state}, as the world asks")
            os.kill(self._pid, signal.SIGSTOP if answer.state == "paused" else signal.SIGCONT)

    def _journal(self, site: Site, post: Post) -> Path:
        """Promises mean something at one junction only, where a new key has made none yet."""
        digest = site.junctions[post.at].digest
        # With the junctions in another order, a slot is another RSU of the same one.
        suffix = "" if post.name == self._name else f"-{folder_name(post.name)}"
        path = self._state / f"{digest.hex()[:16]}{suffix}" / "journal"
        if not path.parent.exists():
            owner = journal.Owner(digest, post.name)
            keyfiles.create(path, journal.encode(Journal(), owner=owner))
        return path

    def _start(self, site: Site, answer: Answer) -> None:
        fields: dict[str, object] = {
            "junction": self._desk.site,
            "key": self._state / "box.key",
            "authorities": [self._desk.site],
            "keep_revocations_in": self._state,
            "monitor_listen": self._monitor,
            "require_bound_rsus": True,
            "testbed": True,
            "settings": site.settings.anchored(self._state),
            **site.model_dump(include={"vehicle_port", "vehicle_port_key", "require_proof"}),
        }
        if site.policy_source is not None:
            write_text(self._state / POLICY, site.policy_source, force=True)
        name, known = self._name, with_relays(site.junctions, list(map(Address.parse, site.relays)))
        if (post := self._post) is not None:
            name, known = post.name, [known[post.at]]
            port = known[0].relays[known[0].junction.witnesses.index(name)].port
            fields |= {"journal": self._journal(site, post), "relay_listen": Address(self._listen_host, port)}
        box = BoxKey(self._key, Certificate.unpack(name, bytes.fromhex(answer.certificate)))
        junctions, authorities = {one.junction.id: one for one in known}, (bytes.fromhex(site.authority),)
        setup = Setup(self._desk.site, self._role, Config.model_validate(fields), junctions, box, authorities)
        # Forked, so that the two processes share what has been imported.
        self._pid = os.fork() or live(lambda: setup)

    def _is_spare(self) -> bool:
        return self._role == "rsu" and self._site is not None and self._post is None

    def _is_well(self) -> bool:
        if self._answer is None or self._answer.state != "running":
            return self._is_spare()
        # Between runs there are no sensors, and a lost quorum is no fault of this container.
        return health.ask(self._monitor, CHECK_TIMEOUT_S, only_live=True)[0]

    def _stop(self) -> None:
        if self._pid is None:
            return
        os.kill(self._pid, signal.SIGTERM)
        os.kill(self._pid, signal.SIGCONT)
        end_s = time.monotonic() + STOP_TIMEOUT_S
        while time.monotonic() < end_s:
            if os.waitpid(self._pid, os.WNOHANG)[0]:
                self._pid = None
                return
            time.sleep(POLL_S)
        self._kill()

    def _kill(self) -> None:
        if self._pid is not None:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._pid = None

    def _say(self, text: str) -> None:
        print(f"{self._name}: {text}", file=sys.stderr, flush=True)
