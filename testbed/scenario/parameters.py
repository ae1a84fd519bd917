"""The `<param>`s that UICP reads on vehicles and their types."""

import math

from common.files import suggestion

DRIVER_KEY, PRIORITY_KEY = "driver", "priority"
HUMAN = "human"
DRIVERS = (HUMAN, "automated", "cav")
"""The last two undo the mark of a vehicle's type."""
PRIORITIES = range(1, 101)
VEHICLE_TAGS = ("vehicle", "trip", "flow")


def is_human(value: str) -> bool:
    return value.strip().lower() == HUMAN


def check_parameter(owner: str, key: str, value: str) -> str | None:
    """Raises `ValueError` for a value with no meaning. Returns a warning for one that is rounded."""
    word = value.strip().lower()
    if key not in (DRIVER_KEY, PRIORITY_KEY) or not word:
        return None
    given = f"the parameter {key}={value[:40]!r}"
    if owner in ("vTypeDistribution", "interval"):
        raise ValueError(f"{given} has no effect on a <{owner}>; put it on each member")
    if owner not in (*VEHICLE_TAGS, "vType"):
        return None
    if key == DRIVER_KEY:
        if word not in DRIVERS:
            raise ValueError(f"{given} is not one of {', '.join(DRIVERS)}{suggestion(word, DRIVERS)}")
        return None
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{given} is not a number; write {PRIORITIES[0]} (a car) to {PRIORITIES[-1]}")
    used = min(max(int(number), PRIORITIES[0]), PRIORITIES[-1])
    return None if used == number else f"{given} counts as {used}"


def check_attributes(tag: str, attributes: dict[str, str]) -> None:
    """SUMO would drop these without a word."""
    for key in (DRIVER_KEY, PRIORITY_KEY):
        if key in attributes:
            example = HUMAN if key == DRIVER_KEY else 5
            raise ValueError(
                f"{key}={attributes[key][:40]!r} is not an attribute of a <{tag}>;"
                f' write <param key="{key}" value="{example}"/> inside it'
            )
