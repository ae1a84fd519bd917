"""What a run comes to: the contents of summary.json, and the same for reading."""

from collections import Counter
from dataclasses import asdict
from math import ceil
from typing import Any

from common.wire.messages import SchedAck
from testbed.fleets.fleet import FleetFigures
from testbed.loop import Run
from testbed.meters.census import Status
from testbed.realism.named import IDEAL_WORLD
from testbed.results.approaches import approaches
from testbed.results.trips import summarise
from testbed.view.traffic import comparison

FORMAT = 1
SHOWN_CASES = 5
UNFINISHED: dict[Status, str] = {
    "under_way": "still in the network",
    "waiting_to_enter": "waiting to enter it",
    "removed": "removed by SUMO",
}


def summarise_run(run: Run, figures: FleetFigures, interrupted: bool) -> dict[str, Any]:
    """Nothing here reads the wall clock, so one seed in virtual time gives one summary."""
    options, world, radio = run.options, run.world, run.radio
    stranded = [] if interrupted else run.meters.stranded
    verdict = (
        "unsafe"
        if run.checkers.counts
        else "stranded"
        if stranded
        else "interrupted"
        if interrupted
        else "safe"
    )
    times_s = sorted(figures.round_times_s)
    return {
        "format": FORMAT,
        "verdict": verdict,
        "scenario": str(options.sumocfg) if options.sumocfg else None,
        "junction": run.junction.id,
        "policy": options.settings.policy,
        "transport": "sim" if options.transport == "sim" else "zmq",
        "seed": options.seed,
        "alpha": None if options.sumocfg else options.alpha,
        "world": options.named_world.model_dump(mode="json"),
        "radio": options.radio._asdict(),
        "settings": options.settings.model_dump(),
        "simulated_s": world.now_s,
        "served": {
            "vehicles": world.counts["vehicles_crossed"] + world.traffic.crossed,
            "vrus": world.walkers_crossed,
        },
        "delay": summarise(run.meters.census.trips),
        "approaches": approaches(run.meters),
        "drivers": _drivers(run),
        "stranded": stranded,
        "violation_counts": dict(sorted(run.checkers.counts.items())),
        "violations": [asdict(violation) for violation in run.checkers.violations],
        "elsewhere": _elsewhere(run),
        "overruns": world.counts["overruns"],
        "hard_stops": world.counts["hard_stops"],
        "faults": [asdict(event) for event in run.director.log],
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


def _drivers(run: Run) -> dict[str, Any]:
    world, blame, records = run.world, run.checkers.blame, run.meters.census.records
    driven, automated = (
        [one.trip for one in records if one.driver(world.driven) == who] for who in ("human", "cav")
    )
    return {
        "humans": run.options.humans,
        "crossed": world.traffic.crossed,
        "cavs_by_lights": world.counts["cavs_by_lights"],
        "delay": summarise(driven)["vehicle"],
        "cav_delay": summarise(automated)["vehicle"],
        "offence_counts": dict(sorted(blame.counts.items())),
        "offences": [asdict(case) for case in blame.cases],
        "contacts_by_sight": len(blame.by_sight),
    }


def _elsewhere(run: Run) -> dict[str, int]:
    lookout = run.world.lookout
    return {
        "collisions": len(lookout.collided_elsewhere | run.checkers.next_door),
        "teleports": lookout.teleports_elsewhere,
    }


def _notes_on_traffic(run: Run) -> list[str]:
    """What a reader of the verdict and the means must know too."""
    world, notes = run.world, []
    if drivers := world.traffic.crossed:
        notes.append(
            f"People drove {drivers} of the vehicles. The verdict covers the lights that they were shown"
            " and what the CAVs did, and not what they did themselves."
        )
    if not world.counts["vehicles_crossed"] + drivers + world.walkers_crossed:
        notes.append(f"Nobody crossed junction {run.junction.id}, so this run shows nothing of its safety.")
    left = Counter(record.status for record in run.meters.census.records if record.travels)
    if parts := [f"{left[status]} {text}" for status, text in UNFINISHED.items() if left[status]]:
        notes.append(f"The mean delays leave out the trips that did not end: {', '.join(parts)}.")
    elsewhere = _elsewhere(run)
    if found := [
        f"{count} {name[:-1] if count == 1 else name}" for name, count in sorted(elsewhere.items()) if count
    ]:
        notes.append(f"The rest of the network, which UICP does not control, had {' and '.join(found)}.")
    return notes


def _notes_on_method(run: Run, figures: FleetFigures) -> list[str]:
    world, radio = run.world, run.radio
    notes = list(run.scenario.warnings)
    if world.step_s != run.scenario.step_s:
        notes.append(f"The step was refined from {run.scenario.step_s:g} s to {world.step_s:g} s.")
    if world.added_heads:
        notes.append(
            f"Junction {run.junction.id} got a signal head for each lane, in a temporary copy of the network."
        )
    if not figures.signed:
        notes.append("Virtual time skips the signature arithmetic.")
    if 2 * radio.refusals > radio.packets[SchedAck.kind]:
        notes.append(
            f"The witnesses refused {radio.refusals} of the {radio.packets[SchedAck.kind]} times that they"
            " were asked. A policy's claims must keep clear of each other, of live claims and of full exits."
        )
    if slowed := world.counts["slowed_on_entry"]:
        notes.append(f"{slowed} vehicles set out too fast to stop for the line, and were started slower.")
    if shunted := world.counts["shunted"]:
        notes.append(
            f"{shunted} vehicles were stuck in a lane with no link for their route, and were moved across."
        )
    if standoffs := world.counts["standoffs"]:
        notes.append(
            f"{standoffs} drivers waited inside for a CAV that had stopped short for them, and were told so."
        )
    if moved := world.counts["stops_moved"]:
        notes.append(f"{moved} scheduled stops were in the junction's way, and were made just clear of it.")
    if types := world.automation.types:
        named = ", ".join(types[:SHOWN_CASES]) + ", …" * (len(types) > SHOWN_CASES)
        notes.append(f"Near the junction, automated driving took the place of the driver model of: {named}.")
    return notes


def readable(summary: dict[str, Any]) -> str:
    messages, served = summary["messages"], summary["served"]
    world = summary.get("world") or IDEAL_WORLD.model_dump()
    lines = [
        f"{summary['verdict'].upper()}: junction {summary['junction']}, policy {summary['policy']}, "
        f"world {world['name']}, transport {summary['transport']}, {summary['simulated_s']:.0f} s",
        f"  served      {served['vehicles']} vehicles, {served['vrus']} VRUs",
    ]
    for label, key in (("vehicles", "vehicle"), ("emergency", "emergency"), ("VRUs", "vru")):
        if (delay := summary["delay"][key])["count"]:
            figures = f"mean {delay['mean_s']:.1f} s, p99 {delay['p99_s']:.1f} s, max {delay['max_s']:.1f} s"
            lines.append(f"  delay       {label}: {figures} ({delay['count']} trips)")
    lines += _on_drivers(summary.get("drivers"))
    if finding := comparison(summary):
        lines.append(f"  compared    {finding}")
    lines.append(f"  violations  {_listed(summary['violation_counts'])}")
    for case in summary["violations"][:SHOWN_CASES]:
        lines.append(
            f"              {case['at_s']:.1f} s: {case['kind']}: {', '.join(case['who'])}: {case['detail']}"
        )
    if stranded := summary["stranded"]:
        lines.append(f"  stranded    {len(stranded)}: {', '.join(stranded[:SHOWN_CASES])}")
    if summary["overruns"] or summary["hard_stops"]:
        lines.append(
            f"  overruns    {summary['overruns']} vehicles fell behind; {summary['hard_stops']} braked hard"
        )
    lines.append(
        f"  messages    {sum(messages['sent'].values())} sent, the largest {messages['largest_bytes']} bytes;"
        f" dropped: {_listed(messages['dropped'])}"
    )
    if missed := sum(event["event"] == "missed" for event in summary["faults"]):
        lines.append(f"  faults      {missed} never happened: no target turned up")
    if summary["late_steps"]:
        lines.append(f"  real time   {summary['late_steps']} of {summary['steps']} steps began late")
    return "\n".join(lines + [f"  note        {note}" for note in summary["notes"]])


def _on_drivers(drivers: dict[str, Any] | None) -> list[str]:
    if drivers is None or not drivers["crossed"] + drivers["cavs_by_lights"]:
        return []
    means = [(label, drivers[key]["mean_s"]) for label, key in (("drivers", "delay"), ("CAVs", "cav_delay"))]
    delays = ", ".join(f"{label} {mean_s:.1f} s" for label, mean_s in means if mean_s is not None)
    lines = [
        f"  by lights   {drivers['crossed']} drivers and {drivers['cavs_by_lights']} CAVs; delay: {delays}"
    ]
    if drivers["offence_counts"] or drivers["contacts_by_sight"]:
        contacts = [case["avoidable"] for case in drivers["offences"] if case["outcome"] == "contact"]
        lines.append(
            f"  offences    {_listed(drivers['offence_counts'])}; {len(contacts)} touched a CAV,"
            f" {sum(contacts)} avoidably; {drivers['contacts_by_sight']} contacts involved no CAV"
        )
    return lines


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"
