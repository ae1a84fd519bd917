"""Seeded standing queues at the paper's junction, as a lane leader would see them."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import NamedTuple

import libsumo

from agents.policies.picture import Picture
from agents.policies.timetable import Timetable
from common.model.claims import Rules
from common.model.junction import Junction
from common.model.ledger import Ledger
from common.model.records import Body, Entry, ExitRoom, WalkRequest
from common.model.settings import Settings
from testbed.fleets.virtual import EPOCH_S
from testbed.scenario import paper_junction
from testbed.scenario.loading import load
from testbed.scenario.paper_junction import KINDS, VRU_SPEEDS_MPS
from testbed.survey import survey

QUEUED = 200
GRANTED = 8
"""Vehicles ahead of the queues that already hold claims."""
REQUESTS = 2
LONGEST_WAIT_S = 120
"""For the head of a lane. Those behind it have waited less."""
USABLE_AFTER_S = 0.2
_EVERY_KIND_S = 7200
"""So much demand brings even the rarest kind of vehicle, so the survey has a size for each."""


class Model(NamedTuple):
    body: Body
    size: int
    priority: int


class Street(NamedTuple):
    junction: Junction
    models: tuple[Model, ...]
    """One for each row of Table 3, with SUMO's rates for its class."""


def paper_street() -> Street:
    with tempfile.TemporaryDirectory(prefix="uicp-") as folder:
        scenario = load(paper_junction.write(Path(folder), 1, 1, _EVERY_KIND_S), Path(folder))
        junction = survey(scenario.net, paper_junction.JUNCTION_ID, scenario.bodies)
        libsumo.start(["sumo", "-c", str(scenario.config), "--no-warnings"])
        try:
            return Street(junction, tuple(_model(junction, kind) for kind in KINDS))
        finally:
            libsumo.close()


def seeded_pictures(street: Street, count: int, seed: int, live_claims: bool) -> Iterator[Picture]:
    """`QUEUED` vehicles without a claim, and people at `REQUESTS` crosswalks."""
    junction, rng = street.junction, Random(seed)
    rules = Rules(junction, Settings())
    for _ in range(count):
        queues = _queues(street, QUEUED + GRANTED * live_claims, rng)
        walking, *asking = (
            _request(junction, crosswalk, rng)
            for crosswalk in rng.sample(range(len(junction.crosswalks)), REQUESTS + 1)
        )
        exits = [ExitRoom(exit.room_m, None) for exit in junction.exits]
        ledger = Ledger(rules)
        picture = Picture(
            EPOCH_S, EPOCH_S + USABLE_AFTER_S, queues, asking, exits, EPOCH_S, frozenset(), ledger
        )
        if live_claims:
            timetable = Timetable(picture, EPOCH_S + Settings().max_claim_s)
            holders: list[Entry | WalkRequest] = [queue.pop(0) for queue in rng.sample(queues, GRANTED)]
            holders.append(walking)
            for who in holders:
                hold = timetable.fit(who)
                assert hold is not None, "the junction is free and its exits are empty"
                timetable.add(hold)
                ledger.add(EPOCH_S, [hold])
        yield replace(picture, queues=[queue for queue in queues if queue])


def _model(junction: Junction, kind: paper_junction.Kind) -> Model:
    types = libsumo.vehicletype
    getters = (types.getMinGap, types.getTau, types.getAccel, types.getDecel, types.getEmergencyDecel)
    size = junction.size_of(kind.length_m, types.getWidth(kind.name))
    assert size is not None
    return Model(Body(kind.length_m, *(get(kind.name) for get in getters)), size, kind.priority)


def _queues(street: Street, vehicles: int, rng: Random) -> list[list[Entry]]:
    """Each takes a random movement whose lane has room in the zones, or else the shortest queue."""
    junction, settings = street.junction, Settings()
    queues: list[list[Entry]] = [[] for _ in junction.lanes]
    tails_m = [-settings.runup_m] * len(queues)
    waits_s = [rng.uniform(5, LONGEST_WAIT_S) for _ in queues]
    for number, model in enumerate(rng.choices(street.models, [kind.weight for kind in KINDS], k=vehicles)):
        full_m = min(-settings.approach_zone_m - settings.decision_zone_m, max(tails_m))
        index, movement = rng.choice(
            [pair for pair in enumerate(junction.movements) if tails_m[pair[1].lane] >= full_m]
        )
        lane, body = movement.lane, model.body
        queues[lane].append(
            Entry(
                name=f"v{number}",
                ticket=0,
                lane=lane,
                movement=index,
                ahead=queues[lane][-1].name if queues[lane] else "",
                at_ms=round(EPOCH_S * 1000),
                position_m=tails_m[lane],
                speed_mps=0.0,
                rest_m=tails_m[lane],
                waited_s=waits_s[lane],
                priority=model.priority,
                granted=False,
                size=model.size,
                body=body,
                limit_mps=junction.lanes[lane].speed_mps,
                box_mps=movement.speed_mps,
                exit_mps=junction.exits[movement.exit].speed_mps,
            )
        )
        tails_m[lane] -= body.length_m + body.min_gap_m
        waits_s[lane] *= rng.uniform(0.8, 1)
    return [queue for queue in queues if queue]


def _request(junction: Junction, index: int, rng: Random) -> WalkRequest:
    crosswalk, waited_s = junction.crosswalks[index], rng.uniform(0, 40)
    return WalkRequest(
        holder=crosswalk.rsus[0],
        ticket=0,
        crosswalk=index,
        ready_ms=round(EPOCH_S * 1000),
        walk_s=crosswalk.length_m / rng.uniform(*VRU_SPEEDS_MPS),
        walkers=rng.randint(1, 3),
        mean_wait_s=waited_s,
        longest_wait_s=waited_s,
        traffic_per_s=rng.uniform(0.2, 0.8),
    )
