"""A junction file must list the conflicts that its own shapes show."""

import json

import pytest

from common.errors import InputError
from common.model import junction_file
from tests.released.conftest import STORED

HEADS, CROSSWALK = STORED["1.6.0"] / "district/x1y1.json", STORED["1.0.0"] / "junction.json"


def without_pair(data, wanted):
    ways = data["movements"]
    pair = next({row[0], row[2]} for row in data["meetings"] if wanted(ways[row[0]], ways[row[2]]))
    data["meetings"] = [row for row in data["meetings"] if {row[0], row[2]} != pair]


def drop_a_crossing(data):
    without_pair(data, lambda one, other: one["turn"] == other["turn"] == "s")


def drop_a_merge(data):
    without_pair(data, lambda one, other: one["exit"] == other["exit"])


def drop_the_largest_size(data):
    data["meetings"] = [row for row in data["meetings"] if len(data["sizes"]) - 1 not in (row[1], row[3])]


def shorten_the_spans(data):
    data["meetings"] = [[*row[:4], 0, 0.1] for row in data["meetings"]]


def swap_two_shapes(data):
    first, last = data["movements"][0], data["movements"][-2]
    first["shape"], last["shape"] = last["shape"], first["shape"]


@pytest.mark.parametrize(
    ("source", "damage", "cause"),
    [
        (HEADS, lambda data: data["meetings"].clear(), "meetings: the path from '.*' to .* no conflict is"),
        (HEADS, drop_a_crossing, "meetings: .* no conflict is listed"),
        (HEADS, drop_a_merge, "meetings: .* no conflict is listed"),
        (CROSSWALK, drop_the_largest_size, "meetings: .* no conflict is listed"),
        (HEADS, shorten_the_spans, "meetings: .* listed from 0 to 0.1 m"),
        (HEADS, swap_two_shapes, "meetings"),
        (CROSSWALK, lambda data: data["passages"].clear(), "passages: .* meets crosswalk"),
        (HEADS, lambda data: data["followings"].pop(), "followings: no gap"),
        (HEADS, lambda data: data["signal"]["foes"].pop(), "signal: .* neither has to wait"),
    ],
)
def test_a_file_that_hides_a_conflict_is_refused(source, damage, cause, tmp_path):
    data = json.loads(source.read_text())
    damage(data)
    (tmp_path / "junction.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"junction.json: its conflicts disagree with its shapes. {cause}"):
        junction_file.load(tmp_path / "junction.json")


def test_shapes_with_many_points_agree_as_well(tmp_path):
    data = json.loads(HEADS.read_text())
    for way in data["movements"]:
        steps = zip(way["shape"], way["shape"][1:], strict=False)
        way["shape"] = [
            [a + (b - a) * n / 200 for a, b in zip(*step, strict=True)] for step in steps for n in range(201)
        ]
    (tmp_path / "junction.json").write_text(json.dumps(data))
    assert junction_file.load(tmp_path / "junction.json").meetings
