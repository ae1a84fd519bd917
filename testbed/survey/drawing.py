"""A junction as one SVG file: movements, the places where they conflict, crosswalks and RSUs."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise

from common.model.junction import Junction, Point
from testbed.scenario.area import Area
from testbed.scenario.network import Net

SIDE_PX = 900
HEAD_PX = 84
SURROUND_M = 16.0
COLOURS = ("#0072b2", "#009e73", "#b87800", "#a8508a", "#3f9fd6", "#5d4fb0")
CONFLICT, LONG_CONFLICT, RSU = "#d62718", "#ffffff", "#1c2733"
STYLE = """text{font:13px sans-serif;fill:#1c2733;paint-order:stroke;stroke:#fff;stroke-width:3px}
polyline{fill:none;stroke-linejoin:round}.movement:hover{stroke-width:6px}"""


class _Page:
    def __init__(self, junction: Junction) -> None:
        points = [rsu.at for rsu in junction.rsus] + [p for one in junction.movements for p in one.shape]
        xs, ys = zip(*points, strict=True)
        span_m = max(max(xs) - min(xs), max(ys) - min(ys)) + 2 * SURROUND_M
        self.px_per_m = SIDE_PX / span_m
        self.centre = ((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2)

    def place(self, point: Point) -> Point:
        x, y = point[0] - self.centre[0], self.centre[1] - point[1]
        return round(SIDE_PX / 2 + x * self.px_per_m, 1), round(HEAD_PX + SIDE_PX / 2 + y * self.px_per_m, 1)

    def points(self, shape: Sequence[Point]) -> str:
        return " ".join(f"{x},{y}" for x, y in map(self.place, shape))

    def line(self, shape: Sequence[Point], colour: str, width_px: float, title: str, more: str = "") -> str:
        return (
            f'<polyline points="{self.points(shape)}" stroke="{colour}" stroke-width="{width_px:.1f}" {more}>'
            f"<title>{escape(title)}</title></polyline>"
        )


def draw(area: Area, junction: Junction) -> str:
    page = _Page(junction)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {SIDE_PX} {SIDE_PX + HEAD_PX}">',
            f"<title>Junction {escape(junction.id)}</title><style>{STYLE}</style>",
            '<marker id="arrow" viewBox="0 0 6 6" refX="5" refY="3" markerWidth="5" markerHeight="5"'
            ' orient="auto"><path d="M0 0L6 3L0 6z" fill="#1c2733"/></marker>',
            '<rect width="100%" height="100%" fill="#fff"/>',
            *_streets(page, area, junction),
            *_movements(page, area.net, junction),
            *_conflicts(page, junction),
            *_rsus(page, junction),
            *_legend(page, area, junction),
            "</svg>\n",
        ]
    )


def _streets(page: _Page, area: Area, junction: Junction) -> Iterator[str]:
    for node in area.nodes:
        title = f"<title>node {escape(node.getID())}</title>"
        points = page.points(node.getShape() or ())
        yield f'<polygon class="node" points="{points}" fill="#dde1e6">{title}</polygon>'
    for edge in area.edges:
        for lane in () if edge.isSpecial() else edge.getLanes():
            colour = "#f1efe8" if lane.getPermissions() <= {"pedestrian"} else "#dde1e6"
            yield page.line(lane.getShape(), colour, lane.getWidth() * page.px_per_m - 1, lane.getID())
    stripes = f'class="crosswalk" stroke-dasharray="{page.px_per_m / 2:.1f}"'
    for walk in junction.crosswalks:
        title = f"crosswalk {walk.id}: {walk.length_m:g} m, served by {' and '.join(walk.rsus)}"
        yield page.line(walk.shape, "#fff", walk.width_m * page.px_per_m, title, stripes)


def _movements(page: _Page, net: Net, junction: Junction) -> Iterator[str]:
    edges = list(dict.fromkeys(lane.edge for lane in junction.lanes))
    for index, movement in enumerate(junction.movements):
        lane = junction.lanes[movement.lane]
        colour = COLOURS[edges.index(lane.edge) % len(COLOURS)]
        title = f"movement {index}: {lane.id} to {junction.exits[movement.exit].id}, {movement.length_m:g} m"
        yield page.line(movement.shape, colour, 2, title, 'class="movement" marker-end="url(#arrow)"')
    for index, lane in enumerate(junction.lanes):
        x, y = next(one.shape[0] for one in junction.movements if one.lane == index)
        (ax, ay), (bx, by) = net.getLane(lane.id).getShape()[-2:]
        angle, half_m = math.atan2(by - ay, bx - ax), net.getLane(lane.id).getWidth() * 0.45
        dx, dy = math.cos(angle), math.sin(angle)
        bar = [(x - dy * half_m, y + dx * half_m), (x + dy * half_m, y - dx * half_m)]
        colour = COLOURS[edges.index(lane.edge) % len(COLOURS)]
        yield page.line(bar, colour, 5, f"the line of {lane.id}, {lane.setback_m:g} m before its end")
        left, top = page.place((x - dx, y - dy))
        turn, anchor = (-math.degrees(angle), "end") if dx >= 0 else (180 - math.degrees(angle), "start")
        yield (
            f'<text transform="translate({left} {top}) rotate({turn:.0f})" dy="4" text-anchor="{anchor}">'
            f"{escape(lane.id)}</text>"
        )


def _conflicts(page: _Page, junction: Junction) -> Iterator[str]:
    """One mark for each pair of movements, where the smallest bodies that meet do so."""
    first = {}
    for row in sorted(junction.meetings, key=lambda row: -row.size - row.other_size):
        if row.movement < row.other_movement:
            first[row.movement, row.other_movement] = row
    for (one, other), row in first.items():
        movement = junction.movements[one]
        merge = movement.exit == junction.movements[other].exit
        share = 1.0 if merge else (row.enter_m + row.leave_m) / 2 / movement.length_m
        x, y = page.place(_along(movement.shape, share))
        least = [next(r.size for r in junction.followings if r.movement == m) for m in (one, other)]
        always = [row.size, row.other_size] == least
        lengths = " and ".join(f"{junction.sizes[size].length_m:g} m" for size in (row.size, row.other_size))
        yield (
            f'<circle class="conflict" cx="{x}" cy="{y}" r="4" fill="{CONFLICT if always else LONG_CONFLICT}"'
            f' stroke="{CONFLICT}" stroke-width="1.5"><title>movements {one} and {other}'
            f" {'merge' if merge else 'conflict'}, from bodies of {lengths}</title></circle>"
        )


def _rsus(page: _Page, junction: Junction) -> Iterator[str]:
    for rsu in junction.rsus:
        x, y = page.place(rsu.at)
        yield f'<path class="rsu" d="M{x} {y}m0 -8l8 8l-8 8l-8 -8z" fill="{RSU}"/>'
        yield f'<text x="{x}" y="{y - 12:.1f}" text-anchor="middle">{escape(rsu.id)}</text>'


def _legend(page: _Page, area: Area, junction: Junction) -> Iterator[str]:
    yield f'<rect width="{SIDE_PX}" height="{HEAD_PX}" fill="#fff"/>'
    merged = f", of the nodes {', '.join(area.node_ids)}" if area.inner else ""
    yield f'<text x="16" y="26" style="font-size:19px">Junction {escape(junction.id + merged)}</text>'
    yield f'<text x="16" y="48">{summary(junction)}. Point at a part for its details.</text>'
    keys = (
        (16, COLOURS[0], "→", "movement, coloured by approach"),
        (260, CONFLICT, "●", "conflict"),
        (350, CONFLICT, "○", "conflict of larger vehicles only"),
        (580, RSU, "◆", "roadside unit"),
    )
    for x, colour, sign, text in keys:
        yield f'<text x="{x}" y="70"><tspan fill="{colour}">{sign}</tspan> {text}</text>'
    bottom = HEAD_PX + SIDE_PX - 20
    yield f'<path d="M16 {bottom}h{10 * page.px_per_m:.1f}" stroke="{RSU}" stroke-width="3"/>'
    yield f'<text x="16" y="{bottom - 8}">10 m</text>'


def summary(junction: Junction) -> str:
    pairs = len({(row.movement, row.other_movement) for row in junction.meetings}) // 2
    counts = {"lane": len(junction.lanes), "movement": len(junction.movements), "conflicting pair": pairs}
    counts |= {"crosswalk": len(junction.crosswalks), "RSU": len(junction.rsus)}
    return ", ".join(f"{count} {name}{'' if count == 1 else 's'}" for name, count in counts.items())


def _along(shape: Sequence[Point], share: float) -> Point:
    left_m = max(share, 0.0) * sum(math.dist(a, b) for a, b in pairwise(shape))
    for a, b in pairwise(shape):
        if left_m < (length_m := math.dist(a, b)):
            return a[0] + (b[0] - a[0]) * left_m / length_m, a[1] + (b[1] - a[1]) * left_m / length_m
        left_m -= length_m
    return shape[-1]
