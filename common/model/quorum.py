"""How many RSUs must agree, and how many may then lie or be dead."""

from typing import NamedTuple

from common.model.junction import Junction

FEWEST_FOR_A_LIAR = 4
"""With three, a quorum that survives a liar is all three, and its silence would stop the junction."""


class Quorum(NamedTuple):
    needed: int
    """RSUs that must acknowledge a claim."""
    liars: int
    dead: int
    """A liar that refuses or keeps silent counts among these."""

    @property
    def veto(self) -> int:
        """So many RSUs leave no quorum."""
        return self.dead + 1

    def __str__(self) -> str:
        return (
            f"{self.needed} of the {self.needed + self.dead} RSUs must agree. It survives {self.liars} lying"
            f" RSU{'' if self.liars == 1 else 's'} and {self.dead} dead{', the liar included' * self.liars}"
        )


def quorum_of(junction: Junction, require_proof: bool) -> Quorum:
    """With proof, any two quorums share two RSUs, so that one of them is honest."""
    count = len(junction.rsus)
    liars = int(require_proof and count >= FEWEST_FOR_A_LIAR)
    needed = (count + liars) // 2 + 1
    return Quorum(needed, liars, count - needed)
