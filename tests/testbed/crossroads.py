"""A junction small enough to work out by hand, and the road users and packets that go with it.

Movement 0 runs north along x = 0 from y = -10, and movement 1 east along y = 0 from x = -10. They
cross in the middle. Movement 2 runs south along x = -30 and meets nobody. One crosswalk lies across
movement 0 at y = 8.
"""

from common.model.junction import (
    Crosswalk,
    Exit,
    Following,
    Junction,
    Lane,
    Meeting,
    Movement,
    Passage,
    Rsu,
    Size,
)
from common.model.records import Body, Claim, DriverSighting, Entry, Green
from common.model.signal_plan import Head, Signal
from common.wire.messages import Envelope
from testbed.fleets.fleet import Sent
from testbed.world.scene import Scene, VehicleView, WalkerView

EPOCH_S = 1_800_000_000.0
BODY = Body(4.0, 2.5, 1.0, 2.5, 4.5, 9.0)
STARTS = ((0, -10, 0, 1, 0), (-10, 0, 1, 0, 90), (-30, 10, 0, -1, 180))
EDGES = ("S_in", "W_in", "N_in")


def crossroads(rsus=3):
    return Junction(
        id="J",
        outline=(),
        sizes=(Size(5, 2),),
        lanes=[Lane(id=f"{edge}_0", edge=edge, speed_mps=10, setback_m=2, length_m=200) for edge in EDGES],
        exits=[Exit(id=f"out_{index}", speed_mps=10, room_m=100) for index in range(3)],
        movements=[
            Movement(
                lane=index,
                exit=index,
                turn="s",
                via=(),
                length_m=20,
                speed_mps=10,
                shape=((x, y), (x + 20 * east, y + 20 * north)),
            )
            for index, (x, y, east, north, _) in enumerate(STARTS)
        ],
        crosswalks=[
            Crosswalk(id="c0", length_m=8, width_m=2, shape=((-4, 8), (4, 8)), rsus=("rsu:0", "rsu:1"))
        ],
        rsus=[Rsu(id=f"rsu:{index}", at=(index, 8)) for index in range(rsus)],
        meetings=(Meeting(0, 0, 1, 0, 9, 11), Meeting(1, 0, 0, 0, 9, 11)),
        followings=[Following(index, 0, index, 0, 0, 20) for index in range(3)],
        passages=(Passage(0, 0, 0, 16, 20),),
    )


def with_heads(rsus=3, **changes):
    """Lanes 0 and 1 are foes, and lane 0's green shuts the crosswalk."""
    plain = crossroads(rsus)
    fields = {
        "heads": [Head(amber_s=3, sight_m=200)] * 3,
        "rsus": plain.witnesses[: rsus - plain.majority + 1],
        "foes": [(0, 1)],
        "gives_way": [],
        "gives_way_to_people": [],
    }
    return Junction.model_validate(plain.model_dump() | {"signal": Signal(**fields | changes)})


def green(lane, from_s, until_s, yields=False):
    return Green(lane, ms(from_s), ms(until_s), yields)


def driver(lane, position_m, speed_mps=10.0, **changes):
    return DriverSighting(lane, None, 4.0, 1.8, position_m, speed_mps)._replace(**changes)


def vehicle(name, movement=0, position_m=-20.0, speed_mps=10.0, **changes):
    x_m, y_m, east, north, angle_deg = STARTS[movement]
    fields = {
        "name": name,
        "id": f"id-{name}",
        "x_m": x_m + east * position_m,
        "y_m": y_m + north * position_m,
        "angle_deg": angle_deg,
        "length_m": 4.0,
        "width_m": 2.0,
        "priority": 1,
        "speed_mps": speed_mps,
        "edge": EDGES[movement],
        "lane": movement,
        "movement": movement,
        "position_m": position_m,
        "inside": 2 < position_m < 24,
        "waited_s": 0.0,
        "hazard": False,
        "broken": False,
        "crossing": None,
    }
    return VehicleView(**fields | changes)


def walker(id="p", x_m=-3.0, on_crosswalk=True, slowed=False):
    return WalkerView(id, x_m, 8.0, 0, on_crosswalk, 0.0, slowed)


def scene(at_s, *road_users):
    vehicles = [each for each in road_users if isinstance(each, VehicleView)]
    return Scene(at_s, vehicles, [each for each in road_users if isinstance(each, WalkerView)], [False])


def ms(run_s):
    return round((EPOCH_S + run_s) * 1000)


def claim(holder, movement, at_s, ticket=1):
    """Over the line at `at_s`, at a steady 10 m/s."""
    return Claim(holder, ticket, movement, 0, BODY, ms(at_s), 0.0, 10.0, 2.5, 10.0, 10.0, 0.25)


def entry(name, lane, at_s, ticket=1, **changes):
    """It stands at its line."""
    own = Entry(name, ticket, lane, lane, "", ms(at_s), -1, 0, -1, 0, 1, False, 0, BODY, 10, 10, 10)
    return own._replace(**changes)


def packet(at_s, sender, message, topic="all"):
    role = "rsu" if sender.startswith("rsu:") else "cav"
    return Sent(at_s, 100, Envelope(topic, sender, role, 1, 1, 1, EPOCH_S + at_s, message))
