import pytest

from common.port.heads import Heads
from tests.testbed.crossroads import EPOCH_S, green, with_heads


@pytest.mark.parametrize("stepped_at", [10, 70], ids=["in the green", "in the amber"])
def test_a_light_keeps_its_time_when_the_clock_steps_back(stepped_at):
    heads, colours = Heads(with_heads()), []
    heads.hear("rsu:0", [green(0, 0, 6)])
    for step in range(120):
        colours.append(heads.show(EPOCH_S + step / 10 - 3600 * (step >= stepped_at), 0.1)[0].colour)
    assert 59 <= colours.count("green") <= 61 and 30 <= colours.count("amber") <= 31
    heads.hear("rsu:0", [green(0, 12 - 3600, 18 - 3600)])
    assert heads.show(EPOCH_S + 12 - 3600, 0.1)[0].is_green
