"""First come, first served: whoever would arrive first gets the first free time.

uicp run --transport sim --policy examples/first_come.py:FirstCome
"""

from uicp import Claim, Entry, Picture, Policy, Timetable, Walk, WalkRequest

NOTICE_S = 6.0
"""Nobody is granted until they are this near, as a claim that is made early is more often missed."""


def due_in_s(who: Entry | WalkRequest, now_s: float) -> float:
    """How soon they would arrive with nobody in the way. Negative for those who have been held up."""
    if isinstance(who, WalkRequest):
        return who.ready_ms / 1000 - now_s - who.longest_wait_s
    return -who.position_m / who.limit_mps - who.waited_s


class FirstCome(Policy):
    def schedule(self, picture: Picture) -> list[Claim | Walk]:
        timetable = Timetable(picture)
        claims: list[Claim | Walk] = []
        # Nobody can pass within a lane, so only the front of each line competes.
        lines: list[list[Entry | WalkRequest]] = [list(queue) for queue in picture.queues]
        lines += [[request] for request in picture.requests]
        while lines := [line for line in lines if line]:
            line = min(lines, key=lambda line: due_in_s(line[0], picture.now_s))
            who = line.pop(0)
            if due_in_s(who, picture.now_s) > NOTICE_S:
                break
            hold = timetable.fit(who)
            if hold is None:  # its exit is full or its way is shut, so those behind it wait too
                line.clear()
            else:
                timetable.add(hold)
                claims.append(hold.claim)
        return claims
