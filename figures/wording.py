"""Figures as words and as Markdown."""

from collections.abc import Iterable, Sequence

from figures.runs import Runs
from testbed.campaign.estimates import Estimate
from testbed.campaign.plan import SIGNALS
from testbed.campaign.report import STYLES

NO_FIGURE = "–"


def label(controller: str | None) -> str:
    if controller is None:
        return NO_FIGURE
    return STYLES[controller].label if controller in SIGNALS else f"`{controller}`"


def amount(found: Estimate | None, digits: int = 1, unit: str = "", sign: str = "") -> str:
    if found is None:
        return NO_FIGURE
    margin = "" if found.margin is None else f" ± {found.margin:.{digits}f}"
    return f"{found.mean:{sign}.{digits}f}{margin}{unit}".replace("-", "−")


def bare(found: Estimate | None) -> Estimate | None:
    return found and found._replace(margin=None)


def seconds(found: Estimate | None) -> str:
    return amount(found, 1, " s")


def than(ratio: Estimate | None) -> str:
    """To go between "is" and what it is compared with."""
    if ratio is None:
        return "not comparable with"
    is_clear = ratio.margin is not None and abs(ratio.mean - 1) > ratio.margin
    doubt = "" if is_clear else " (within the noise)"
    if ratio.mean >= 2:
        return f"{ratio.mean:.1f} times{doubt}"
    if percent := round(100 * abs(ratio.mean - 1)):
        return f"{percent}% {'lower' if ratio.mean < 1 else 'higher'}{doubt} than"
    return "the same as"


def listed(items: Iterable[str], if_none: str = "none") -> str:
    *first, last = [*items] or [if_none]
    return f"{', '.join(first)} and {last}" if first else last


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def soundness(runs: Runs) -> str:
    """Whether the runs behind a table were safe and complete."""
    troubled = [row for row in runs.rows if row["status"] != "ok"]
    if not troubled:
        return f"None of the {len(runs.rows)} runs had a violation or left anyone behind."
    rows = (
        (label(row["controller"]), f"{row['alpha']:g}", row["seed"], row["status"], row["error"])
        for row in troubled
    )
    return (
        f"Of the {len(runs.rows)} runs, those below had a violation or left someone behind. They are in the"
        " figures, with the delay so far of whoever never arrived.\n\n"
        + table(("Controller", "α", "Seed", "Status", "Cause"), rows)
    )
