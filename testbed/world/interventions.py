"""The tally of what the testbed does to road users besides carrying out commands.

Whatever moves a road user, or changes its route, stops or starting speed, calls `count` at that place. There
is one tally in a process, as there is one SUMO. `World` clears it when a run begins.
"""

from collections import Counter

KINDS = {
    "starts_moved": "trips or routes began inside a junction or at its line, and were started just before it",
    "slowed_on_entry": "vehicles set out too fast to stop for the line, and were started slower",
    "centred": "vehicles set out to one side of their lane, and were started at its centre",
    "stops_moved": "scheduled stops were in the junction's way, and were made just clear of it",
    "shunted": "vehicles were stuck in a lane with no link for their route, and were moved across",
    "went_round": "vehicles could not get into the lane for their turn, and went another way",
    "rerouted": "routes had no movement through the junction, and were changed",
    "trimmed": "routes ended inside a junction, or could not be followed through it, and were cut short",
    "put_back": "vehicles were taken off their claimed path by SUMO, and were moved back onto it",
    "route_restored": "vehicles were rerouted by SUMO when past stopping, and got their claimed exit back",
    "stepped_aside": "people waited in the road, and were moved to its side",
    "swung_wide": "people stood where a CAV's body cuts a corner, and it was taken to swing wide of them",
    "waved_on": "people waited in the path of a CAV that had stopped inside, and were let cross",
    "standoffs": "drivers waited inside for a CAV that had stopped short for them, and were told so",
}
"""Each with its note in the summary, which follows the count."""

_counts: Counter[str] = Counter()


def count(kind: str, times: int = 1) -> None:
    if kind not in KINDS:
        raise KeyError(kind)
    _counts[kind] += times


def clear() -> None:
    _counts.clear()


def totals() -> dict[str, int]:
    return {kind: _counts[kind] for kind in KINDS if _counts[kind]}
