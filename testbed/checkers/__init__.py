"""The safety checkers. They stand outside the cores, and see only the street and the air."""

from collections import Counter
from collections.abc import Container

from agents.policies.loading import find
from common.model.junction import Junction
from common.model.settings import Settings
from common.wire.styles import SESSIONS
from testbed.checkers.blame import Blame
from testbed.checkers.blocking import BlockingChecker
from testbed.checkers.bodies import BodyChecker
from testbed.checkers.jaywalkers import Jaywalkers
from testbed.checkers.lights import LightsChecker
from testbed.checkers.motion import MotionChecker
from testbed.checkers.permission import PermissionChecker
from testbed.checkers.starvation import StarvationChecker
from testbed.checkers.violation import KINDS, Findings, Violation
from testbed.fleets.fleet import Sent
from testbed.world.scene import Scene

__all__ = ["KINDS", "Checkers", "Violation"]


class Checkers:
    def __init__(
        self,
        junction: Junction,
        settings: Settings,
        epoch_s: float,
        require_proof: bool = False,
        cavs: Container[str] = (),
    ) -> None:
        """`cavs` are all in the network."""
        self.blame = Blame(junction, cavs)
        self.jaywalkers = Jaywalkers()
        findings = Findings(lambda *case: self.blame.excuses(*case) or self.jaywalkers.excuses(*case))
        self.violations: list[Violation] = findings.violations
        """The first cases of each kind."""
        self.counts: Counter[str] = findings.counts
        """All cases, by kind."""
        self.report = findings.report
        """For what SUMO itself reports."""
        self._bodies = BodyChecker(junction, findings)
        self.next_door, self.cut_corners = self._bodies.next_door, self._bodies.cut_corners
        self._blocking = BlockingChecker(junction, findings)
        self._lights = LightsChecker(junction, findings)
        self._motion = MotionChecker(findings)
        policy = find(settings.policy)
        # The paper's sessions are built round its own, longer limit.
        limit_s = settings.max_wait_s if policy.style is SESSIONS else settings.wait_limit_s
        self.starvation = StarvationChecker(limit_s, findings)
        # The control asks nobody's permission, so it is judged by what happens on the street alone.
        permission = PermissionChecker(junction, settings, epoch_s, findings, require_proof)
        self._permission = permission if policy.coordinates else None

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        """Call it every world step, with the packets sent since the last call."""
        self.blame.step(scene)
        self.jaywalkers.step(scene)
        self._bodies.step(scene)
        self._blocking.step(scene, self.blame.offenders())
        self._lights.step(scene)
        self._motion.step(scene, sent)
        if self._permission:
            self._permission.step(scene, sent)

    def finish(self) -> None:
        """Judges what was held back for late packets."""
        if self._permission:
            self._permission.finish()
        self.violations.sort(key=lambda violation: violation.at_s)
