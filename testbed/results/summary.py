"""What a run comes to: the contents of summary.json, and the same for reading."""

from dataclasses import asdict
from math import ceil
from typing import Any

from common.wire.messages import SchedAck
from testbed.fleets.fleet import FleetFigures
from testbed.loop import Run
from testbed.results.trips import read_trips, summarise

FORMAT = 1
SHOWN_CASES = 5


def summarise_run(run: Run, figures: FleetFigures, interrupted: bool) -> dict[str, Any]:
    """Nothing here reads the wall clock, so one seed in virtual time gives one summary."""
    options, world, radio = run.options, run.world, run.radio
    stranded = [] if interrupted else world.stranded()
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
    notes = []
    if world.step_s != run.scenario.step_s:
        notes.append(f"The step was refined from {run.scenario.step_s:g} s to {world.step_s:g} s.")
    if not figures.signed:
        notes.append("Virtual time skips the signature arithmetic.")
    if 2 * radio.refusals > radio.packets[SchedAck.kind]:
        notes.append(
            f"The witnesses refused {radio.refusals} of the {radio.packets[SchedAck.kind]} times that they"
            " were asked. A policy's claims must keep clear of each other, of live claims and of full exits."
        )
    if slowed := world.counts["slowed_on_entry"]:
        notes.append(f"{slowed} vehicles set out too fast to stop for the line, and were started slower.")
    if traded := world.counts["traded_lanes"]:
        notes.append(f"{traded} pairs of vehicles stood in each other's lane, and were made to trade places.")
    return {
        "format": FORMAT,
        "verdict": verdict,
        "scenario": str(options.sumocfg) if options.sumocfg else None,
        "junction": run.junction.id,
        "policy": options.settings.policy,
        "transport": "sim" if options.transport == "sim" else "zmq",
        "seed": options.seed,
        "alpha": None if options.sumocfg else options.alpha,
        "radio": options.radio._asdict(),
        "settings": options.settings.model_dump(),
        "simulated_s": world.now_s,
        "served": {"vehicles": world.counts["vehicles_crossed"], "vrus": world.walkers_crossed},
        "delay": summarise(read_trips(world.trips_file, world.emergency_ids)),
        "stranded": stranded,
        "violation_counts": dict(sorted(run.checkers.counts.items())),
        "violations": [asdict(violation) for violation in run.checkers.violations],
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
        "notes": notes,
    }


def readable(summary: dict[str, Any]) -> str:
    messages, served = summary["messages"], summary["served"]
    lines = [
        f"{summary['verdict'].upper()}: junction {summary['junction']}, policy {summary['policy']}, "
        f"transport {summary['transport']}, {summary['simulated_s']:.0f} s",
        f"  served      {served['vehicles']} vehicles, {served['vrus']} VRUs",
    ]
    for label, key in (("vehicles", "vehicle"), ("emergency", "emergency"), ("VRUs", "vru")):
        if (delay := summary["delay"][key])["count"]:
            figures = f"mean {delay['mean_s']:.1f} s, p99 {delay['p99_s']:.1f} s, max {delay['max_s']:.1f} s"
            lines.append(f"  delay       {label}: {figures} ({delay['count']} trips)")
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


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"
