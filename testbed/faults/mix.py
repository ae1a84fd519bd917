"""A seeded mix of faults, all within what the safety rule assumes, and all healed by a set time."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

from common.model.junction import MIN_RSUS
from common.wire.messages import MESSAGES, REVOCATION_KINDS, Drivers, Endangered, GreensWitnessed, RedRunners
from testbed.faults.fault import KINDS, Fault
from testbed.faults.lying.lies import LIES

MAX_FAULTS = 10
MAX_FOR_S = 20.0
MAX_WAIT_S = 10.0
MAX_CLOCK_FAULTS = 2

_SENSOR_KINDS = [kind for kind in KINDS if KINDS[kind].family == "sensor"]
_DRIVERS_MESSAGES = (GreensWitnessed.kind, Drivers.kind, RedRunners.kind, Endangered.kind)
_CORES_MESSAGES = [
    kind
    for kind, model in MESSAGES.items()
    if model not in REVOCATION_KINDS and kind not in _DRIVERS_MESSAGES
]
_RSUS = ("rsu:any", "rsu:minority", "rsu:majority", "rsu:*")
_VEHICLES = ("leader", "leaders", "cav:any", "cav:*")


def draw_faults(rng: Random, edges: Sequence[str], last_start_s: float, clock_error_s: float) -> list[Fault]:
    """Each has ended by `last_start_s + MAX_WAIT_S + MAX_FOR_S`."""
    # Crashes have the most variants, partitions are what a majority is for, and VRUs are few.
    common = [kind for kind in KINDS if KINDS[kind].family not in ("sensor", "lie")]
    kinds = rng.choices([*common, "crash", "crash", "partition", "slow_vru"], k=rng.randint(3, MAX_FAULTS))
    clock_kinds = [kind for kind in kinds if KINDS[kind].family == "clock"][:MAX_CLOCK_FAULTS]
    kinds = [kind for kind in kinds if KINDS[kind].family != "clock"] + clock_kinds
    # Errors add up, so the clock faults share the bound.
    error_ms = 1000 * clock_error_s / max(len(clock_kinds), 1)
    faults = []
    for kind in kinds:
        entry = _timed(rng, kind, last_start_s, kind in ("crash", "pause", "blackout"))
        entry["targets"] = _targets(rng, kind, edges)
        faults.append(Fault.model_validate(entry | _parameters(rng, kind, entry["for_s"], error_ms)))
    return sorted(faults, key=lambda fault: fault.at_s)


def draw_sensor_faults(rng: Random, last_start_s: float) -> list[Fault]:
    """One RSU's sensors go wrong in any ways. Up to three vehicles' do, in ways that a vehicle can notice."""
    rsu, entries = f"rsu:{rng.randrange(MIN_RSUS)}", []
    for kind in rng.choices(_SENSOR_KINDS, k=rng.randint(1, 3)):
        drawn = {"offset_m": rng.choice((-200, -20, -3, 3, 20)), "delay_ms": rng.choice((300, 600, 2000))}
        entries.append(_timed(rng, kind, last_start_s, False) | {"targets": [rsu]} | _own(kind, drawn))
    for kind in rng.sample(("sensor_stuck", "sensor_offset", "sensor_late"), k=rng.randint(1, 3)):
        drawn = {"delay_ms": rng.choice((300, 600, 2000))} | rng.choice(
            [{"offset_m": off_m, "offset_ms": 0} for off_m in (-20, -4, 4, 20)]
            + [{"offset_m": 0, "offset_ms": off_ms} for off_ms in (-1000, 1000)]
        )
        entries.append(_timed(rng, kind, last_start_s, True) | {"targets": ["cav:any"]} | _own(kind, drawn))
    return list(map(Fault.model_validate, entries))


def draw_driver_faults(rng: Random, last_start_s: float) -> list[Fault]:
    """What bears on the lights most: their messages, the first stand-in, and a daemon that stays dead."""
    lost = {"targets": ["all"], "message": rng.choice(_DRIVERS_MESSAGES), "probability": 1}
    entries = [
        _timed(rng, "message_loss", last_start_s, False) | lost,
        _timed(rng, "crash", last_start_s, False) | {"targets": ["rsu:0"]},
        _timed(rng, "crash", last_start_s, False) | {"targets": ["cav:any"], "for_s": MAX_FOR_S},
    ]
    return [Fault.model_validate(entry) for entry in entries if rng.random() < 0.5]


def draw_liar(rng: Random, last_start_s: float, rsu: str | None) -> Fault:
    """A car, or as often this RSU, tells some of its lies for most of the run."""
    role, target = rng.choice([("cav", "cav:any"), *[("rsu", rsu)] * bool(rsu)])
    own = [name for name, lie in LIES.items() if role in lie.roles]
    lies = rng.sample(own, rng.choice((1, 2, 3, len(own))))
    at_s = round(rng.uniform(0, last_start_s / 3), 1)
    times = {"at_s": at_s, "for_s": round(rng.uniform(0.5, 1) * last_start_s, 1), "wait_s": MAX_WAIT_S}
    return Fault.model_validate({"kind": "lie", "targets": [target], "lies": lies} | times)


def _timed(rng: Random, kind: str, last_start_s: float, may_be_brief: bool) -> dict[str, Any]:
    brief = may_be_brief and rng.random() < 0.5
    for_s = round(rng.uniform(0.1, 2) if brief else rng.uniform(2, MAX_FOR_S), 1)
    at_s = round(rng.uniform(5, last_start_s), 1)
    return {"kind": kind, "at_s": at_s, "for_s": for_s, "wait_s": round(last_start_s + MAX_WAIT_S - at_s, 1)}


def _own(kind: str, drawn: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in drawn.items() if key in KINDS[kind].defaults}


def _targets(rng: Random, kind: str, edges: Sequence[str]) -> list[str]:
    edge = f"edge:{rng.choice(edges)}"
    if kind == "slow_vru":
        return ["vru:*"]
    if kind == "breakdown":
        return [rng.choice(("cav:*", "cav:*", edge))]
    rsus, vehicles = rng.choice(_RSUS), rng.choice((*_VEHICLES, edge))
    if kind != "partition" and KINDS[kind].family != "process" and rng.random() < 0.6:
        return ["all"]
    return rng.choice(([rsus], [vehicles], [rsus, vehicles]))


def _parameters(rng: Random, kind: str, for_s: float, error_ms: float) -> dict[str, Any]:
    error_ms *= rng.choice((-1, 1))
    latency_ms = rng.choice((50, 100, 300, 1000))
    drawn = {
        "direction": rng.choice(("both", "both", "in", "out")),
        "latency_ms": latency_ms,
        "jitter_ms": rng.choice((0, latency_ms / 2)) if kind == "latency" else latency_ms,
        "delay_ms": rng.choice((20, 200, 1000, 4000)),
        "probability": 1 if kind == "message_loss" else round(rng.uniform(0.1, 0.7), 2),
        "burst_s": rng.choice((0.1, 0.5, 2)),
        "message": rng.choice([*_CORES_MESSAGES, "SCHED", "SCHED_ACK", "RELEASE", "WITNESSED"]),
        "journal": rng.choice(("kept", "kept", "torn", "missing")),
        "offset_ms": error_ms,
        "drift_ppm": int(1000 * error_ms / (for_s + 0.2)),
        "every_s": rng.choice((0.5, 2, 5)),
        "scatter": rng.random() < 0.5,
        "where": rng.choice(("lane", "junction")),
        "speed_mps": round(rng.uniform(0.1, 0.6), 2),
    }
    return _own(kind, drawn)
