"""Time-space diagrams: one line for each vehicle, flat where it stands."""

from collections.abc import Collection, Sequence
from html import escape
from math import ceil
from typing import Any

from testbed.meters.passages import AFTER_M, BEFORE_M
from testbed.meters.time_space import STRETCH_S, Stretch
from testbed.view.traffic import road_name

COLOURS = {"straight": "#0072b2", "left": "#d55e00", "right": "#009e73", "U-turn": "#b0508c"}
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 480, 250, 56, 462, 8, 226
LEGEND = "".join(
    f'<li><svg width="18" height="12"><path d="M0 6h18" stroke="{colour}" stroke-width="2"/></svg>{turn}</li>'
    for turn, colour in COLOURS.items()
)
DRIVEN = ' stroke-dasharray="4 2.5"'
DRIVEN_KEY = (
    f'<li><svg width="18" height="12"><path d="M0 6h18" stroke="#1c2733" stroke-width="2"{DRIVEN}/></svg>'
    "a person drives it under UICP</li>"
)


def diagrams(
    roads: Sequence[dict[str, Any]], runs: dict[str, dict[str, Stretch]], driven: Collection[str]
) -> str:
    """`runs` has each run's busiest stretches, under its title. Those of one road share their scale."""
    parts = []
    for road in roads:
        stretches = {title: busiest.get(road["edge"]) for title, busiest in runs.items()}
        tracks = [track for one in stretches.values() if one for track in one.tracks.values()]
        back_m = 50 * ceil(max([BEFORE_M, *(-track[0][1] - 1 for track in tracks)]) / 50)
        for title, stretch in stretches.items():
            caption = escape(road_name(road) + title)
            drawing = (
                "<p>No vehicle came.</p>"
                if stretch is None
                else _draw(road, stretch, back_m, caption, driven)
            )
            parts.append(f"<figure><figcaption>{caption}</figcaption>{drawing}</figure>")
    legend = LEGEND + (DRIVEN_KEY if driven else "")
    return f'<ul class="legend">{legend}</ul><div class="diagrams">{"".join(parts)}</div>'


def _draw(road: dict[str, Any], stretch: Stretch, back_m: int, caption: str, driven: Collection[str]) -> str:
    def x_of(at_s: float) -> float:
        return LEFT + (at_s - stretch.from_s) / STRETCH_S * (RIGHT - LEFT)

    def y_of(position_m: float) -> float:
        return BOTTOM - (position_m + back_m) / (back_m + AFTER_M) * (BOTTOM - TOP)

    parts, step_m = [], 100 * ceil(back_m / 500)
    for position_m in range(int(AFTER_M) // step_m * step_m, -back_m - 1, -step_m):
        y, label = y_of(position_m), f"{position_m} m".replace("-", "−") if position_m else "stop line"
        parts.append(f'<path d="M{LEFT} {y:.1f}H{RIGHT}" stroke="{"#e3e6ea" if position_m else "#1c2733"}"/>')
        parts.append(f'<text x="{LEFT - 5}" y="{y + 4:.1f}" text-anchor="end">{label}</text>')
    for at_s in range(int(stretch.from_s), int(stretch.from_s) + STRETCH_S + 1, 30):
        parts.append(f'<text x="{x_of(at_s):.1f}" y="{BOTTOM + 17}" text-anchor="middle">{at_s} s</text>')
    turns = {movement["exit"]: movement["turn"].removeprefix("half ") for movement in road["movements"]}
    for (vehicle, exit), track in stretch.tracks.items():
        points = " ".join(
            f"{x_of(at_s):.1f},{y_of(position_m):.1f}" for at_s, position_m in track[:-1:2] + track[-1:]
        )
        colour = COLOURS.get(turns.get(exit, ""), "#5b6774")
        dashes, tip = (DRIVEN, f"{vehicle}: human driver") if vehicle in driven else ("", vehicle)
        parts.append(
            f'<polyline points="{points}" stroke="{colour}"{dashes}><title>{escape(tip)}</title></polyline>'
        )
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{caption}">{"".join(parts)}</svg>'
