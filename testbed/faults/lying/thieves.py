"""Has each liar tell its lies, step by step."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from random import Random

from common.model.junction import Junction
from testbed.faults.lying.liar import Liar
from testbed.faults.lying.lies import LIES
from testbed.faults.lying.overheard import Overheard
from testbed.fleets.fleet import Fleet, Sent

ROUNDING_S = 1e-6


class Thieves:
    def __init__(self, junction: Junction, fleet: Fleet, seed: int) -> None:
        self._junction, self._fleet, self._seed = junction, fleet, seed
        self._heard = Overheard()
        self._liars: dict[str, tuple[Liar, dict[str, float]]] = {}
        """With when each told each lie last."""

    def hear(self, run_s: float, sent: Iterable[Sent]) -> None:
        self._heard.hear(self._fleet.epoch_s + run_s, sent)

    def speak(self, run_s: float, lies: Mapping[str, Sequence[str]]) -> None:
        """`lies` has each liar's. Those that its key does not allow are left out."""
        self._liars = {name: self._liars.get(name) or (self._recruit(name), {}) for name in lies}
        for name, (liar, told_s) in self._liars.items():
            role, liar.now_s = (
                "rsu" if name in self._junction.witnesses else "cav",
                self._fleet.epoch_s + run_s,
            )
            for kind in lies[name]:
                lie = LIES[kind]
                if role in lie.roles and run_s + ROUNDING_S >= told_s.get(kind, -inf) + lie.every_s:
                    told_s[kind] = run_s
                    for topic, message in lie.tell(liar):
                        self._fleet.speak(name, topic, message)

    def _recruit(self, name: str) -> Liar:
        return Liar(name, self._junction, self._heard, Random(f"liar/{self._seed}/{name}"))
