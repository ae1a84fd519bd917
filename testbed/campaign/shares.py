"""The report's charts of delay against the share of CAVs."""

from collections.abc import Mapping

from testbed.campaign.chart import Axis, Reference, Series, Style
from testbed.campaign.estimates import Estimate, Point, point_of
from testbed.campaign.panel import panel
from testbed.campaign.plan import SIGNALS, Controller, Radio, Sweep

PANELS = (
    ("All vehicles", "vehicle_delay_s", "vehicle_delay_s"),
    ("Human drivers", "driver_delay_s", "vehicle_delay_s"),
    ("CAVs", "cav_delay_s", "vehicle_delay_s"),
    ("Pedestrians and other VRUs", "vru_delay_s", "vru_delay_s"),
)
"""The caption, the policies' figure, and the signals', which treat all vehicles alike."""


def share_name(sweep: Sweep, humans: float) -> str:
    return f"{_cav_percent(humans):g}% CAVs{' among the unmarked' if sweep.marks_drivers else ''}"


def _cav_percent(humans: float) -> float:
    return 100 * (1 - humans)


def share_figures(
    sweep: Sweep, radio: Radio, styles: Mapping[Controller, Style], points: Mapping[Point, Estimate]
) -> str:
    """One set for each demand."""
    shares = {_cav_percent(humans): humans for humans in reversed(sweep.humans)}
    among = "the unmarked vehicles" if sweep.marks_drivers else "the vehicles"
    axis = Axis(f"CAVs among {among} (%)", list(shares), "{:g}% CAVs")
    parts = []
    for alpha in sweep.alphas:
        title, panels = f"Delay against the share of CAVs, at α = {alpha:g}", []
        for caption, figure, signals_figure in PANELS:
            series, references = [], []
            for name, style in styles.items():
                if name not in SIGNALS:
                    line = {x: point_of(name, radio, alpha, figure, humans) for x, humans in shares.items()}
                    series.append(Series(style, {x: points[at] for x, at in line.items() if at in points}))
                elif found := points.get(point_of(name, radio, alpha, signals_figure)):
                    references.append(Reference(style, found))
            panels.append(panel(title, caption, "Mean time lost (s)", axis, series, references))
        parts.append(f"<h3>{title} <small>(per completed trip)</small></h3>")
        parts.append(f'<div class="pair shares">{"".join(panels)}</div>')
    return "".join(parts)
