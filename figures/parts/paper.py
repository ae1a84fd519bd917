"""The paper's Figures 5 to 8, and its claims beside ours."""

from functools import partial

from figures import charts
from figures.jobs import RADIO, Job, campaign
from figures.part import Part, Writing
from figures.parts.claims import (
    CLAIMS,
    PER_TRIP,
    RIVALS,
    Claim,
    Finder,
    by_reading,
    figure_of,
    shares,
    vehicles_ahead,
)
from figures.record import Record
from figures.runs import Runs
from figures.sizes import Size
from figures.wording import amount, label, listed, seconds, soundness, table
from testbed.campaign.chart import Axis
from testbed.campaign.plan import SIGNALS
from testbed.campaign.readings import MEASURES, READINGS
from testbed.campaign.report import FIGURES

POLICIES = ("pipelined", "paper", *RIVALS)
CONTROLLERS = (*POLICIES, *reversed(SIGNALS))
TITLES = dict(zip(MEASURES, ("vehicles", "emergency vehicles", "VRUs", "Jain's index"), strict=True))


def jobs(size: Size) -> list[Job]:
    figures = [figure_of(measure, reading) for reading in (*READINGS, None) for measure in MEASURES]
    return [campaign("paper", size, CONTROLLERS, f"{RADIO} --random-exit-room", figures)]


def write(record: Record) -> Writing:
    runs = Runs(record.rows())
    readings: dict[str, Finder] = {
        f"`{reading}`": partial(Claim.found, runs=runs, reading=reading) for reading in READINGS
    }
    words = {
        "alphas": listed(f"{alpha:g}" for alpha in record.size.alphas),
        "claims": _claims(runs),
        "paper_leads": _leads(runs, "paper", "queued"),
        "pipelined_leads": _leads(runs, "pipelined", "queued"),
        "paper_leads_per_trip": _leads(runs, "paper", None),
        "pipelined_leads_per_trip": _leads(runs, "pipelined", None),
        "queued_means": _means(runs, "queued"),
        "trip_means": _means(runs, None),
        "soundness": soundness(runs),
        "definitions": table(
            ("Reading", "Who counts; their wait"), ((f"`{k}`", v) for k, v in READINGS.items())
        ),
        "by_reading": by_reading(readings),
        "shares": shares(readings),
        "vehicles_ahead": vehicles_ahead(readings),
    }
    return Writing(words, _charts(runs, record.size.alphas))


def _claims(runs: Runs) -> str:
    columns = [(policy, reading) for reading in ("queued", None) for policy in ("paper", "pipelined")]
    rows = (
        (
            claim.title,
            claim.published_text,
            *(
                "the same"
                if claim.about and policy != "paper"
                else claim.text(claim.found(runs, policy, way))
                for policy, way in columns
            ),
        )
        for claim in CLAIMS
    )
    titles = (f"`{policy}`, {'queued' if reading else 'per trip'}" for policy, reading in columns)
    return table(("Claim", "Published", *titles), rows)


def _leads(runs: Runs, policy: str, reading: str | None) -> str:
    """The measures on which its mean is better than both rivals'."""

    def leads(measure: str) -> bool:
        ours, figure = runs.where(controller=policy), figure_of(measure, reading)
        ratios = (ours.over(runs.where(controller=rival), figure) for rival in RIVALS)
        return all(ratio and (ratio.mean > 1 if measure == "jain" else ratio.mean < 1) for ratio in ratios)

    return listed((TITLES[measure] for measure in MEASURES if leads(measure)), "none")


def _means(runs: Runs, reading: str | None) -> str:
    def cell(controller: str, measure: str) -> str:
        found = runs.where(controller=controller).mean(figure_of(measure, reading))
        return amount(found, 2) if measure == "jain" else seconds(found)

    rows = ((label(name), *(cell(name, measure) for measure in MEASURES)) for name in CONTROLLERS)
    titles = (title[0].upper() + title[1:] for title in TITLES.values())
    return table(("Wait of those queued" if reading else "Delay per trip", *titles), rows)


def _charts(runs: Runs, alphas: tuple[float, ...]) -> dict[str, str]:
    axis, points = Axis("Traffic volume α", alphas, "α = {:g}"), {a: runs.where(alpha=a) for a in alphas}
    files = {}
    for figure in FIGURES:
        is_jain, panels = figure.per_trip == PER_TRIP["jain"], []
        for name, caption, unit in (
            (figure.queued, "those queued", "Mean wait so far (s)"),
            (figure.per_trip, "per trip", "Mean delay (s)"),
        ):
            series = [charts.line(controller, name, points) for controller in CONTROLLERS]
            scale, top = ("Jain's index (1 is fairest)", 1) if is_jain else (unit, None)
            panels.append(charts.Panel(f"{figure.title}: {caption}", scale, series, top=top))
        files[f"figure-{figure.number}.svg"] = charts.picture(figure.title, axis, panels)
    return files


PART = Part("paper", jobs, write)
