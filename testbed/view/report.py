"""report.html. The verdict and the delays are plain HTML; the page's script draws the rest."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from string import Template
from typing import Any

from testbed.checkers import KINDS
from testbed.loop import Run
from testbed.realism.model import IDEAL
from testbed.view import drivers
from testbed.view.page import asset, page
from testbed.view.recorder import AROUND_CLIPS, CLIP_S, FRAME_S, Recorder
from testbed.view.tape import fault_spans
from testbed.view.time_space import diagrams
from testbed.view.traffic import approach_tables, comparison_section, figure

FORMAT = 1
MAX_NAMED = 20
MAX_FAULTS = 500
VERDICTS = {
    "safe": "No safety check failed, and every trip ended.",
    "unsafe": "A safety check failed.",
    "stranded": "No safety check failed, but road users were still stuck when the run ended.",
    "interrupted": "The run was stopped early. No safety check had failed until then.",
}
CLASSES = {"vehicle": "All vehicles", "emergency": "Emergency vehicles", "vru": "People crossing (VRUs)"}


def report(recorder: Recorder, summary: dict[str, Any]) -> bytes:
    """Nothing here reads the wall clock, so one seed in virtual time gives one report."""
    faults, verdict = fault_spans(recorder.run.stations[0].director.log), summary["verdict"]
    body = Template(asset("report.html.in")).substitute(
        verdict=verdict,
        headline=verdict.upper(),
        meaning=_meaning(summary),
        comparison=comparison_section(summary),
        approaches=approach_tables(summary),
        diagrams=_diagrams(recorder.run, summary),
        findings=_items(_findings(summary)),
        facts=escape(_facts(recorder.run, summary)),
        delays=_delay_rows(recorder.run, summary),
        drivers=drivers.drivers_section(recorder.run, summary),
        fairness=figure(summary["delay"]["jain"], "{:.2f}"),
        left_out=_items(_left_out(recorder, len(faults))),
        notes=_items(summary["notes"]),
    )
    data = {
        "format": FORMAT,
        "layout": recorder.layout,
        "summary": {key: summary[key] for key in ("simulated_s", "messages", "radio", "violations")},
        "has_drivers": recorder.run.world.has_drivers,
        "violation_kinds": KINDS,
        "offences": drivers.offences(summary["drivers"]["offences"]),
        "faults": faults[:MAX_FAULTS],
        "radio": [(at_s, radio._asdict()) for at_s, radio in recorder.radio],
        "world_latency_ms": recorder.run.options.realism.radio.latency_ms,
        "queues": {"interval_s": recorder.queues.interval_s, "points": recorder.queues.points},
        "clip_s": CLIP_S,
        "clips": [(index, b64encode(clip).decode()) for index, clip in recorder.clips.kept()],
    }
    title = f"{verdict.upper()}: UICP run at junction {summary['junction']}"
    return page(title, body, ("charts.js", "sequence.js", "report.js"), data)


def _meaning(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "safe":
        if not any(summary["served"].values()):
            return "Nobody crossed the junction, so there was nothing to check."
        if unfinished := sum(summary["delay"][name]["unfinished"] for name in ("vehicle", "vru")):
            return f"No safety check failed. Trips that had not ended when the run did: {unfinished}."
    return VERDICTS[summary["verdict"]]


def _diagrams(run: Run, summary: dict[str, Any]) -> str:
    runs = {"": run.meters}
    if run.as_built is not None:
        runs = {": UICP": run.meters, f": {summary['as_built']['control']}": run.as_built}
    busiest = {title: meters.passages.time_space.busiest for title, meters in runs.items()}
    return diagrams(summary["approaches"]["roads"], busiest, run.world.driven)


def _facts(run: Run, summary: dict[str, Any]) -> str:
    radio, served = summary["radio"], summary["served"]
    scenario = summary["scenario"] or f"the paper's junction at α = {summary['alpha']:g}"
    added = "" if run.options.realism.radio == IDEAL.radio else ", on top of the world's"
    return (
        f"{served['vehicles']} vehicles and {served['vrus']} people crossed junction {summary['junction']} "
        f"in {summary['simulated_s']:.0f} s. Scenario: {scenario}. Policy {summary['policy']}, transport "
        f"{summary['transport']}, seed {summary['seed']}. World: {summary['world']['name']}. Radio: "
        f"{radio['latency_ms']:g} ± {radio['jitter_ms']:g} ms of latency, "
        f"{radio['loss'] * 100:g}% loss{added}."
    )


def _findings(summary: dict[str, Any]) -> Iterable[str]:
    for kind, count in summary["violation_counts"].items():
        yield f"{count} × {kind}: {KINDS[kind]}"
    yield from drivers.findings(summary["drivers"])
    if stranded := summary["stranded"]:
        more = ", …" if len(stranded) > MAX_NAMED else ""
        yield f"{len(stranded)} stranded: {', '.join(stranded[:MAX_NAMED])}{more}"
    if summary["overruns"] or summary["hard_stops"]:
        yield f"{summary['overruns']} vehicles fell behind their claims; {summary['hard_stops']} braked hard"
    if summary["late_steps"]:
        yield f"{summary['late_steps']} of {summary['steps']} steps began behind the wall clock"


def _delay_rows(run: Run, summary: dict[str, Any]) -> str:
    rows = [_delay_row(label, summary["delay"][name]) for name, label in CLASSES.items()]
    if run.world.has_drivers:
        rows[1:1] = (_delay_row(label, summary["drivers"][key]) for key, label in drivers.GROUPS.items())
    return "".join(rows)


def _delay_row(label: str, delay: dict[str, Any]) -> str:
    times = (figure(delay[key], "{:.1f} s") for key in ("mean_s", "p99_s", "max_s"))
    cells = "".join(f"<td>{cell}</td>" for cell in (delay["count"], delay["unfinished"], *times))
    return f"<tr><th>{label}</th>{cells}</tr>\n"


def _left_out(recorder: Recorder, fault_count: int) -> Iterable[str]:
    clips = recorder.clips
    yield f"The replay has a picture every {FRAME_S:g} s and at each violation, and glides between them."
    yield "Messages are shown as they were sent, lost or not. Beacons are only counted."
    if clips.stride > 1:
        events = "violation and offence" if recorder.run.stations[0].checkers.blame.cases else "violation"
        yield (
            f"To keep this file small, the replay and the sequences hold one minute in every {clips.stride}, "
            f"the end, and {AROUND_CLIPS * CLIP_S} s either side of each {events} and of each fault's start "
            "and end. The bar under the scrubber shows what is kept. All figures cover the whole run."
        )
        for cause in sorted(clips.unkept):
            yield f"There were so many {cause} that only the earlier ones kept their surroundings."
    if fault_count > MAX_FAULTS:
        yield f"The timeline has the first {MAX_FAULTS} of {fault_count} faults. See summary.json for more."


def _items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
