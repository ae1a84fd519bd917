"""What a run comes to: the contents of summary.json."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from math import ceil
from typing import Any

from common.wire.messages import SchedAck
from testbed.fleets.fleet import FleetFigures, RadioTally
from testbed.loop import Run, Station
from testbed.meters.census import Status
from testbed.results.approaches import approaches
from testbed.results.trips import summarise
from testbed.results.verdict import verdict_of
from testbed.view.alerts import incidents
from testbed.world import interventions

FORMAT = 1
SHOWN_CASES = 5
UNFINISHED: dict[Status, str] = {
    "under_way": "still in the network",
    "waiting_to_enter": "waiting to enter it",
    "removed": "removed by SUMO",
}


def summarise_run(
    run: Run, figures: FleetFigures, interrupted: bool, error: str | None = None
) -> dict[str, Any]:
    """Nothing here reads the wall clock, so one seed in virtual time gives one summary."""
    options, world, stations = run.options, run.world, run.stations
    radio, counts = _radio(stations), world.counts
    times_s = sorted(figures.round_times_s)
    summary = {
        "format": FORMAT,
        "verdict": None,
        "error": error,
        "scenario": str(options.sumocfg) if options.sumocfg else None,
        "junction": ", ".join(station.junction.id for station in stations),
        "policy": options.settings.policy,
        "transport": "sim" if options.transport == "sim" else "zmq",
        "seed": options.seed,
        "alpha": None if options.sumocfg else options.alpha,
        "world": options.named_world.model_dump(mode="json"),
        "radio": options.radio._asdict(),
        "settings": options.settings.model_dump(),
        "simulated_s": world.now_s,
        "served": _served(stations),
        "delay": summarise(run.meters.census.trips),
        "approaches": approaches(run.meters, run.meters.areas),
        "junctions": [_junction(run, station) for station in stations],
        "drivers": _drivers(run),
        "stranded": [] if interrupted else run.meters.stranded,
        "stranded_at": [] if interrupted else run.meters.stranded_at,
        **incidents(run),
        "violation_counts": dict(sorted(run.violation_counts.items())),
        "violations": _in_order(stations, (station.checkers.violations for station in stations)),
        "elsewhere": _elsewhere(run),
        "interventions": interventions.totals(),
        "jaywalkers": _jaywalkers(run),
        "overruns": counts["overruns"],
        "hard_stops": counts["hard_stops"],
        "faults": _in_order(stations, (station.director.log for station in stations)),
        "messages": {
            "signed": figures.signed,
            "sent": dict(sorted(radio.packets.items())),
            "dropped": dict(sorted(figures.drops.items())),
            "largest_bytes": radio.largest_bytes,
            "per_vehicle_s": radio.packets.total() / radio.vehicle_s if radio.vehicle_s else None,
        },
        "rounds": {
            "count": len(times_s),
            "median_s": times_s[len(times_s) // 2] if times_s else None,
            "p99_s": times_s[ceil(len(times_s) * 0.99) - 1] if times_s else None,
        },
        "steps": world.steps,
        "late_steps": figures.late_steps,
        "notes": [*_notes_on_traffic(run), *_notes_on_method(run, figures)],
    }
    return summary | {"verdict": verdict_of(summary, interrupted)}


def _junction(run: Run, station: Station) -> dict[str, Any]:
    return {
        "id": station.junction.id,
        "nodes": station.area.node_ids,
        "served": _served([station]),
        "approaches": approaches(run.meters, [station.area]),
        "violation_counts": dict(sorted(station.checkers.counts.items())),
        "overruns": station.street.counts["overruns"],
        "hard_stops": station.street.counts["hard_stops"],
        "messages": station.radio.packets.total(),
    }


def _served(stations: Sequence[Station]) -> dict[str, int]:
    """One who passes several junctions counts at each."""
    streets = [station.street for station in stations]
    on_their_way = sum(one.has_entered for street in streets for one in street.vehicles.values())
    return {
        "vehicles": sum(one.counts["vehicles_crossed"] + one.traffic.crossed for one in streets)
        + on_their_way,
        "vrus": sum(street.walkers_crossed for street in streets),
    }


def _radio(stations: Sequence[Station]) -> RadioTally:
    tallies = [station.radio for station in stations]
    return RadioTally(
        sum((tally.packets for tally in tallies), Counter()),
        max(tally.largest_bytes for tally in tallies),
        sum(tally.vehicle_s for tally in tallies),
        sum(tally.refusals for tally in tallies),
    )


def _in_order(stations: Sequence[Station], events: Iterable[Iterable[Any]]) -> list[dict[str, Any]]:
    """Each junction's, as one list. Where there are several, each says which."""
    rows = [
        asdict(event) | ({"junction": station.junction.id} if len(stations) > 1 else {})
        for station, own in zip(stations, events, strict=True)
        for event in own
    ]
    return sorted(rows, key=lambda row: row["at_s"]) if len(stations) > 1 else rows


def _drivers(run: Run) -> dict[str, Any]:
    world, records = run.world, run.meters.census.records
    blames = [station.checkers.blame for station in run.stations]
    driven, automated = (
        [one.trip for one in records if one.driver(world.driven) == who] for who in ("human", "cav")
    )
    return {
        "humans": run.options.humans,
        "crossed": world.drivers_crossed,
        "cavs_by_lights": world.counts["cavs_by_lights"],
        "delay": summarise(driven)["vehicle"],
        "cav_delay": summarise(automated)["vehicle"],
        "offence_counts": dict(sorted(sum((Counter(blame.counts) for blame in blames), Counter()).items())),
        "offences": _in_order(run.stations, (blame.cases for blame in blames)),
        "contacts_by_sight": sum(len(blame.by_sight) for blame in blames),
    }


def _jaywalkers(run: Run) -> dict[str, int]:
    each = [station.checkers.jaywalkers for station in run.stations]
    return {
        "crossings": sum(one.crossings for one in each),
        "near_misses": sum(len(one.near_misses) for one in each),
    }


def _elsewhere(run: Run) -> dict[str, int]:
    next_door = (station.checkers.next_door for station in run.stations)
    unreported = (pair for pair, one in run.contacts.found.items() if one.kind == "other_junction")
    return {
        "collisions": len(run.world.collided_elsewhere.union(unreported, *next_door)),
        "teleports": run.world.teleports_elsewhere,
    }


def _notes_on_traffic(run: Run) -> list[str]:
    """What a reader of the verdict and the means must know too."""
    world, notes = run.world, []
    if drivers := world.drivers_crossed:
        notes.append(
            f"People drove {drivers} of the {'vehicles' if len(run.stations) == 1 else 'crossings'}."
            " The verdict covers the lights that they were shown"
            " and what the CAVs did, and not what they did themselves."
        )
    if (jaywalkers := _jaywalkers(run))["crossings"]:
        notes.append(
            f"People made {jaywalkers['crossings']} crossings against the signal,"
            f" with {jaywalkers['near_misses']} near misses in which a CAV was too near to stop."
        )
    if unused := [one.junction.id for one in run.stations if not any(_served([one]).values())]:
        notes.append(f"Nobody crossed junction {_some(unused)}, so this run shows nothing of its safety.")
    left = Counter(record.status for record in run.meters.census.records if record.travels)
    if parts := [f"{left[status]} {text}" for status, text in UNFINISHED.items() if left[status]]:
        notes.append(f"Trips that did not end count with their delay so far: {', '.join(parts)}.")
    if cut := sum(len(station.checkers.cut_corners) for station in run.stations):
        notes.append(
            f"{cut} turning vehicles passed over someone at the kerb, because SUMO's bodies cut corners."
            " That is not counted as a contact."
        )
    elsewhere = _elsewhere(run)
    if found := [
        f"{count} {name[:-1] if count == 1 else name}" for name, count in sorted(elsewhere.items()) if count
    ]:
        notes.append(f"The rest of the network, which UICP does not control, had {' and '.join(found)}.")
    return notes


def _notes_on_method(run: Run, figures: FleetFigures) -> list[str]:
    world, radio = run.world, _radio(run.stations)
    notes = list(run.scenario.warnings)
    if world.step_s != run.scenario.step_s:
        notes.append(f"The step was refined from {run.scenario.step_s:g} s to {world.step_s:g} s.")
    if world.added_heads:
        notes.append(
            f"Junction {_some([area.id for area in world.added_heads])} got a signal head for each lane, in a"
            " temporary copy of the network."
        )
    if merged := [" + ".join(area.node_ids) for area in run.meters.areas if area.inner]:
        notes.append(f"Nobody can wait between these nodes, so they are one junction: {_some(merged)}.")
    if not figures.signed:
        notes.append("Virtual time skips the signature arithmetic.")
    if 2 * radio.refusals > radio.packets[SchedAck.kind]:
        notes.append(
            f"The witnesses refused {radio.refusals} of the {radio.packets[SchedAck.kind]} times that they"
            " were asked. A policy's claims must keep clear of each other, of live claims and of full exits."
        )
    notes += (f"{count} {interventions.KINDS[kind]}." for kind, count in interventions.totals().items())
    if types := world.automation.types:
        notes.append(
            f"Near the junction, automated driving took the place of the driver model of: {_some(types)}."
        )
    return notes


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:SHOWN_CASES]) + ", …" * (len(names) > SHOWN_CASES)
