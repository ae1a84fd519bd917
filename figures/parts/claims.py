"""What the paper's section 4 claims, and the same quantities from our runs."""

from collections.abc import Callable
from typing import NamedTuple

from figures.runs import Runs
from figures.wording import NO_FIGURE, amount, listed, table
from testbed.campaign.estimates import Estimate

RIVALS = ("roadrunner", "opt-aim")
PER_TRIP = {
    "vehicle_wait_s": "vehicle_delay_s",
    "emergency_wait_s": "emergency_delay_s",
    "vru_wait_s": "vru_delay_s",
    "jain": "trip_jain",
}
"""For each of the paper's measures, its like over completed trips."""


def figure_of(measure: str, reading: str | None) -> str:
    """With no reading of "queued", it is taken per trip."""
    return f"{reading}_{measure}" if reading else PER_TRIP[measure]


class Claim(NamedTuple):
    title: str
    published: float
    measure: str
    against: str | None = None
    """The rival, where the claim is a change from that one's figure, in percent."""
    about: str | None = None
    """The rival, where the claim is that one's own figure."""

    def found(self, runs: Runs, policy: str = "paper", reading: str | None = "queued") -> Estimate | None:
        figure, ours = figure_of(self.measure, reading), runs.where(controller=self.about or policy)
        if self.against is None:
            return ours.mean(figure)
        if (ratio := ours.over(runs.where(controller=self.against), figure)) is None:
            return None
        return Estimate(100 * (ratio.mean - 1), ratio.margin and 100 * ratio.margin, ratio.seeds)

    def text(self, found: Estimate | None) -> str:
        if self.against:
            return amount(found, 0, "%", "+")
        return amount(found, 2) if self.measure == "jain" else amount(found, 1, " s")

    @property
    def published_text(self) -> str:
        if self.against:
            return f"{self.published:+g}%".replace("-", "−")
        return f"{self.published:.2f}" if self.measure == "jain" else f"{self.published:g} s"


CLAIMS = (
    Claim("Vehicles, against OPT-AIM", -38.9, "vehicle_wait_s", against="opt-aim"),
    Claim("Vehicles, against ROADRUNNER+", -48.05, "vehicle_wait_s", against="roadrunner"),
    Claim("VRUs, against OPT-AIM", -18.67, "vru_wait_s", against="opt-aim"),
    Claim("VRUs, against ROADRUNNER+", -12.6, "vru_wait_s", against="roadrunner"),
    Claim("Emergency vehicles' wait", 7, "emergency_wait_s"),
    Claim("Jain's index", 0.93, "jain"),
    Claim("Jain's index of ROADRUNNER+", 0.70, "jain", about="roadrunner"),
    Claim("Jain's index of OPT-AIM", 0.47, "jain", about="opt-aim"),
)
Finder = Callable[[Claim], Estimate | None]


def by_reading(readings: dict[str, Finder]) -> str:
    """Each claim under each reading."""
    rows = (
        (claim.title, claim.published_text, *(claim.text(find(claim)) for find in readings.values()))
        for claim in CLAIMS
    )
    return table(("Claim", "Published", *readings), rows)


def shares(readings: dict[str, Finder]) -> str:
    """How much each reading takes away of the difference from the paper that the first one leaves."""
    (_, usual), *others = readings.items()
    rows, unclear = [], []
    for claim in CLAIMS:
        base = usual(claim)
        if base is None:
            continue
        if base.margin is None or (gap := abs(base.mean - claim.published)) <= base.margin:
            unclear.append(f"“{claim.title}”")
            continue
        rows.append((claim.title, *(_share(claim, find(claim), gap) for _, find in others)))
    text = table(("Share of the difference removed", *(name for name, _ in others)), rows)
    if unclear:
        text += f"\n\nLeft out, since the difference is itself within the noise: {listed(unclear)}."
    return text


def _share(claim: Claim, found: Estimate | None, gap: float) -> str:
    if found is None:
        return NO_FIGURE
    left = abs(found.mean - claim.published)
    return f"{round(100 * (1 - left / gap))}%".replace("-", "−")


def vehicles_ahead(readings: dict[str, Finder]) -> str:
    """The readings under which the paper's vehicles wait less than those of a rival."""
    claims = [claim for claim in CLAIMS if claim.measure == "vehicle_wait_s"]
    ahead = (
        name
        for name, find in readings.items()
        if any((found := find(claim)) and found.mean < 0 for claim in claims)
    )
    return listed(ahead)
