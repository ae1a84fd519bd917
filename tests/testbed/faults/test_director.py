import pytest

from common.model.impairment import Conditions, Link
from testbed.faults import KINDS, BaseRadio, Director, Fault
from tests.testbed.crossroads import EPOCH_S, crossroads, scene, vehicle, walker

CLEAR = BaseRadio()


class Stage:
    """A fleet and a street that only note what is done to them."""

    epoch_s = EPOCH_S

    def __init__(self, *faults, base=CLEAR, rsus=3):
        self.conditions, self.leaders = Conditions(), {}
        self.down, self.paused, self.broken, self.slowed = {}, set(), set(), {}
        self.director = Director(
            [Fault(**fault) for fault in faults], crossroads(rsus), self, self, base, seed=1
        )

    def at(self, at_s, *road_users):
        self.director.step(scene(at_s, *road_users))
        return self

    def fates(self, sender, receiver, kind="SCHED"):
        link = Link(receiver, 1)
        link.set_conditions(self.conditions)
        return [link.fates(sender, kind, index / 10) for index in range(200)]

    def hears(self, sender, receiver):
        return any(self.fates(sender, receiver))

    @property
    def log(self):
        return [str(event) for event in self.director.log]

    def states(self):
        return self.leaders

    def set_conditions(self, conditions):
        self.conditions = conditions

    def crash(self, name, journal="kept"):
        self.down.setdefault(name, journal)
        self.paused.discard(name)

    def restart(self, name):
        del self.down[name]

    def pause(self, name):
        self.paused.add(name)

    def resume(self, name):
        self.paused.remove(name)

    def break_down(self, name):
        self.broken.add(name)

    def repair(self, name):
        self.broken.remove(name)

    def slow_walker(self, id, speed_mps):
        self.slowed[id] = speed_mps

    def restore_walker(self, id):
        del self.slowed[id]


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.family == "network"])
def test_each_network_fault_bites_and_heals(kind):
    stage = Stage({"kind": kind, "at_s": 1, "for_s": 2, "targets": ["rsu:0"]})
    untouched = stage.at(0).fates("rsu:0", "rsu:1")
    assert stage.at(1).fates("rsu:0", "rsu:1") != untouched
    assert stage.fates("rsu:2", "rsu:1") == untouched
    assert stage.at(3).fates("rsu:0", "rsu:1") == untouched
    assert stage.log == [f"1.0 s: {kind} began on rsu:0", f"3.0 s: {kind} ended on rsu:0"]


def test_a_partition_takes_in_vehicles_that_arrive():
    stage = Stage({"kind": "partition", "for_s": 9, "targets": ["rsu:0", "edge:S_in"]}).at(0)
    stage.at(1, vehicle("a", 0), vehicle("b", 1))
    assert stage.hears("a", "rsu:0") and stage.hears("b", "rsu:1")
    assert not stage.hears("a", "b") and not stage.hears("rsu:1", "a")


def test_the_base_radio_holds_from_the_start_and_can_change():
    stage = Stage(base=BaseRadio(latency_ms=20))
    assert set(stage.fates("a", "b")) == {((0.02, False),)}
    stage.director.set_base(BaseRadio(loss=1))
    assert not stage.hears("a", "b")


def test_overlapping_faults_nest():
    stage = Stage(
        {"kind": "pause", "at_s": 0, "for_s": 10, "targets": ["rsu:0"]},
        {"kind": "crash", "at_s": 2, "for_s": 3, "targets": ["rsu:0"]},
        {"kind": "crash", "at_s": 3, "for_s": 1, "targets": ["rsu:0"], "journal": "torn"},
    )
    seen = [(stage.at(at_s).down.get("rsu:0"), "rsu:0" in stage.paused) for at_s in (0, 2, 3, 4, 5, 10)]
    assert seen == [
        (None, True),
        ("kept", False),
        ("torn", False),
        ("torn", False),
        (None, True),
        (None, False),
    ]


@pytest.mark.parametrize(("target", "count"), [("any", 1), ("minority", 3), ("majority", 5), ("*", 8)])
def test_shares_of_the_rsus_stay_down_without_for_s(target, count):
    stage = Stage({"kind": "crash", "targets": [f"rsu:{target}"]}, rsus=8)
    first = dict(stage.at(0).down)
    assert len(first) == count and stage.at(1e6).down == first


def test_leaders_are_waited_for_and_chosen_once():
    cars = vehicle("a"), vehicle("b", 1), vehicle("c", 2)
    stage = Stage({"kind": "crash", "for_s": 5, "targets": ["leaders"]}).at(0, *cars).at(1, *cars)
    stage.leaders = {"a": "leader", "b": "leader", "c": "follower", "rsu:0": "witnessing"}
    stage.at(4, *cars)
    stage.leaders = {"c": "leader"}
    assert set(stage.at(8, *cars).down) == {"a", "b"}
    assert not stage.at(9, *cars).down
    assert stage.log == [
        "0.0 s: crash waits for leaders",
        "4.0 s: crash began on a, b",
        "9.0 s: crash ended on a, b",
    ]


def test_a_fault_that_finds_nobody_says_so():
    stage = Stage({"kind": "pause", "targets": ["cav:x"], "wait_s": 2}, {"kind": "blackout", "at_s": 99})
    stage.at(0, vehicle("a")).at(2, vehicle("a")).director.finish()
    assert stage.log[1:] == ["2.0 s: pause never happened to cav:x", "2.0 s: blackout never happened to all"]


def test_an_injected_fault_begins_now_and_lasts_its_time():
    stage = Stage().at(50)
    stage.director.inject(Fault(kind="pause", for_s=2, targets=["cav:id-a"]))
    assert [bool(stage.at(at_s, vehicle("a")).paused) for at_s in (51, 52, 53)] == [True, True, False]


def test_clock_faults_add_up():
    stage = Stage(
        {"kind": "clock_skew", "for_s": 30, "targets": ["rsu:0"], "offset_ms": -10},
        {"kind": "clock_drift", "for_s": 30, "targets": ["rsu:0"], "drift_ppm": 1000},
        {"kind": "clock_step", "at_s": 10, "for_s": 20, "targets": ["rsu:0"], "offset_ms": 100},
    )
    offsets_s = [stage.at(at_s).director.clock_offset_s("rsu:0", at_s) for at_s in (0, 5, 10, 15, 20, 30)]
    assert offsets_s == pytest.approx([-0.01, -0.005, 0.1, 0.005, 0.11, 0])
    assert stage.director.clock_offset_s("rsu:1", 30) == 0


def test_scattered_clocks_differ_and_keep_their_offsets():
    stage = Stage({"kind": "clock_skew", "targets": ["all"], "scatter": True}).at(0)
    before = dict(stage.conditions.clocks)
    assert len({skew.offset_s for skew in before.values()}) == 3
    assert all(abs(skew.offset_s) <= 0.04 for skew in before.values())
    assert stage.at(1, vehicle("a")).conditions.clocks.items() > before.items()


@pytest.mark.parametrize(("where", "victim"), [("lane", "near"), ("junction", "inside")])
def test_a_breakdown_picks_one_vehicle_in_the_right_place(where, victim):
    cars = (
        vehicle("far", 0, -150),
        vehicle("near", 0, -30),
        vehicle("inside", 0, 5),
        vehicle("leaving", 0, 22),
    )
    stage = Stage({"kind": "breakdown", "for_s": 5, "where": where})
    assert stage.at(0, *cars).broken == {victim}
    assert not stage.at(5, *cars).broken


def test_a_slow_vru_is_one_on_a_crosswalk():
    stage = Stage({"kind": "slow_vru", "for_s": 5})
    assert not stage.at(0, walker(on_crosswalk=False)).slowed
    assert stage.at(1, walker()).slowed == {"p": 0.3}
    assert not stage.at(6, walker()).slowed
