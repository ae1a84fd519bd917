"""The report's part on human drivers: their delay beside the CAVs', and their offences."""

from collections.abc import Iterable, Mapping
from html import escape
from statistics import fmean

from testbed.loop import Run
from testbed.view.traffic import Figures, figure, has_several, row, table
from testbed.world.scene import OffenceKind

OFFENCES: dict[OffenceKind, str] = {
    "red_light": "ran a red light",
    "stopped_inside": "stopped inside the junction",
    "cut_in": "cut in ahead of a CAV",
}
MAX_OFFENCES = 300
"""In the report, over all the junctions."""
GROUPS = {"delay": "Human drivers", "cav_delay": "CAVs"}
"""By their keys in the summary's `drivers`."""


def offences(cases: Iterable[Figures]) -> list[Figures]:
    """Each case with its words, for the page's script."""
    return [{**case, "deed": OFFENCES[case["kind"]], "result": _outcome(case)} for case in cases]


def findings(drivers: Figures) -> Iterable[str]:
    """For the verdict's box."""
    if count := sum(drivers["offence_counts"].values()):
        contacts = [case["avoidable"] for case in drivers["offences"] if case["outcome"] == "contact"]
        avoidable = f", of which a CAV could have avoided {sum(contacts)}" if contacts else ""
        yield f"Offences by drivers: {count}. Contacts with a CAV that followed: {len(contacts)}{avoidable}."
    if drivers["contacts_by_sight"]:
        yield f"Contacts of drivers with each other or with people on foot: {drivers['contacts_by_sight']}."


def drivers_section(run: Run, summary: Figures) -> str:
    """Empty if there were no drivers, and no CAV went by the lights."""
    drivers = summary["drivers"]
    if not run.world.has_drivers and not drivers["cavs_by_lights"]:
        return ""
    counts = (
        f"People drove {drivers['crossed']} of the {summary['served']['vehicles']} vehicles that crossed"
        f"{', counted at each junction' * has_several(summary)}. "
        f"CAVs that crossed by the lights, with no claim: {drivers['cavs_by_lights']}."
    )
    return (
        '<section id="drivers"><h2>Human drivers <small>they have no radio, and obey the signal heads</small>'
        f"</h2><p>{counts}</p>{_delays(run, summary)}{_offences(summary) if run.world.driven else ''}"
        "</section>"
    )


def _delays(run: Run, summary: Figures) -> str:
    """Those of the same vehicles under the junction as built, if the run was compared."""
    if run.as_built is None or not run.world.driven:
        return ""
    delays_s: dict[str, list[float]] = {key: [] for key in GROUPS}
    set_off = run.world.driven | run.world.automated
    for trip in run.as_built.census.trips:
        if trip.user_class != "vru" and trip.id in set_off:
            delays_s["delay" if trip.id in run.world.driven else "cav_delay"].append(trip.delay_s)
    rows = []
    for key, label in GROUPS.items():
        means_s = summary["drivers"][key]["due_mean_s"], fmean(delays_s[key]) if delays_s[key] else None
        rows.append(row(label, (figure(mean_s, "{:.1f} s") for mean_s in means_s)))
    titles = "Under UICP", f"The same vehicles under the {summary['as_built']['control']}"
    return f"<h3>Mean delay over whole trips</h3>{table('driver-delays', titles, rows)}"


def _offences(summary: Figures) -> str:
    drivers = summary["drivers"]
    counts: Mapping[OffenceKind, int] = drivers["offence_counts"]
    if not counts:
        return "<p>No driver committed an offence.</p>"
    cases, total = drivers["offences"][:MAX_OFFENCES], sum(counts.values())
    text = f"Offences: {', '.join(f'{count} × {OFFENCES[kind]}' for kind, count in counts.items())}."
    if len(cases) < total:
        text += f" The table has the first {len(cases)} of {total}."
    titles = "When", *["Junction"] * has_several(summary), "Offence", "Outcome", "A CAV could have avoided it"
    places = {one["id"]: at for at, one in enumerate(summary["junctions"])}
    rows = (_offence(case, places.get(case.get("junction"), 0)) for case in cases)
    return f'<p>{text}</p><div class="offences">{table("offences", titles, rows)}</div>'


def _offence(case: Figures, junction: int) -> str:
    avoidable = {None: "–", True: "yes, so it is a violation", False: "no"}[case["avoidable"]]
    at_s, where = case["at_s"], [escape(case["junction"])] if "junction" in case else []
    when = f'<button data-at="{at_s:.1f}" data-where="{junction}" title="Replay it">{at_s:.1f} s</button>'
    return row(case["driver"], (when, *where, OFFENCES[case["kind"]], escape(_outcome(case)), avoidable))


def _outcome(case: Figures) -> str:
    return f"contact with {', '.join(case['cavs'])}" if case["outcome"] == "contact" else "no contact"
