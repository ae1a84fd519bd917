"""Which vehicle on the radio is the one that a sensor sees. Sensors need not know names.

A wrong match costs time and no more: the vehicle ahead is followed by sight, and a late vehicle is taken
to come after this one only when it cannot be mistaken for another.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from agents.protocol.context import Context
from common.model.claims import Crossing
from common.model.kinematics import coast
from common.model.records import Claim
from common.port.records import Ahead, Sighting, VehicleReading

UNKNOWN = "?"
"""The name of a vehicle that is seen and not heard."""
MATCH_M = 3.0
MATCH_S = 0.3
"""Two vehicles' pilots lead them by different times."""
SAME_M = 1.5
AGAIN_S = 0.5
OVERRUN_FRESH_S = 1.0
SAME_LENGTH_M = 1.0
MAX_OVERRUNS = 64


class Naming:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._overruns: dict[str, tuple[Crossing, float]] = {}
        self._name = UNKNOWN
        self._tail_m = self._at_s = self._matched_s = -inf

    def note_overrun(self, now_s: float, claim: Claim) -> None:
        self._overruns.pop(claim.holder, None)
        self._overruns[claim.holder] = (self._context.rules.crossing(claim), now_s)
        if len(self._overruns) > MAX_OVERRUNS:
            del self._overruns[next(iter(self._overruns))]

    def claim_of(self, name: str) -> Crossing | None:
        """The claim on which a vehicle has said that it is late."""
        return self._overruns[name][0] if name in self._overruns else None

    def named(self, pilot: VehicleReading) -> VehicleReading:
        if (ahead := self._ahead(pilot)) is not pilot.ahead:
            pilot = replace(pilot, ahead=ahead)
        if pilot.hazards and not all(seen.name for seen in pilot.hazards):
            pilot = replace(pilot, hazards=name_hazards(pilot, self._overruns))
        return pilot

    def _ahead(self, pilot: VehicleReading) -> Ahead | None:
        """The vehicle ahead, with its name. It is past the line once its own pilot is."""
        ahead, roster = pilot.ahead, self._context.roster
        if ahead is None:
            self._tail_m = -inf
            return None
        tail_m = pilot.position_m + ahead.gap_m
        name = ahead.name or self._track(pilot, ahead, tail_m)
        before_line = ahead.before_line
        if before_line and pilot.lag_s and (entry := roster.entries.get(name)) is not None:
            before_line = tail_m + entry.body.length_m < 0 or not roster.is_going(name)
        same = name is ahead.name and before_line == ahead.before_line
        return ahead if same else Ahead(name, ahead.gap_m, ahead.speed_mps, before_line, ahead.unmarked)

    def _track(self, pilot: VehicleReading, ahead: Ahead, tail_m: float) -> str:
        """A name stays with its vehicle for as long as the sensor follows that one."""
        at_s = pilot.at_s
        expected_m = self._tail_m + ahead.speed_mps * min(at_s - self._at_s, 1.0)
        if not abs(tail_m - expected_m) <= SAME_M:
            self._name, self._matched_s = UNKNOWN, -inf
        self._tail_m, self._at_s = tail_m, at_s
        if abs(at_s - self._matched_s) >= (AGAIN_S if self._name != UNKNOWN else AGAIN_S / 3):
            self._matched_s = at_s
            if ahead.before_line:
                self._name = self._in_lane(pilot, ahead, tail_m) or self._name
            elif self._name == UNKNOWN:
                self._name = self._on_claim(pilot, ahead, tail_m) or UNKNOWN
        return self._name

    def _in_lane(self, pilot: VehicleReading, ahead: Ahead, tail_m: float) -> str | None:
        context, best, best_m = self._context, None, inf
        for entry in context.roster.entries.values():
            if entry.lane != pilot.lane or entry.name == context.name:
                continue
            age_s = max(pilot.at_s - entry.at_ms / 1000, 0.0)
            if context.roster.is_going(entry.name):
                front_m = entry.position_m + age_s * (entry.speed_mps + ahead.speed_mps) / 2
            else:
                front_m = coast(entry, pilot.at_s)[0]
            off_m = abs(front_m - entry.body.length_m - tail_m)
            allowed_m = MATCH_M + 2 * pilot.position_error_m + MATCH_S * ahead.speed_mps
            off_m -= SAME_M * (entry.name == self._name)
            if off_m < min(allowed_m, best_m) and front_m > pilot.position_m and entry.ahead != context.name:
                best, best_m = entry.name, off_m
        return best

    def _on_claim(self, pilot: VehicleReading, ahead: Ahead, tail_m: float) -> str | None:
        context, best, best_m = self._context, None, MATCH_M + MATCH_S * ahead.speed_mps
        if pilot.movement is None:
            return None
        own = context.junction.movements[pilot.movement]
        for hold in context.ledger.holds.values():
            if not isinstance(hold, Crossing) or hold.claim.holder == context.name:
                continue
            if hold.start_s <= pilot.at_s + MATCH_S and (hold.lane == own.lane or hold.exit == own.exit):
                offset_m = 0.0 if hold.lane == own.lane else own.length_m - hold.path_m
                off_m = abs(hold.when(pilot.at_s)[0] + offset_m - hold.length_m - tail_m)
                if off_m < best_m:
                    best, best_m = hold.claim.holder, off_m
        return best


def name_hazards(
    pilot: VehicleReading, overruns: Mapping[str, tuple[Crossing, float]]
) -> tuple[Sighting, ...]:
    """`overruns` has the claim of each vehicle that has said that it is late, and when it did.

    Vehicles on one path keep their order, so where as many are heard on it as are seen, they pair off.
    """
    named = [seen for seen in pilot.hazards if seen.name]
    for movement in sorted({seen.movement for seen in pilot.hazards if not seen.name}):
        seen_here = [seen for seen in pilot.hazards if seen.movement == movement and not seen.name]
        seen_here.sort(key=lambda seen: -seen.position_m)
        heard = [
            crossing
            for name, (crossing, heard_s) in overruns.items()
            if crossing.claim.movement == movement
            and pilot.at_s - heard_s < OVERRUN_FRESH_S
            and all(name != seen.name for seen in named)
        ]
        heard.sort(key=lambda crossing: crossing.start_s)
        fits = len(heard) == len(seen_here) and all(
            abs(crossing.length_m - seen.length_m) < SAME_LENGTH_M
            for crossing, seen in zip(heard, seen_here, strict=True)
        )
        for place, seen in enumerate(seen_here):
            name = heard[place].claim.holder if fits else UNKNOWN
            named.append(replace(seen, name=name))
    return tuple(named)
