"""What a CAV's daemon tells the testbed that it can read."""

from common.model.impairment import Conditions
from common.port.codec import LANE_ADVICE, PEDESTRIANS, Orders


def test_a_cav_names_its_abilities_once_for_each_assignment(play):
    async def story(boxes):
        boxes.start("cav-car", testbed=True)
        await boxes.until(lambda: boxes.peers)
        for assignment in (1, 1, 2):
            boxes.tell("car", Orders(assignment, "car", None, 1, Conditions()))
        await boxes.until(lambda: boxes.drives)

    assert play(story).abilities == [(LANE_ADVICE, PEDESTRIANS)] * 2


def test_a_real_vehicle_is_sent_no_abilities(play):
    async def story(boxes):
        boxes.start("cav-car")
        await boxes.until(lambda: boxes.drives)

    assert not play(story).abilities
