import pytest

from common.errors import Refused
from common.model.records import Light
from common.wire import lanes
from tests.testbed.crossroads import EPOCH_S, driver, with_heads

JUNCTION = with_heads()
HEADS = [lanes.LaneView(Light(colour, 1.5), 2.0, colour == "red") for colour in ("red", "give_way", "amber")]


def packed(drivers):
    return lanes.pack(JUNCTION, lanes.DriversView(EPOCH_S, 0.5, drivers, HEADS))


def test_a_view_comes_back_within_its_rounding():
    one = driver(
        1, -123.44, 13.87, movement=1, waited_s=30.0, cavs_ahead=2, siren=True, length_m=4.9, width_m=1.83
    )
    view = lanes.unpack(JUNCTION, packed([one]))
    assert (view.sensed_s, view.error_m, view.lanes) == (EPOCH_S, 0.5, HEADS)
    assert view.drivers == [one._replace(position_m=-123.4, speed_mps=13.8, length_m=5.0, width_m=1.85)]


def test_of_too_many_drivers_the_nearest_are_told():
    view = lanes.unpack(JUNCTION, packed([driver(0, -float(back_m)) for back_m in reversed(range(300))]))
    assert [one.position_m for one in view.drivers] == [-back_m for back_m in range(96)]


@pytest.mark.parametrize(
    "change",
    [{"drivers": b"\0"}, {"drivers": b"\x03" + bytes(8)}, {"drivers": b"\0\x02" + bytes(7)}, {"lanes": b""}],
)
def test_what_does_not_fit_the_junction_is_refused(change):
    with pytest.raises(Refused):
        lanes.unpack(JUNCTION, packed([]).model_copy(update=change))
