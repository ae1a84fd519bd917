"""A chart in the report, with its caption and its numbers."""

from collections.abc import Sequence
from html import escape

from testbed.campaign.chart import Axis, Reference, Series, chart, text


def panel(
    title: str,
    caption: str,
    unit: str,
    axis: Axis,
    series: Sequence[Series],
    references: Sequence[Reference] = (),
    top: float | None = None,
) -> str:
    rows = [
        (style.label, *(text(found[x]) if x in found else "–" for x in axis.values))
        for style, found in series
    ]
    rows += [(style.label, *[text(found)] * len(axis.values)) for style, found in references]
    numbers = table(("", *map(axis.point.format, axis.values)), rows)
    svg = chart(f"{title}. {caption}", unit, axis, series, top, references)
    return (
        f"<figure><figcaption>{caption}</figcaption>{svg}"
        f"<details><summary>Numbers</summary>{numbers}</details></figure>"
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"
