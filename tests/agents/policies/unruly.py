"""Policies as users might get them wrong."""

import itertools
import sys
from dataclasses import replace

from uicp import SESSIONS, Policy, Timetable


class Fitted(Policy):
    """Sound, if hasty. Those below spoil one thing each."""

    def schedule(self, picture):
        timetable, claims = Timetable(picture), []
        for line in (*picture.queues, *zip(picture.requests)):
            for hold in itertools.takewhile(bool, map(timetable.fit, line)):
                timetable.add(hold)
                claims.append(hold.claim)
        return claims


class InSessions(Fitted):
    style = SESSIONS


class Raises(Policy):
    def schedule(self, picture):
        print("thinking")
        return 1 / 0


class Exits(Policy):
    def schedule(self, picture):
        sys.exit("enough")


class ChangesThePicture(Policy):
    def schedule(self, picture):
        picture.queues[0].pop()


class CannotStart(Fitted):
    def __init__(self):
        pass


class WaitsNowhere(Fitted):
    def runup_m(self):
        return float("nan")


class GrantsNothing(Policy):
    def is_near(self, entry, now_s, round_s):
        return False

    def schedule(self, picture):
        return []


class GrantsEverything(Fitted):
    """Each lane as if it had the junction to itself."""

    def schedule(self, picture):
        empty = replace(picture, ledger=replace(picture.ledger, holds={}), requests=(), queues=())
        for queue in picture.queues:
            yield from super().schedule(replace(empty, queues=(queue,)))
        yield from super().schedule(replace(empty, requests=picture.requests))


class Erratic(Fitted):
    """Well-formed claims on motions drawn at random, which the witnesses may well accept."""

    def schedule(self, picture):
        draw = self.rng.uniform
        for queue in picture.queues:
            if (hold := Timetable(picture).fit(queue[0])) is None:
                continue
            claim = hold.claim._replace(
                at_ms=max(round((hold.start_s + draw(-3, 3)) * 1000), round(picture.usable_s * 1000)),
                speed_mps=draw(0, 20),
                accel_mps2=draw(0.5, 5),
                box_mps=draw(2, 20),
                exit_mps=draw(2, 20),
                slack_s=self.rng.choice((0, 0.15, 2)),
            )
            if self.rules.hold(claim).end_s < picture.until_s:
                yield claim
