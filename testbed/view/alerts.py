"""What must be read with the verdict, in the same words for the terminal, the live view and the report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from testbed.checkers.contacts import ContactKind
from testbed.loop import Run
from testbed.view.traffic import Figures, counted

MAX_CONTACTS = 100
"""Of each kind."""
SHOWN = 3
CONTACTS: dict[ContactKind, str] = {
    "violation": "with a CAV, which UICP answers for",
    "offence": "with a CAV, which a driver's offence left it no way to avoid",
    "other_road": "with a CAV that SUMO was driving",
    "other_junction": "with a CAV, at a junction that UICP does not control",
    "driver_hit_person": "in which a driver hit a person",
}
OUTAGES = {"no_quorum": "had no quorum of RSUs", "standstill": "let nobody cross"}


def incidents(run: Run) -> Figures:
    """The summary's keys on contacts and outages, so far."""
    counts: Counter[str] = Counter()
    listed = []
    for contact in run.contacts.found.values():
        counts[contact.kind] += 1
        if counts[contact.kind] <= MAX_CONTACTS:
            listed.append(asdict(contact))
    outages = [
        asdict(outage) | {"junction": station.junction.id}
        for station in run.stations
        for outage in station.outages.log
    ]
    return {
        "contact_counts": {kind: counts[kind] for kind in CONTACTS if counts[kind]},
        "contacts": listed,
        "outages": sorted(outages, key=lambda outage: outage["at_s"]),
    }


def alerts(summary: Figures) -> Iterator[tuple[str, str]]:
    """A label and a sentence for each. `incidents` alone will do for `summary`."""
    if error := summary.get("error"):
        yield "error", f"{error}; these are the results until then"
    for kind, words in CONTACTS.items():
        if count := summary.get("contact_counts", {}).get(kind):
            first = next(one for one in summary["contacts"] if one["kind"] == kind)
            case = f"{' and '.join(first['who'])} at {first['place']}, {first['at_s']:.1f} s"
            yield "contact", f"{counted(count, 'contact')} {words}{'; the first' * (count > 1)}: {case}"
    outages = sorted(summary.get("outages", ()), key=lambda one: one["until_s"] is not None)
    for one in outages[:SHOWN]:
        until = "on, and has not recovered" if one["until_s"] is None else f"to {one['until_s']:.0f} s"
        yield "outage", f"junction {one['junction']} {OUTAGES[one['cause']]} from {one['at_s']:.0f} s {until}"
    if len(outages) > SHOWN:
        yield "outage", f"and {len(outages) - SHOWN} more"
    if summary.get("stranded"):
        yield "stranded", stranded_text(summary["stranded"], summary.get("stranded_at", ()))


def stranded_text(ids: Sequence[str], causes: Sequence[Figures]) -> str:
    text = f"{counted(len(ids), 'road user')}: {', '.join(ids[:SHOWN])}{', …' * (len(ids) > SHOWN)}"
    for cause in causes[:SHOWN]:
        if cause["junction"] is None:
            text += f"; {cause['count']} behind a scheduled stop"
        else:
            whose = "" if cause["controlled"] else ", which is not one of those taken over"
            text += f"; {cause['count']} held at junction {cause['junction']}{whose}"
    return text
