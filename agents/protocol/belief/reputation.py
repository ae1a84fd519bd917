"""Whom enough RSUs suspect. It takes so many that at least one of them is honest."""

from collections import Counter

from common.wire.messages import Suspects

FRESH_S = 5.0


class Reputation:
    def __init__(self, veto: int) -> None:
        self._veto = veto
        self._notices: dict[str, tuple[Suspects, float]] = {}
        self.without_floor: set[str] = set()
        self.disbelieved: set[str] = set()

    def hear(self, now_s: float, rsu: str, suspects: Suspects) -> None:
        before = self._notices.get(rsu)
        self._notices[rsu] = suspects, now_s
        if before is None or before[0].rows != suspects.rows:
            self._count()

    def prune(self, now_s: float) -> None:
        if self._notices:
            self._notices = {rsu: one for rsu, one in self._notices.items() if abs(now_s - one[1]) < FRESH_S}
            self._count()

    def _count(self) -> None:
        lists = [dict(notice.rows) for notice, _ in self._notices.values()]
        listed = Counter(name for rows in lists for name in rows)
        doubted = Counter(name for rows in lists for name, disbelieved in rows.items() if disbelieved)
        self.without_floor = {name for name, count in listed.items() if count >= self._veto}
        self.disbelieved = {name for name, count in doubted.items() if count >= self._veto}
