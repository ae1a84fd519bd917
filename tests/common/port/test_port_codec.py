import msgpack
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from common.errors import Refused
from common.model.records import Body, Claim
from common.port import codec as port_codec
from tests.common.wire_samples import BODY, NOTES, READING


def test_the_samples_cover_every_type():
    assert {type(note) for note in NOTES} == set(port_codec.TYPES.values())


@pytest.mark.parametrize("note", NOTES, ids=lambda note: type(note).__name__)
def test_a_note_comes_back_exactly(note):
    assert port_codec.decode(port_codec.encode(note)) == note


def test_nested_values_are_maps_with_names():
    fields = msgpack.unpackb(port_codec.encode(READING))
    assert (fields["format"], fields["type"]) == (1, "vehicle_reading")
    assert fields["crossing"]["body"]["length_m"] == BODY.length_m
    decoded = port_codec.decode(msgpack.packb(fields))
    assert type(decoded.crossing) is Claim and type(decoded.crossing.body) is Body


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"at_s": float("nan")}, "vehicle_reading.at_s"),
        ({"speed_mps": float("inf")}, "speed_mps"),
        ({"speed_mps": -1}, "speed_mps"),
        ({"hazard": []}, "hazard: Unexpected"),
        ({"body": {"length_m": 4}}, "body.min_gap_m"),
        ({"format": 2}, "the format is 2"),
        ({"type": "honk"}, "the type is not one of"),
        ({"at_s": msgpack.Timestamp(1)}, "not msgpack"),
    ],
)
def test_a_bad_reading_is_refused_with_its_place(change, words):
    with pytest.raises(Refused, match=words):
        port_codec.decode(msgpack.packb(msgpack.unpackb(port_codec.encode(READING)) | change))


@seed(1)
@settings(max_examples=300, deadline=None, database=None)
@given(st.binary())
def test_junk_is_refused(frame):
    with pytest.raises(Refused):
        port_codec.decode(frame)


@pytest.mark.parametrize("name", [{}, {"name": None}])
def test_a_sensor_may_leave_names_out(name):
    fields = msgpack.unpackb(port_codec.encode(READING))
    for seen in (fields["ahead"], *fields["hazards"]):
        del seen["name"]
        seen.update(name)
    reading = port_codec.decode(msgpack.packb(fields))
    assert reading.ahead.name == reading.hazards[0].name == "" and reading.ahead.gap_m == READING.ahead.gap_m


def test_an_exact_vehicle_sends_nothing_that_the_first_release_would_refuse():
    assert not {"lag_s", "position_error_m"} & msgpack.unpackb(port_codec.encode(READING)).keys()


def test_a_note_about_the_only_junction_names_none():
    assert not any("junction" in msgpack.unpackb(port_codec.encode(note)) for note in NOTES)
