"""Figures over trips, whether the census took them or SUMO's tripinfo file holds them."""

import gzip
import math
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, get_args
from xml.etree import ElementTree

from sumolib.miscutils import parseTime

from common.errors import InputError
from testbed.meters.census import Trip, UserClass


def read_trips(path: Path, emergency_ids: Container[str]) -> list[Trip]:
    """A single vehicle may have a priority of its own, so its type does not tell."""
    trips = []
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            for _, element in ElementTree.iterparse(stream):
                if element.tag == "tripinfo":
                    trips.append(_drive(element, emergency_ids))
                    element.clear()
                elif element.tag == "personinfo":
                    if element.find("walk") is not None:
                        trips.append(_walk(element))
                    element.clear()
    except (OSError, EOFError, ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: cannot read SUMO's trips: {error}") from error
    return trips


def summarise(trips: Iterable[Trip], warmup_s: float = 0) -> dict[str, Any]:
    """Figures for the trips due at or after `warmup_s` on SUMO's clock. None stands for no trip.

    `vehicle` covers all vehicles, and `emergency` those of them with a priority above 1. Jain's
    index covers the other vehicles and the VRUs, as in the paper. Unfinished trips are in
    `due_mean_s` and `longest_wait_s`, with their time so far, and are otherwise only counted.
    """
    kept = [trip for trip in trips if trip.depart_s >= warmup_s]
    summary: dict[str, Any] = {}
    for name in get_args(UserClass):
        classes = ("vehicle", "emergency") if name == "vehicle" else (name,)
        members = [trip for trip in kept if trip.user_class in classes]
        delays_s = sorted(trip.delay_s for trip in members if trip.finished)
        summary[name] = {
            "count": len(delays_s),
            "unfinished": len(members) - len(delays_s),
            "mean_s": fmean(delays_s) if delays_s else None,
            "p99_s": delays_s[math.ceil(len(delays_s) * 99 / 100) - 1] if delays_s else None,
            "max_s": delays_s[-1] if delays_s else None,
            "due_mean_s": fmean(trip.delay_s for trip in members) if members else None,
            "longest_wait_s": max((trip.waited_s for trip in members), default=None),
        }
    summary["jain"] = jain_index([t.delay_s for t in kept if t.finished and t.user_class != "emergency"])
    return summary


def jain_index(delays_s: Sequence[float]) -> float | None:
    """Eq. 19. It is 1 when all wait alike, which includes nobody waiting."""
    if not delays_s:
        return None
    squares = sum(delay_s * delay_s for delay_s in delays_s)
    return sum(delays_s) ** 2 / (len(delays_s) * squares) if squares else 1.0


def _drive(element: ElementTree.Element, emergency_ids: Container[str]) -> Trip:
    name = element.get("id", "")
    held_s, depart_s = _seconds(element, "departDelay"), _seconds(element, "depart")
    return Trip(
        id=name,
        user_class="emergency" if name in emergency_ids else "vehicle",
        # One that never got in has no time of departure, and belongs to no warm-up.
        depart_s=round(depart_s - held_s, 3) if depart_s >= 0 else math.inf,
        delay_s=_seconds(element, "timeLoss") + held_s,
        finished=_seconds(element, "arrival") >= 0 and not element.get("vaporized"),
    )


def _walk(element: ElementTree.Element) -> Trip:
    walks, depart_s = element.findall("walk"), _seconds(element, "depart")
    return Trip(
        id=element.get("id", ""),
        user_class="vru",
        depart_s=depart_s if depart_s >= 0 else math.inf,
        delay_s=sum(max(0.0, _seconds(walk, "timeLoss")) for walk in walks),
        finished=all(_seconds(walk, "arrival") >= 0 for walk in walks),
    )


def _seconds(element: ElementTree.Element, name: str) -> float:
    text = element.get(name, "0")
    # With `human-readable-time`, SUMO writes -1 as -00:00:01.
    return float(-parseTime(text[1:]) if text.startswith("-") else parseTime(text))
