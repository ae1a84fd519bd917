"""report.html. The verdict and the delays are plain HTML; the page's script draws the rest."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from string import Template
from typing import Any, NamedTuple

from testbed.checkers import KINDS
from testbed.loop import Run
from testbed.realism.model import IDEAL
from testbed.view import drivers, junctions
from testbed.view.alerts import alerts
from testbed.view.clips import AROUND_CLIPS, CLIP_S, CLIPS_PER_STRETCH, Clips
from testbed.view.layout import layouts
from testbed.view.page import asset, page
from testbed.view.recorder import DISTRICT_FRAME_S, FRAME_S, Recorder
from testbed.view.tape import fault_spans
from testbed.view.traffic import comparison_section, counted, figure, has_several, place

FORMAT = 1
MAX_FAULTS = 500
MAX_VIOLATIONS = 3000
"""These two are shared out among the junctions that have any."""
VERDICTS = {
    "safe": "No safety check failed, and every trip ended.",
    "unsafe": "A safety check failed.",
    "stranded": "No safety check failed, but road users waited too long, or were still stuck at the end.",
    "interrupted": "The run was stopped early. No safety check had failed until then.",
    "contact": "No safety check failed at the junctions that UICP controls, but a CAV was in a contact.",
}
CLASSES = {"vehicle": "All vehicles", "emergency": "Emergency vehicles", "vru": "People crossing (VRUs)"}
TIMES = ("due_mean_s", "longest_wait_s", "mean_s", "p99_s", "max_s")


class _Shown(NamedTuple):
    each: list[list[Any]]
    """Each junction's first."""
    out_of: int


def report(recorder: Recorder, summary: dict[str, Any]) -> bytes:
    """Nothing here reads the wall clock, so one seed in virtual time gives one report."""
    run, verdict = recorder.run, summary["verdict"]
    faults = _shared([fault_spans(station.director.log) for station in run.stations], MAX_FAULTS)
    violations = _shared(_by_junction(summary, summary["violations"]), MAX_VIOLATIONS)
    offences = _by_junction(summary, drivers.offences(summary["drivers"]["offences"][: drivers.MAX_OFFENCES]))
    comparison, warnings = comparison_section(summary), list(alerts(summary))
    is_plain = verdict == "safe" and not warnings  # or else the verdict comes first
    body = Template(asset("report.html.in")).substitute(
        verdict=verdict,
        headline=verdict.upper(),
        meaning=_meaning(summary),
        opening=comparison * is_plain,
        comparison=comparison * (not is_plain),
        junctions=junctions.junctions_section(summary),
        approaches=junctions.each_ones_tables(summary),
        diagrams=junctions.each_ones_diagrams(run, summary),
        alerts=_items(f"{label.capitalize()}: {text}" for label, text in warnings),
        findings=_items(_findings(summary)),
        facts=escape(_facts(run, summary)),
        delays=_delay_rows(run, summary),
        drivers=drivers.drivers_section(run, summary),
        fairness=figure(summary["delay"]["jain"], "{:.2f}"),
        left_out=_items(
            [*_left_out(recorder), *_cut_short("faults", faults), *_cut_short("violations", violations)]
        ),
        notes=_items(summary["notes"]),
    )
    reels = [
        {
            "violations": violations.each[at],
            "offences": offences[at],
            "faults": faults.each[at],
            "radio": [(at_s, radio._asdict()) for at_s, radio in reel.radio],
            "sent": dict(sorted(reel.station.radio.packets.items())),
            "largest_bytes": reel.station.radio.largest_bytes,
            "violation_count": reel.station.checkers.counts.total(),
            "mean_delay_s": summary["junctions"][at]["approaches"]["all"]["mean_delay_s"],
            "queues": {"interval_s": reel.queues.interval_s, "points": reel.queues.points},
            "clips": _packed(recorder.clips, at),
        }
        for at, reel in enumerate(recorder.reels)
    ]
    data = {
        "format": FORMAT,
        **layouts(run),
        "summary": {key: summary[key] for key in ("simulated_s", "messages", "radio")},
        "has_drivers": run.world.has_drivers,
        "violation_kinds": KINDS,
        "world_latency_ms": run.options.realism.radio.latency_ms,
        "clip_s": CLIP_S,
        "opening": junctions.opening(summary),
        "reels": reels,
        "district": [] if recorder.district_reel is None else _packed(recorder.clips, recorder.district_reel),
    }
    title = f"{verdict.upper()}: UICP run at {_place(summary)}"
    return page(title, body, ("charts.js", "sequence.js", "report.js"), data)


def _place(summary: dict[str, Any]) -> str:
    return place([one["id"] for one in summary["junctions"]])


def _by_junction(summary: dict[str, Any], cases: Iterable[dict[str, Any]]) -> list[list[Any]]:
    each: dict[str, list[Any]] = {one["id"]: [] for one in summary["junctions"]}
    for case in cases:
        each[case.get("junction", summary["junction"])].append(case)
    return list(each.values())


def _shared(each: list[list[Any]], most: int) -> _Shown:
    share = most // max(sum(map(bool, each)), 1)
    return _Shown([own[:share] for own in each], sum(map(len, each)))


def _packed(clips: Clips, reel: int) -> list[tuple[int, str]]:
    return [(index, b64encode(clip).decode()) for index, clip in clips.kept(reel)]


def _meaning(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "safe":
        if not any(summary["served"].values()):
            which = "any" if has_several(summary) else "the"
            return f"Nobody crossed {which} junction, so there was nothing to check."
        if unfinished := sum(summary["delay"][name]["unfinished"] for name in ("vehicle", "vru")):
            return f"No safety check failed. Trips that had not ended when the run did: {unfinished}."
    return VERDICTS[summary["verdict"]]


def _facts(run: Run, summary: dict[str, Any]) -> str:
    radio, served = summary["radio"], summary["served"]
    scenario = summary["scenario"] or f"the paper's junction at α = {summary['alpha']:g}"
    added = "" if run.options.realism.radio == IDEAL.radio else ", on top of the world's"
    each = ", counted at each" * has_several(summary)
    return (
        f"{counted(served['vehicles'], 'vehicle')} and {counted(served['vrus'], 'person', 'people')} "
        f"crossed {_place(summary)} in {summary['simulated_s']:.0f} s{each}. Scenario: {scenario}. "
        f"Policy {summary['policy']}, transport {summary['transport']}, seed {summary['seed']}. "
        f"World: {summary['world']['name']}. Radio: "
        f"{radio['latency_ms']:g} ± {radio['jitter_ms']:g} ms of latency, "
        f"{radio['loss'] * 100:g}% loss{added}."
    )


def _findings(summary: dict[str, Any]) -> Iterable[str]:
    for kind, count in summary["violation_counts"].items():
        yield f"{count} × {kind}: {KINDS[kind]}"
    yield from drivers.findings(summary["drivers"])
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
    times = (figure(delay[key], "{:.1f} s") for key in TIMES)
    cells = "".join(f"<td>{cell}</td>" for cell in (delay["count"], delay["unfinished"], *times))
    return f"<tr><th>{label}</th>{cells}</tr>\n"


def _left_out(recorder: Recorder) -> Iterable[str]:
    clips = recorder.clips
    yield f"The replay has a picture every {FRAME_S:g} s and at each violation, and glides between them."
    if recorder.district_reel is not None:
        yield f"The overview beside it has one every {DISTRICT_FRAME_S:g} s, and shows no people."
    yield "Messages are shown as they were sent, lost or not. Beacons are only counted."
    if clips.stride > 1:
        offended = any(station.checkers.blame.cases for station in recorder.run.stations)
        events, stretch_s = "violation and offence" if offended else "violation", clips.per_stretch * CLIP_S
        share = (
            f"one minute in every {clips.stride}"
            if clips.per_stretch == CLIPS_PER_STRETCH
            else f"{stretch_s} s in every {stretch_s * clips.stride} s"
        )
        yield (
            f"To keep this file small, the replay and the sequences hold {share}, "
            f"the end, and {AROUND_CLIPS * CLIP_S} s either side of each {events} and of each fault's start "
            "and end. The bar under the scrubber shows what is kept. All figures cover the whole run."
        )
        for cause in sorted(clips.unkept):
            yield f"There were so many {cause} that only the earlier ones kept their surroundings."


def _cut_short(name: str, shown: _Shown) -> Iterable[str]:
    if (count := sum(map(len, shown.each))) < shown.out_of:
        yield f"The timeline has the first {count} of {shown.out_of} {name}. See summary.json for more."


def _items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
