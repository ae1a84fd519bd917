"""A vehicle is the one box that can be sure when another misreports it."""

from collections.abc import Iterable

from common.errors import Lie
from common.model.records import Entry


class OwnRows:
    def __init__(self, name: str, priority: int, sure_from_s: float) -> None:
        """Until `sure_from_s` a row may be an earlier life's."""
        self._name, self._priority, self._sure_from_s = name, priority, sure_from_s
        self._seen: tuple[int, int] | None = None

    def check(self, now_s: float, sender: str, entries: Iterable[Entry], ticket: int) -> Lie | None:
        """Honest vehicles pass rows on, so only the first sender of a false one is named."""
        for row in entries:
            if row.name != self._name or (row.ticket, row.priority) == self._seen:
                continue
            if row.priority > self._priority:
                lie = Lie(sender, "priority", f"{sender} gives {row.name} the priority {row.priority}")
            elif row.ticket > ticket and now_s > self._sure_from_s:
                lie = Lie(sender, "ticket", f"{sender} gives {row.name} a ticket that it has never had")
            else:
                continue
            self._seen = row.ticket, row.priority
            return lie
        return None
