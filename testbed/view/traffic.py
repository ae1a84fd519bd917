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
WHOLE_TRIPS = (
    ("Mean delay over a whole trip", "vehicle", "due_mean_s", "{:.1f} s"),
    ("Longest wait over a whole trip", "vehicle", "longest_wait_s", "{:.0f} s"),
    ("Vehicles that had not arrived", "vehicle", "unfinished", "{}"),
    ("People's mean delay over a whole trip", "vru", "due_mean_s", "{:.1f} s"),
)
COMPARED = (
    ("Vehicles across", "all", "vehicles", "{}"),
    ("Vehicles still waiting", "all", "waiting", "{}"),
    ("Mean delay of those across", "all", "mean_delay_s", "{:.1f} s"),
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


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def place(junction_ids: Sequence[str]) -> str:
    return f"junction {junction_ids[0]}" if len(junction_ids) == 1 else f"{len(junction_ids)} junctions"


def has_several(summary: Figures) -> bool:
    return len(summary.get("junctions") or ()) > 1


def road_name(road: Figures) -> str:
    return f"{road['name'] or road['edge']}, from the {road['side']}"


def _rivals(summary: Figures) -> list[Figures]:
    return [summary[key] for key in ("as_built", "max_pressure") if summary.get(key)]


def _and(parts: Iterable[object]) -> str:
    *first, last = map(str, parts)
    return f"{', '.join(first)} and {last}" if first else last


def comparison(summary: Figures) -> str | None:
    """The finding, against the best of the other runs, if there were any."""
    if not (rivals := _rivals(summary)):
        return None
    ours, best, *others = summary, *sorted(rivals, key=lambda run: _due_delay_s(run) or 0)
    if (ours_s := _due_delay_s(ours)) is None or (best_s := _due_delay_s(best)) is None:
        return "There is no delay over whole trips to compare."
    text = f"A vehicle lost {ours_s:.1f} s on average under UICP"
    if best_s:
        percent = round(100 * (ours_s / best_s - 1))
        text += f", {abs(percent)}% {'more' if percent > 0 else 'less'} than" if percent else ", as much as"
    text += f"{' the' if best_s else ', against'} {best_s:.1f} s under the {best['control']}"
    for other in others:
        text += f", which beat the {other['control']} ({figure(_due_delay_s(other), '{:.1f} s')})"
    unfinished = [run["delay"]["vehicle"]["unfinished"] for run in (ours, best, *others)]
    text += ". That counts the whole trips of all who were due"
    return f"{text}, of whom {_and(unfinished)} had not arrived." if any(unfinished) else f"{text}."


def _due_delay_s(run: Figures) -> float | None:
    return due_mean_s(run["delay"]["vehicle"])


def due_mean_s(delay: Figures) -> float | None:
    """A summary from 1.6.0 or before has only the mean of the trips that ended, which serves if all did."""
    mean_s: float | None = delay["due_mean_s"]
    return delay["mean_s"] if mean_s is None and not delay["unfinished"] else mean_s


def comparison_section(summary: Figures) -> str:
    if (finding := comparison(summary)) is None:
        return ""
    rivals, rows = _rivals(summary), []
    runs = (summary, *rivals)
    for label, name, key, form in WHOLE_TRIPS:
        rows.append(_compared(label, [run["delay"][name][key] for run in runs], form))
    for label, part, key, form in COMPARED:
        rows.append(_compared(label, [run["approaches"][part][key] for run in runs], form))
    scope = "on the same road users"
    if has_several(summary):
        scope += "; a vehicle counts at each junction that it passes"
    caveats = [caveat for rival in rivals for caveat in _caveats(rival)]
    if summary["verdict"] != "safe":
        caveats.insert(0, f"The verdict on the run under UICP is {summary['verdict'].upper()}.")
    titles = (title for rival in rivals for title in (rival["control"].capitalize(), "Change"))
    against = _and(f"the {rival['control']}" for rival in rivals)
    return (
        f'<section id="compared"><h2>UICP against {escape(against)} '
        f'<small>{scope}</small></h2><p class="lead">{escape(finding)}</p>'
        f'<p class="alarm">{escape(" ".join(caveats))}</p>'
        f"{table('comparison', ('UICP', *titles), rows)}</section>"
    )


def _caveats(rival: Figures) -> Iterable[str]:
    under = f"Under the {rival['control']}"
    for name in ("collisions", "teleports"):
        if rival[name]:
            yield f"{under}, SUMO reports {name}: {rival[name]}."
    if rival["stranded"]:
        yield f"{under}, {len(rival['stranded'])} road users were stuck when the run ended."


def _compared(label: str, values: Sequence[Any], form: str) -> str:
    """UICP's figure is the first. Each of the others is followed by the change that UICP makes to it."""
    if not any(values):
        return ""
    ours, *others = values
    cells = [figure(ours, form)]
    for theirs in others:
        is_cost = isinstance(ours, float) and theirs
        change = f"{(ours / theirs - 1) * 100:+.0f}%".replace("-", "−") if is_cost else ""
        cells += figure(theirs, form), change
    return row(label, cells)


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
