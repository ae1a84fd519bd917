"""A run's summary, for reading in a terminal."""

from typing import Any

from testbed.realism.named import IDEAL_WORLD
from testbed.view.alerts import alerts
from testbed.view.traffic import comparison, counted, due_mean_s, figure, place

SHOWN_CASES = 5


def readable(summary: dict[str, Any]) -> str:
    messages, served = summary["messages"], summary["served"]
    world = summary.get("world") or IDEAL_WORLD.model_dump()
    junctions = summary.get("junctions") or ()
    where = place([one["id"] for one in junctions] or [summary["junction"]])
    lines = [
        f"{summary['verdict'].upper()}: {where}, policy {summary['policy']}, "
        f"world {world['name']}, transport {summary['transport']}, {summary['simulated_s']:.0f} s",
        *(f"  {label.upper():<12}{text}" for label, text in alerts(summary)),
        f"  served      {counted(served['vehicles'], 'vehicle')}, {counted(served['vrus'], 'VRU')}"
        + ", counted at each junction" * (len(junctions) > 1),
    ]
    for label, key in (("vehicles", "vehicle"), ("emergency", "emergency"), ("VRUs", "vru")):
        delay = summary["delay"][key]
        if due := delay["count"] + delay["unfinished"]:
            mean, longest = (figure(one, "{:.1f} s") for one in (due_mean_s(delay), delay["longest_wait_s"]))
            figures = f"mean {mean}, longest wait {longest}"
            unfinished = f", {delay['unfinished']} unfinished" * bool(delay["unfinished"])
            lines.append(f"  delay       {label}: {figures} ({counted(due, 'trip')}{unfinished})")
    lines += map(_on_junction, junctions if len(junctions) > 1 else ())
    lines += _on_drivers(summary.get("drivers"))
    if finding := comparison(summary):
        lines.append(f"  compared    {finding}")
    lines.append(f"  violations  {_listed(summary['violation_counts'])}")
    lines += (f"              {violation_line(case)}" for case in summary["violations"][:SHOWN_CASES])
    if summary["overruns"] or summary["hard_stops"]:
        late = counted(summary["overruns"], "vehicle")
        lines.append(f"  overruns    {late} fell behind; {summary['hard_stops']} braked hard")
    lines.append(
        f"  messages    {sum(messages['sent'].values())} sent, the largest {messages['largest_bytes']} bytes;"
        f" dropped: {_listed(messages['dropped'])}"
    )
    if missed := sum(event["event"] == "missed" for event in summary["faults"]):
        lines.append(f"  faults      {missed} never happened: no target turned up")
    if summary["late_steps"]:
        lines.append(f"  real time   {summary['late_steps']} of {summary['steps']} steps began late")
    return "\n".join(lines + [f"  note        {note}" for note in summary["notes"]])


def violation_line(case: dict[str, Any]) -> str:
    where = f" (junction {case['junction']})" if case.get("junction") else ""
    return f"{case['at_s']:.1f} s: {case['kind']}: {', '.join(case['who'])}: {case['detail']}{where}"


def _on_junction(junction: dict[str, Any]) -> str:
    traffic = junction["approaches"]["all"]
    delay = "" if traffic["mean_delay_s"] is None else f", mean delay {traffic['mean_delay_s']:.1f} s"
    faults = f"; violations: {_listed(junction['violation_counts'])}" if junction["violation_counts"] else ""
    return f"  junction    {junction['id']}: {junction['served']['vehicles']} vehicles{delay}{faults}"


def _on_drivers(drivers: dict[str, Any] | None) -> list[str]:
    if drivers is None or not drivers["crossed"] + drivers["cavs_by_lights"]:
        return []
    means = [
        (label, due_mean_s(drivers[key])) for label, key in (("drivers", "delay"), ("CAVs", "cav_delay"))
    ]
    delays = ", ".join(f"{label} {mean_s:.1f} s" for label, mean_s in means if mean_s is not None)
    who = f"{counted(drivers['crossed'], 'driver')} and {counted(drivers['cavs_by_lights'], 'CAV')}"
    lines = [f"  by lights   {who}; delay: {delays}"]
    if drivers["offence_counts"] or drivers["contacts_by_sight"]:
        contacts = [case["avoidable"] for case in drivers["offences"] if case["outcome"] == "contact"]
        lines.append(
            f"  offences    {_listed(drivers['offence_counts'])}; {len(contacts)} touched a CAV,"
            f" {sum(contacts)} avoidably; {drivers['contacts_by_sight']} contacts involved no CAV"
        )
    return lines


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"
