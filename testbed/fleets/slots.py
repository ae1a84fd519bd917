"""One name for each RSU of a run, though every junction counts its own from `rsu:0`."""

from collections.abc import Sequence
from typing import NamedTuple

from common.errors import InputError
from common.model.junction import Junction

MAX_RSUS = 64
"""As processes or containers, over all the junctions."""


class Post(NamedTuple):
    at: int
    """The junction's place in the run."""
    name: str
    """What that junction calls the RSU."""


def check_rsus(rsus: int, junctions: int) -> None:
    if rsus > MAX_RSUS:
        raise InputError(
            f"these {junctions} junctions need {rsus} RSUs, and real time runs at most {MAX_RSUS};"
            " name fewer with --junction, or use `uicp run --transport sim`"
        )


class Slots(dict[str, Post]):
    """`rsu:0`, `rsu:1` and so on, filled in the junctions' order. No vehicle has such a name."""

    def __init__(self, junctions: Sequence[Junction]) -> None:
        posts = [Post(at, name) for at, junction in enumerate(junctions) for name in junction.witnesses]
        check_rsus(len(posts), len(junctions))
        super().__init__((f"rsu:{number}", post) for number, post in enumerate(posts))
        self._ids = [junction.id for junction in junctions]
        self._by_post = {post: slot for slot, post in self.items()}

    def box_of(self, at: int, name: str) -> str:
        """The run's name for a box that a junction knows by this one. A vehicle's is the same everywhere."""
        return self._by_post.get(Post(at, name), name)

    def describe(self, box: str) -> str:
        if (post := self.get(box)) is None:
            return box
        return post.name if len(self._ids) == 1 else f"{post.name} of junction {self._ids[post.at]}"
