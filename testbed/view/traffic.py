"""The report's part for a traffic engineer: the comparison, and the tables of approaches and crosswalks."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

Figures = dict[str, Any]

COLUMNS = {
    "vehicles": ("Vehicles", "{}"),
    "vehicles_per_hour": ("Per hour", "{}"),
    "mean_delay_s": ("Mean delay", "{:.1f} s"),
    "p95_delay_s": ("95th percentile", "{:.1f} s"),
    "stops_per_vehicle": ("Stops a vehicle", "{:.2f}"),
    "longest_queue_m": ("Longest queue", "{:.0f} m"),
    "level_of_service": ("Level of service", "{}"),
}
WAITS = {
    "people": ("People", "{}"),
    "mean_wait_s": ("Mean wait", "{:.1f} s"),
    "p95_wait_s": ("95th percentile", "{:.1f} s"),
    "longest_wait_s": ("Longest", "{:.1f} s"),
}
STILL_WAITING = {"waiting": ("Still waiting", "{}")}
COMPARED = (
    ("Vehicles across", "all", "vehicles", "{}"),
    ("Vehicles still waiting", "all", "waiting", "{}"),
    ("Mean delay", "all", "mean_delay_s", "{:.1f} s"),
    ("95th percentile of delay", "all", "p95_delay_s", "{:.1f} s"),
    ("Level of service", "all", "level_of_service", "{}"),
    ("Stops a vehicle", "all", "stops_per_vehicle", "{:.2f}"),
    ("Longest queue", "all", "longest_queue_m", "{:.0f} m"),
    ("Fuel a vehicle", "all", "fuel_g_per_vehicle", "{:.1f} g"),
    ("CO₂ a vehicle", "all", "co2_g_per_vehicle", "{:.0f} g"),
    ("People's mean wait at a crosswalk", "people", "mean_wait_s", "{:.1f} s"),
)


def figure(value: object, form: str) -> str:
    return "–" if value is None else form.format(value)


def place(junction_ids: Sequence[str]) -> str:
    return f"junction {junction_ids[0]}" if len(junction_ids) == 1 else f"{len(junction_ids)} junctions"


def has_several(summary: Figures) -> bool:
    return len(summary.get("junctions") or ()) > 1


def road_name(road: Figures) -> str:
    return f"{road['name'] or road['edge']}, from the {road['side']}"


def comparison(summary: Figures) -> str | None:
    """The finding in one sentence, if the run was compared."""
    if not (built := summary.get("as_built")):
        return None
    ours, theirs = summary["approaches"]["all"], built["approaches"]["all"]
    if not ours["vehicles"] or not theirs["vehicles"]:
        counts = f"{ours['vehicles']} vehicles crossed under UICP, and {theirs['vehicles']}"
        return f"{counts} under the {built['control']}."
    text = (
        f"At {'each' if has_several(summary) else 'this'} junction a vehicle lost "
        f"{ours['mean_delay_s']:.1f} s on average under UICP, against "
        f"{theirs['mean_delay_s']:.1f} s under the {built['control']}"
    )
    if ours["waiting"] or theirs["waiting"]:
        return f"{text}; that leaves out {ours['waiting']} and {theirs['waiting']} who had yet to cross."
    return f"{text}."


def comparison_section(summary: Figures) -> str:
    if (finding := comparison(summary)) is None:
        return ""
    built, rows = summary["as_built"], []
    for label, part, key, form in COMPARED:
        ours, theirs = (run["approaches"][part][key] for run in (summary, built))
        rows.append(_compared(label, ours, theirs, form))
    scope = "on the same road users"
    if has_several(summary):
        scope += "; a vehicle counts at each junction that it passes"
        ours, theirs = (run["delay"]["vehicle"]["mean_s"] for run in (summary, built))
        rows.append(_compared("Mean delay over a whole trip", ours, theirs, "{:.1f} s"))
    caveats = [
        f"As built, SUMO reports {name}: {built[name]}."
        for name in ("collisions", "teleports")
        if built[name]
    ]
    if built["stranded"]:
        caveats.append(f"As built, {len(built['stranded'])} road users were stuck when the run ended.")
    if summary["verdict"] != "safe":
        caveats.insert(0, f"The run under UICP was {summary['verdict']}: see below.")
    figures = table("comparison", ("UICP", built["control"].capitalize(), "Change"), rows)
    return (
        f'<section id="compared"><h2>UICP against the {escape(built["control"])} '
        f'<small>{scope}</small></h2><p class="lead">{escape(finding)}</p>'
        f'<p class="alarm">{escape(" ".join(caveats))}</p>{figures}</section>'
    )


def _compared(label: str, ours: Any, theirs: Any, form: str) -> str:
    if not ours and not theirs:
        return ""
    is_cost = isinstance(ours, float) and theirs
    change = f"{(ours / theirs - 1) * 100:+.0f}%".replace("-", "−") if is_cost else ""
    return row(label, (figure(ours, form), figure(theirs, form), change))


def approach_tables(id_prefix: str, ours: Figures, built: tuple[str, Figures] | None) -> str:
    """Of one junction. `built` is the control that it was compared with, and the figures under that."""
    runs = [(id_prefix, "", ours)]
    if built:
        runs = [(id_prefix, "Under UICP", ours), (f"{id_prefix}built-", f"Under the {built[0]}", built[1])]
    return "".join(
        (f"<h3>{escape(title)}</h3>" if title else "") + _roads(prefix, found) + _crosswalks(prefix, found)
        for prefix, title, found in runs
    )


def _roads(prefix: str, found: Figures) -> str:
    columns, rows = COLUMNS | (STILL_WAITING if found["all"]["waiting"] else {}), []
    for road in found["roads"]:
        rows.append(_figures(road_name(road), road, columns, "road"))
        for movement in road["movements"]:
            label = f"{movement['turn']} to {movement['name'] or movement['exit']}"
            rows.append(_figures(label, movement, columns, "movement"))
    rows.append(_figures("The whole junction", found["all"], columns, "road"))
    return table(f"{prefix}approaches", (title for title, _ in columns.values()), rows)


def _crosswalks(prefix: str, found: Figures) -> str:
    columns = WAITS | (STILL_WAITING if found["people"]["waiting"] else {})
    rows = [
        _figures(
            f"Crosswalk {'over ' + one['name'] if one['name'] else one['id']}, {one['side']} side",
            one,
            columns,
        )
        for one in found["crosswalks"]
    ]
    return table(f"{prefix}crosswalks", (title for title, _ in columns.values()), rows) if rows else ""


def _figures(label: str, found: Figures, columns: dict[str, tuple[str, str]], kind: str = "") -> str:
    return row(label, (figure(found[key], form) for key, (_, form) in columns.items()), kind)


def row(label: str, cells: Iterable[str], kind: str = "") -> str:
    """`cells` are HTML."""
    return (
        f'<tr class="{kind}"><th>{escape(label)}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>\n'
    )


def table(id: str, titles: Iterable[str], rows: Iterable[str]) -> str:
    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    return (
        f'<div class="wide"><table id="{id}"><thead><tr><td></td>{head}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )
