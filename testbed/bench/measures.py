"""The list of measures, their sizes, and the work that several of them share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from testbed.bench import network, real_time, scheduling, virtual_time
from testbed.bench.figures import Figure
from testbed.bench.queues import Street, paper_street
from testbed.bench.round_trip import round_trips_ms


@dataclass(frozen=True)
class Sizes:
    queues: int = 300
    warm_up_s: float = 20
    real_s: float = 120
    rounds: int = 500
    round_trips: int = 5000
    sim_s: float = 900
    long_s: float = 10_000
    network_s: float = 300


QUICK = Sizes(
    queues=10, warm_up_s=8, real_s=10, rounds=0, round_trips=200, sim_s=60, long_s=200, network_s=30
)


@dataclass
class Bench:
    sizes: Sizes
    seed: int

    @cached_property
    def street(self) -> Street:
        return paper_street()

    @cached_property
    def rush_hour(self) -> real_time.Window:
        return self.watch(alpha=2)

    def watch(self, alpha: float, least_rounds: int = 0) -> real_time.Window:
        return real_time.watch(alpha, self.sizes.warm_up_s, self.sizes.real_s, self.seed, least_rounds)


class Measure(NamedTuple):
    title: str
    target: str
    take: Callable[[Bench], list[Figure]]
    by_default: bool = True


MEASURES = {
    "paper": Measure(
        "Choosing a `paper` schedule, 200 vehicles queued",
        "p99 ≤ 5 ms; ≥ 20× faster than the literal Algorithm 3, with the same score",
        lambda bench: scheduling.paper(bench.street, bench.sizes.queues, bench.seed),
    ),
    "pipelined": Measure(
        "Choosing a `pipelined` schedule, 200 vehicles queued",
        "p99 ≤ 20 ms",
        lambda bench: scheduling.pipelined(bench.street, bench.sizes.queues, bench.seed),
    ),
    "gap": Measure(
        "Algorithm 3's score below the HiGHS optimum",
        "None",
        lambda bench: scheduling.gap(bench.street, bench.sizes.queues, bench.seed),
    ),
    "round": Measure(
        "CROSS_REQ until the holder has its proof, real processes, signed, α=1",
        "p99 ≤ 100 ms; median ≤ 80 bare round trips",
        lambda bench: real_time.rounds(
            bench.watch(1, bench.sizes.rounds), round_trips_ms(bench.sizes.round_trips)
        ),
    ),
    "fleet": Measure(
        "The whole fleet at α=2, signed",
        "Under 1% of world steps late, on 2 cores",
        lambda bench: real_time.fleet(bench.rush_hour),
    ),
    "daemon": Measure(
        "One CAV daemon at α=2",
        "≤ 60 MB resident; ≤ 3% of a core",
        lambda bench: real_time.daemon(bench.rush_hour),
    ),
    "radio": Measure(
        "The radio at α=2",
        "Every message ≤ 1,400 bytes; ≤ 10 messages a second a vehicle",
        lambda bench: real_time.radio(bench.rush_hour),
    ),
    "sim": Measure(
        "`--transport sim`, α=1, one core",
        "≥ 25× real time",
        lambda bench: virtual_time.speed(bench.sizes.sim_s, bench.seed),
    ),
    "network": Measure(
        "Grids of 2, 4 and 20 junctions at the same load each, `--transport sim`",
        "CPU time and memory a crossing within 1.3× of those at 2 junctions",
        lambda bench: network.scaling(bench.sizes.network_s, bench.seed),
    ),
    "long": Measure(
        "A long run against one a tenth as long",
        "At 10,000 s, time per simulated second and each core's memory within 20%",
        lambda bench: virtual_time.endurance(bench.sizes.long_s, bench.seed),
        by_default=False,
    ),
}
