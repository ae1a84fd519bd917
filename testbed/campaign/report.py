"""The campaign's report: one page that needs no script and no network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle, product
from statistics import fmean
from typing import NamedTuple

from common.model.settings import policy_file
from testbed.campaign.chart import Axis, Series, Style, key
from testbed.campaign.estimates import Estimate, Point, point_of
from testbed.campaign.panel import panel, table
from testbed.campaign.plan import SIGNALS, Controller, Outcome, Radio, Sweep
from testbed.campaign.shares import share_figures, share_name
from testbed.realism.model import IDEAL

MAX_LISTED = 50

STYLES: dict[Controller, Style] = {
    "pipelined": Style("UICP, pipelined", "#0072b2", "none", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"),
    "paper": Style("UICP, paper", "#d55e00", "none", "M-4-4h8v8h-8z"),
    "roadrunner": Style("ROADRUNNER+ style", "#b8860b", "none", "M-5-5l10 10v-10l-10 10z"),
    "opt-aim": Style("OPT-AIM style", "#c2185b", "none", "M-2-5h4v10h-4z"),
    "fixed": Style("Fixed-time signal", "#555555", "2 3", "M0-5l5 9h-10z"),
    "actuated": Style("Actuated signal", "#009e73", "7 3", "M0-5l5 5-5 5-5-5z"),
    "delay_based": Style("Delay-based signal", "#b0508c", "7 3 2 3", "M0 5l5-9h-10z"),
    "max_pressure": Style("Max-pressure signal", "#7e57c2", "12 3", "M0-6l2 4 4 2-4 2-2 4-2-4-4-2 4-2z"),
}
OWN_LOOKS = (
    ("#e69f00", "none", "M-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z"),
    ("#56b4e9", "none", "M5 0l-9 5v-10z"),
    ("#000000", "none", "M-5 0l9 5v-10z"),
    ("#8c510a", "none", "M-5-4h10l-10 8h10z"),
)
"""For users' own policies, in turn."""


class Figure(NamedTuple):
    number: int
    """In the paper."""
    title: str
    queued: str
    per_trip: str


FIGURES = (
    Figure(5, "Vehicle delay", "queued_vehicle_wait_s", "vehicle_delay_s"),
    Figure(6, "Emergency vehicle delay", "queued_emergency_wait_s", "emergency_delay_s"),
    Figure(7, "Pedestrian and other VRU delay", "queued_vru_wait_s", "vru_delay_s"),
    Figure(8, "Fairness", "queued_jain", "trip_jain"),
)
_TROUBLES = {
    "violation": "had a safety violation",
    "stranded": "left road users stranded",
    "contact": "had a contact with a CAV",
    "failed": "failed",
}
_CONTACTS = {"cav_contacts": "Contacts with a CAV", "people_hit_by_drivers": "People hit by drivers"}

_CSS = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2127;background:#fff;max-width:1080px;margin:2em auto;
padding:0 1em;overflow-wrap:anywhere}
h3{margin:1.6em 0 .2em} h3 small,.note{color:#59636e;font-weight:400}
.finding{font-size:1.25em;font-weight:600}
.verdict{padding:.6em 1em;border-left:5px solid #009e73;background:#eef8f4}
.verdict.bad{border-color:#c62828;background:#fdf0ef}
.legend{position:sticky;top:0;background:#fff;padding:.5em 0;border-bottom:1px solid #dde1e6;
display:flex;flex-wrap:wrap;gap:.2em 1.5em}
.pair{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(340px,100%),1fr));gap:1.5em}
figure{margin:0} summary{cursor:pointer;color:#59636e} details{overflow-x:auto}
.chart{width:100%;font-size:12px;fill:#39424c} .grid{stroke:#e3e6ea} .interval{fill:none;opacity:.7}
.shares{grid-template-columns:repeat(auto-fit,minmax(min(420px,100%),1fr))}
polyline{fill:none;stroke-width:2}
table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums;overflow-wrap:normal}
th,td{padding:.2em .6em;border-bottom:1px solid #dde1e6;text-align:left}
"""


def verdict(sweep: Sweep, outcomes: Sequence[Outcome]) -> str:
    counts, planned = Counter(outcome.status for outcome in outcomes), len(sweep.runs())
    troubles = [f"{count} {_TROUBLES[status]}" for status, count in counts.items() if status != "ok"]
    done = f"{len(outcomes) - counts['failed']} of {planned} runs are done"
    text = (
        f"{done}; {', '.join(troubles)}." if troubles else f"{done}, with no violation and nobody stranded."
    )
    for figure, label in _CONTACTS.items():
        if count := sum(outcome.figures.get(figure) or 0 for outcome in outcomes):
            text += f" {label}: {count:g}."
    return text


def _over_all_due(figure: str, points: Mapping[Point, Estimate]) -> str:
    """The figure that also counts unfinished trips, unless some runs are from a release that lacks it."""
    due = figure.replace("_delay_s", "_due_delay_s")
    seeds = (
        (one.seeds, points.get(at._replace(figure=due))) for at, one in points.items() if at.figure == figure
    )
    return due if all(other and other.seeds >= count for count, other in seeds) else figure


def finding(sweep: Sweep, points: Mapping[Point, Estimate]) -> str:
    """The best policy against the best signal, on the first radio and the points that all have run."""
    delay = _over_all_due("vehicle_delay_s", points)
    lines = {
        (name, humans): by_alpha
        for name, humans in product(sweep.controllers, sweep.humans)
        if (by_alpha := _by_alpha(sweep, name, sweep.radios[0], humans, delay, points))
    }
    names = list(dict.fromkeys(name for name, _ in lines))
    shares = [humans for humans in sweep.humans if all((name, humans) in lines for name in names)]
    alphas = [a for a in sweep.alphas if all(a in lines[line] for line in product(names, shares))]
    if not (names and shares and alphas):
        return "There are too few runs for a finding."
    delays_s = {line: fmean(lines[line][alpha].mean for alpha in alphas) for line in product(names, shares)}
    ranked = sorted(names, key=lambda name: fmean(delays_s[name, humans] for humans in shares))
    policies, signals = ([name for name in ranked if (name in SIGNALS) == side] for side in (False, True))
    ours, *others = policies[:1] + signals[:1] if policies and signals else ranked[:2]

    def lost(name: Controller) -> str:
        if name in SIGNALS or not any(sweep.humans):
            return f"{delays_s[name, shares[0]]:.1f} s"
        ends = dict.fromkeys((shares[0], shares[-1]))
        return " and ".join(f"{delays_s[name, end]:.1f} s with {share_name(sweep, end)}" for end in ends)

    labels = {name: style.label for name, style in _styles(sweep).items()}
    demand = f"At α = {alphas[0]:g}" if len(alphas) == 1 else f"Over α from {alphas[0]:g} to {alphas[-1]:g}"
    text = f"{demand}, a vehicle lost {lost(ours)} on average under {labels[ours]}"
    for other in others:
        rival = "the best signal" if policies and signals else "the next best"
        text += f", against {lost(other)} under {rival} ({labels[other]})"
    unfinished = any(point.figure == "vehicle_unfinished" and one.mean for point, one in points.items())
    how = "leaving out the" if delay == "vehicle_delay_s" else "counting the time so far of"
    return text + (f", {how} trips that did not end." if unfinished else ".")


def report_html(sweep: Sweep, outcomes: Sequence[Outcome], points: Mapping[Point, Estimate]) -> str:
    troubled = [outcome for outcome in outcomes if outcome.status != "ok"]
    touched = any(outcome.figures.get("cav_contacts") for outcome in outcomes)
    whole = not (troubled or touched) and len(outcomes) == len(sweep.runs())
    legend = "".join(key(style) for style in _styles(sweep).values())
    has_policy = any(name not in SIGNALS for name in sweep.controllers)
    sections = (
        (_radio_heading(sweep, radio) if has_policy else "")
        + (share_figures(sweep, radio, _styles(sweep), points) if has_policy and sweep.has_drivers else "")
        + "".join(
            _figure(sweep, radio, humans, figure, points) for humans in sweep.humans for figure in FIGURES
        )
        for radio in (sweep.radios if has_policy else sweep.radios[:1])
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>UICP study</title><style>{_CSS}</style></head><body>
<h1>UICP study</h1>
<p class="finding">{escape(finding(sweep, points))}</p>
<p class="verdict{"" if whole else " bad"}">{verdict(sweep, outcomes)}</p>
{_troubles(troubled)}
<p>{escape(_scope(sweep))}</p>
<p>{escape(_world(sweep))}</p>{_drivers(sweep) if has_policy else ""}
<p class="note">Each point is a mean over seeds, and its bar a 95% confidence interval; a bar with no cap runs
off the chart. The paper's measure looks only at those who have had to stop, so it does not reward a
controller that spares most road users a stop. Delay per trip counts everyone. Signals are not checked
for safety.</p>
<div class="legend">{legend}</div>
{"".join(sections)}
{_versions(sweep, outcomes)}
<p class="note">The numbers are in summary.csv and runs.csv.</p>
</body></html>
"""


def _styles(sweep: Sweep) -> dict[Controller, Style]:
    own = [name for name in sweep.controllers if name not in STYLES]
    labels = [file.class_name if (file := policy_file(name)) else name for name in own]
    return {name: style for name, style in STYLES.items() if name in sweep.controllers} | {
        name: Style(f"UICP, {label if labels.count(label) == 1 else name}", *look)
        for name, label, look in zip(own, labels, cycle(OWN_LOOKS), strict=False)
    }


def _versions(sweep: Sweep, outcomes: Sequence[Outcome]) -> str:
    names: dict[str, list[str]] = {}
    for outcome in outcomes:
        names.setdefault(outcome.version or sweep.version, []).append(outcome.run.name)
    if len(names) < 2:
        return f'<p class="note">Every run is from uicp {escape(next(iter(names), sweep.version))}.</p>'
    lists = (
        f"<details><summary>{len(runs)} from uicp {escape(version)}</summary>"
        f"{escape(', '.join(runs))}</details>"
        for version, runs in names.items()
    )
    note = "The runs come from several versions, whose results may differ. The figures pool them."
    return f"<h2>Versions</h2><p>{note}</p>{''.join(lists)}"


def _scope(sweep: Sweep) -> str:
    if sweep.site:
        noun = "Junctions" if len(sweep.site.nodes) > 1 else "Junction"
        place = f"{noun} {sweep.site.junction} of {sweep.site.sumocfg}; α scales its demand."
        place += f" Each run ends after {sweep.duration_s:g} s." if sweep.duration_s else ""
    else:
        place = (
            f"The paper's junction, with {sweep.duration_s:g} s of arrivals; α = 1 is 2,700 vehicles an hour."
            f" VRUs an hour at each crosswalk: {sweep.vrus_per_hour:g}."
        )
        if sweep.acceleration_mps2 is not None:
            place += f" Every vehicle speeds up and brakes at {sweep.acceleration_mps2:g} m/s²."
    room = " The policies draw each exit's room at random; the signals meet no such limit."
    room = room if sweep.settings.random_exit_room else ""
    return f"{place} Seeds for each point: {sweep.seeds}. The first {sweep.warmup_s:g} s are left out.{room}"


def _world(sweep: Sweep) -> str:
    named = f"World: {sweep.world.name}."
    if sweep.world.quantities == IDEAL or not set(SIGNALS) & set(sweep.controllers):
        return named
    return f"{named} Only the policies run in it; the signals keep their perfect vehicles and people."


def _drivers(sweep: Sweep) -> str:
    if not sweep.has_drivers:
        return ""
    whom = ["the vehicles that the scenario marks"] if sweep.marks_drivers else []
    if any(sweep.humans):
        shares = ", ".join(f"{100 * humans:g}%" for humans in sweep.humans)
        whom.append(f"these shares of the {'others' if whom else 'vehicles'}: {shares}")
    text = f"Under the policies, people drive {', and '.join(whom)}."
    if any(name in SIGNALS for name in sweep.controllers):
        text += " A signal treats all vehicles alike, so against the share of CAVs it is a level line."
    return f"<p>{text}</p>"


def _radio_heading(sweep: Sweep, radio: Radio) -> str:
    latency = f"{radio.latency_ms:g} ms latency, {sweep.jitter_ms:g} ms jitter"
    added = "" if sweep.world.quantities.radio == IDEAL.radio else ", on top of the world's"
    return f"<h2>Radio: {latency}, {radio.loss * 100:g}% loss{added}</h2>"


def _troubles(troubled: Sequence[Outcome]) -> str:
    if not troubled:
        return ""
    rows = [(outcome.run.name, outcome.status, outcome.error) for outcome in troubled[:MAX_LISTED]]
    note = "Delay per completed trip flatters a run that stranded anyone."
    return f'{table(("Run", "Status", "Cause"), rows)}<p class="note">{note} runs.csv lists every run.</p>'


def _figure(
    sweep: Sweep, radio: Radio, humans: float, figure: Figure, points: Mapping[Point, Estimate]
) -> str:
    fairness = figure is FIGURES[-1]
    if fairness:
        unit = "Jain's index (1 is fairest)"
        panels = [
            (figure.queued, "The paper's way: among those queued, before each session or phase", unit),
            (figure.per_trip, "Per completed trip: among all trips", unit),
        ]
    else:
        delay = _over_all_due(figure.per_trip, points)
        panels = [
            (figure.queued, "The paper's way: those queued, every 1.5 s", "Mean wait so far (s)"),
            (delay, "Per completed trip" if delay == figure.per_trip else "Per trip", "Mean time lost (s)"),
        ]
    parts, axis = [], Axis("Demand scale α", sweep.alphas, "α = {:g}")
    for name, caption, unit in panels:
        series = [
            Series(style, _by_alpha(sweep, controller, radio, humans, name, points))
            for controller, style in _styles(sweep).items()
        ]
        parts.append(panel(figure.title, caption, unit, axis, series, top=1 if fairness else None))
    share = f", with {share_name(sweep, humans)}" if any(sweep.humans) else ""
    heading = f"<h3>{figure.title}{share} <small>(the paper's Figure {figure.number})</small></h3>"
    return f'{heading}<div class="pair">{"".join(parts)}</div>'


def _by_alpha(
    sweep: Sweep,
    controller: Controller,
    radio: Radio,
    humans: float,
    figure: str,
    points: Mapping[Point, Estimate],
) -> dict[float, Estimate]:
    line = (point_of(controller, radio, alpha, figure, humans) for alpha in sweep.alphas)
    return {point.alpha: points[point] for point in line if point in points}
