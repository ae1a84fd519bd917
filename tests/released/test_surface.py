"""Every name, argument and flag that release 1.6.0 made public is still there."""

import json
import pkgutil

import pytest

from tests.deploy.engine import ROOT
from tests.released import surface
from tests.released.conftest import STORED

RELEASED = json.loads((STORED["1.6.0"] / "surface.json").read_text())


def takes_every_call(old, new):
    """Whether a call that suits the parameters `old` suits `new`."""
    old_placed, new_placed = (text.partition("*")[0].replace("=", "").split() for text in (old, new))
    olds, news = (set(text.split()) - {"*"} for text in (old, new))
    return (
        new_placed[: len(old_placed)] == old_placed
        and all(word in news or f"{word}=" in news for word in olds)
        and all(word in olds or word.endswith("=") for word in news)
    )


@pytest.mark.parametrize("new", ["b= a * c=", "a b * c=", "a b= * c= d", "a b=", "a * b= c=", "a d= b= * c="])
def test_the_comparison_finds_a_break(new):
    assert not takes_every_call("a b= * c=", new) and takes_every_call("a b= * c=", "a= b= d= * e= c=")


def test_the_api_takes_the_same_calls():
    today = {place: surface.parameters(pkgutil.resolve_name(place)) for place in RELEASED["api"]}
    broken = {
        place: (old, today[place])
        for place, old in RELEASED["api"].items()
        if old is not None and not takes_every_call(old, today[place])
    }
    assert not broken


def test_each_command_takes_the_same_flags():
    today = surface.flags()
    for command, flags in RELEASED["flags"].items():
        for flag, (count, _, choices) in flags.items():
            count_today, _, choices_today = today[command][flag]
            assert count_today == count, (command, flag)
            assert not choices_today or set() < set(choices.split()) <= set(choices_today.split()), flag
        for flag, (_, is_required, _) in today[command].items():
            assert not is_required or flags[flag][1], (command, flag)


def test_no_word_has_gone():
    today = surface.words(ROOT)
    gone = {kind: set(names.split()) - set(today[kind].split()) for kind, names in RELEASED["words"].items()}
    assert not any(gone.values()), gone
