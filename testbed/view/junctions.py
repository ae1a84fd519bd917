"""The report's parts on each junction: the table of them all, and each one's tables and diagrams."""

from collections.abc import Iterable, Sequence
from html import escape

from testbed.loop import Run
from testbed.view.time_space import diagrams
from testbed.view.traffic import COLUMNS, STILL_WAITING, Figures, approach_tables, figure, row, table

DIAGRAM_BYTES = 2_000_000
"""No further junction's are drawn once they take so much."""
NOT_DRAWN = "<p>To keep this file small, only the junctions with violations or the most delay have these.</p>"


def opening(summary: Figures) -> int:
    """The junction that the report opens on: that of the first violation, or else the busiest."""
    junctions = summary["junctions"]
    if summary["violations"] and len(junctions) > 1:
        return [one["id"] for one in junctions].index(summary["violations"][0]["junction"])
    return max(range(len(junctions)), key=lambda at: junctions[at]["served"]["vehicles"])


def junctions_section(summary: Figures) -> str:
    """Empty for one junction."""
    junctions, built = summary["junctions"], summary.get("as_built")
    if len(junctions) == 1:
        return ""
    columns = {key: column for key, column in COLUMNS.items() if key != "vehicles_per_hour"}
    columns |= STILL_WAITING if summary["approaches"]["all"]["waiting"] else {}
    compared = {key: COLUMNS[key] for key in ("mean_delay_s", "level_of_service")} if built else {}

    def cells(ours: Figures, theirs: Figures) -> Iterable[str]:
        yield from (figure(ours["approaches"]["all"][key], form) for key, (_, form) in columns.items())
        yield from (figure(theirs["all"][key], form) for key, (_, form) in compared.items())
        yield str(ours["served"]["vrus"])
        count = sum(ours["violation_counts"].values())
        yield f'<span class="alarm">{count}</span>' if count else "0"

    rows = []
    for at, one in enumerate(junctions):
        own = "".join(
            f"<td>{cell}</td>" for cell in cells(one, built["junctions"][one["id"]] if built else {})
        )
        others = ", ".join(id for id in one["nodes"] if id != one["id"])
        merged = f' <small class="muted">with {escape(others)}</small>' if others else ""
        rows.append(f'<tr><th><button data-pick="{at}">{escape(one["id"])}</button>{merged}</th>{own}</tr>\n')
    rows.append(row("All junctions", cells(summary, built["approaches"] if built else {}), "road"))
    titles = (
        *(title for title, _ in columns.values()),
        *(f"{title} as built" for title, _ in compared.values()),
        "People",
        "Violations",
    )
    return (
        "<section><h2>Junctions <small>a vehicle counts at each that it passes; "
        "click one to see its details below</small></h2>"
        f'<div id="overview" class="map"></div>{table("junctions", titles, rows)}</section>'
        '<p class="picker"><label>Details of junction <select id="junction"></select></label></p>'
    )


def each_ones_tables(summary: Figures) -> str:
    junctions, built = summary["junctions"], summary.get("as_built")
    if len(junctions) == 1:
        return approach_tables("", summary["approaches"], built and (built["control"], built["approaches"]))
    parts = [
        approach_tables(
            f"j{at}-", one["approaches"], built and (built["control"], built["junctions"][one["id"]])
        )
        for at, one in enumerate(junctions)
    ]
    return _one_shown(parts, opening(summary))


def each_ones_diagrams(run: Run, summary: Figures, room_bytes: int = DIAGRAM_BYTES) -> str:
    runs, junctions = {"": run.meters}, summary["junctions"]
    if run.as_built is not None:
        runs = {": UICP": run.meters, f": {summary['as_built']['control']}": run.as_built}
    busiest = {title: meters.passages.time_space.busiest for title, meters in runs.items()}
    parts, first = [NOT_DRAWN] * len(junctions), opening(summary)

    def interest(at: int) -> tuple[bool, bool, float]:
        one = junctions[at]
        return at == first, bool(one["violation_counts"]), one["approaches"]["all"]["mean_delay_s"] or 0

    for at in sorted(range(len(junctions)), key=interest, reverse=True):
        if room_bytes > 0:
            parts[at] = diagrams(junctions[at]["approaches"]["roads"], busiest, run.world.driven)
            room_bytes -= len(parts[at])
    return parts[0] if len(parts) == 1 else _one_shown(parts, first)


def _one_shown(parts: Sequence[str], shown: int) -> str:
    return "".join(
        f'<div data-junction="{at}"{" hidden" * (at != shown)}>{part}</div>' for at, part in enumerate(parts)
    )
