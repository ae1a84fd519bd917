"""A vehicle that comes round again starts afresh, whether or not its `leave` arrived."""

from dataclasses import replace

import pytest

from tests.common.runtime.boxes import standing
from tests.testbed.crossroads import claim

CLAIM = claim("car", 0, 0)


@pytest.mark.parametrize(
    ("last", "then", "is_refused"),
    [
        ({"position_m": 24.5, "crossing": CLAIM}, {}, False),
        ({"position_m": 12, "crossing": CLAIM}, {}, False),
        ({"position_m": 24.5, "unmarked_s": 9}, {}, False),
        ({"position_m": 12, "crossing": CLAIM}, {"crossing": CLAIM}, True),
        ({"position_m": 12, "unmarked_s": 9}, {"unmarked_s": 9}, True),
        ({"position_m": -20}, {}, True),
    ],
    ids=[
        "through",
        "its last readings lost too",
        "by the lights",
        "jump",
        "jump by the lights",
        "early jump",
    ],
)
def test_the_next_approach_is_no_jump(play, last, then, is_refused):
    async def story(boxes):
        boxes.about = []
        car = boxes.start("cav-car")
        await boxes.until(lambda: "car" in boxes.peers)
        for count, changes in enumerate((last, {"position_m": -150, **then}), 1):
            boxes.tell("car", replace(standing(), speed_mps=5, **changes))
            await boxes.until(lambda count=count: len(boxes.drives) == count)
        assert bool(car.vitals.drops["jumped_reading"]) == is_refused

    play(story)
