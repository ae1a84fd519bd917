"""The default policy against the four signals."""

from figures.jobs import RADIO, TRIP_FIGURES, Job, campaign
from figures.part import Part, Writing
from figures.record import Record
from figures.runs import Runs
from figures.sizes import Size
from figures.wording import amount, bare, label, seconds, soundness, table, than
from testbed.campaign.plan import SIGNALS

CONTROLLERS = ("pipelined", *reversed(SIGNALS))
FIGURES = dict(
    zip(
        (*TRIP_FIGURES, "vehicle_delay_p99_s"),
        ("Vehicles", "Emergency vehicles", "People on foot", "Vehicles, 99th percentile"),
        strict=True,
    )
)


def jobs(size: Size) -> list[Job]:
    return [campaign("signals", size, CONTROLLERS, f"{RADIO} --no-random-exit-room", [*FIGURES])]


def write(record: Record) -> Writing:
    runs = Runs(record.rows())
    demands = (_at_demand(alpha, runs.where(alpha=alpha)) for alpha in record.size.alphas)
    return Writing({"demands": "\n\n".join(demands), "soundness": soundness(runs)})


def _at_demand(alpha: float, runs: Runs) -> str:
    ours = runs.where(controller="pipelined")

    def against_best(figure: str) -> str:
        ratio, best = ours.over(runs.under_best_signal(figure), figure), label(runs.best_signal(figure))
        return f"{than(ratio)} under the best signal for them, the {best.lower()}"

    finding = (
        f"**At α = {alpha:g}** vehicles lose {seconds(bare(ours.mean('vehicle_delay_s')))} under `pipelined`."
        f" That is {against_best('vehicle_delay_s')}. People on foot have a delay that is"
        f" {against_best('vru_delay_s')}."
    )
    rows = [
        (label(name), *(seconds(runs.where(controller=name).mean(figure)) for figure in FIGURES))
        for name in CONTROLLERS
    ]
    ratios = (amount(ours.over(runs.under_best_signal(figure), figure), 2) for figure in FIGURES)
    rows.append(("`pipelined` over the best signal in that column", *ratios))
    return f"{finding}\n\n{table((f'Delay at α = {alpha:g}', *FIGURES.values()), rows)}"


PART = Part("against-signals", jobs, write)
