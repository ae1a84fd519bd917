"""An RSU's beacons, and what those of the others tell it of the radio."""

from math import inf
from random import Random

from common.wire.messages import EVERYONE, Beacon, Envelope
from common.wire.outbox import BEACON_PERIOD_S, CALM_BEACON_PERIOD_S, CALM_LOSS, Outbox

MOST_MISSED = 4
SMOOTHING = 0.015


class Beacons:
    def __init__(self, rsus: int, outbox: Outbox, rng: Random, now_s: float) -> None:
        self._rsus, self._outbox, self._rng = rsus, outbox, rng
        self._peers: dict[str, tuple[int, float]] = {}
        """The count in each one's last beacon, and when that came."""
        self._count = 0
        self.deadline_s = now_s + rng.uniform(0, 0.2)

    def send(self, now_s: float, witnessing: bool) -> None:
        outbox = self._outbox
        calm = outbox.loss < CALM_LOSS and len(outbox.live_witnesses(now_s)) + witnessing == self._rsus
        period_s = CALM_BEACON_PERIOD_S if calm else BEACON_PERIOD_S
        self.deadline_s = now_s + period_s * self._rng.uniform(0.95, 1.05)
        self._count += 1
        outbox.send_once(EVERYONE, Beacon(count=self._count, witnessing=witnessing, loss=outbox.loss))

    def hear(self, now_s: float, envelope: Envelope, beacon: Beacon) -> None:
        """A sender counts for no more beacons, heard or missed, than it had time to send."""
        outbox = self._outbox
        outbox.hear(now_s, envelope, beacon)
        count, heard_s = self._peers.get(envelope.sender, (beacon.count, -inf))
        if 0 <= (passed_s := now_s - heard_s) < BEACON_PERIOD_S / 2:
            return
        self._peers[envelope.sender] = beacon.count, now_s
        if beacon.count > count:
            missed = min(beacon.count - count - 1, MOST_MISSED, int(passed_s / BEACON_PERIOD_S / 0.9 - 0.7))
            for lost in [1] * missed + [0]:
                outbox.loss += SMOOTHING * (lost - outbox.loss)
