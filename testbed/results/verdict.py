"""A run's verdict, and the exit status that goes with it."""

from typing import Any

from testbed.results.model import Verdict


def verdict_of(summary: dict[str, Any], interrupted: bool) -> Verdict:
    violations = summary["violation_counts"].keys()
    if violations - {"starvation"}:
        return "unsafe"
    if violations or summary["stranded"]:
        return "stranded"
    if interrupted:
        return "interrupted"
    return "contact" if summary["contact_counts"].keys() - {"driver_hit_person"} else "safe"


def exit_status(summary: dict[str, Any]) -> int:
    """A contact inside another junction is SUMO's own doing, and happens as built too."""
    if summary["verdict"] == "contact":
        return int(bool(summary["contact_counts"].keys() - {"driver_hit_person", "other_junction"}))
    return {"safe": 0, "unsafe": 1, "stranded": 1, "interrupted": 130}[summary["verdict"]]
