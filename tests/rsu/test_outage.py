"""Traffic moves soon after a quorum returns, however long it was gone."""

from dataclasses import replace

import pytest

from common.model.records import Green
from tests.rsu.test_signals import Street


class Divided(Street):
    """Two of the four RSUs take lane 0's driver to have waited longer, and the other two lane 1's."""

    def __init__(self, waited_s=0.0):
        self.before_s = waited_s
        super().__init__(rsus=4)

    def _roadside_reading(self, name):
        reading, favoured = super()._roadside_reading(name), int(name in ("rsu:1", "rsu:2"))
        drivers = (
            one._replace(waited_s=one.waited_s + self.before_s * (one.lane == favoured))
            for one in reading.drivers
        )
        return replace(reading, drivers=tuple(drivers))

    def proposed_greens(self, since_s):
        scheds = self.sent("SCHED", since_s=since_s, state="proposed")
        return [claim for one in scheds for claim in one.message.claims if isinstance(claim, Green)]


def cut_off(street, names):
    street.drop = lambda envelope, receiver: (envelope.sender in names) != (receiver in names)


@pytest.mark.parametrize("with_cav", [False, True])
@pytest.mark.parametrize(
    ("gone", "how", "for_s"),
    [
        ("12", "crash", 12),
        ("01", "crash", 7),
        ("12", "partition", 12),
        *(
            pytest.param(gone, how, for_s, marks=pytest.mark.sweep)
            for gone in ("01", "02", "03", "12", "13", "23", "0123")
            for how in ("crash", "partition")[: 1 + (len(gone) == 2)]
            for for_s in (1, 4, 6.3, 9, 30, 240)
        ),
    ],
)
def test_traffic_moves_within_ten_seconds_of_a_quorums_return(gone, how, for_s, with_cav):
    street, names = Divided(waited_s=400), [f"rsu:{number}" for number in gone]
    street.kill(*names) if how == "crash" else cut_off(street, names)
    drivers = [street.drive_up(lane, 0.5, 0.0) for lane in (0, 1)]
    cavs = [street.arrive("cav", 2, broken=True)] if with_cav else []  # it leads the rounds
    lost_s = street.now_s
    street.run(for_s)
    assert not street.lit and not street.proposed_greens(lost_s + 4.5)
    cut_off(street, ())
    for name in names if how == "crash" else ():
        street.start(name)
    for cav in cavs:
        cav.broken = False
    street.until(lambda: any(one.position_m > 2 for one in drivers), within_s=10)
    street.until_across(*drivers, *cavs, within_s=25)


def test_rsus_that_all_stand_in_at_once_do_not_go_on_splitting_their_votes():
    street = Divided(waited_s=400)
    drivers = [street.drive_up(lane, 0.5, 0.0) for lane in (0, 1)]
    street.drop = lambda envelope, _: envelope.message.kind == "SCHED"  # until every RSU stands in
    street.run(260)
    street.drop = lambda *_: False
    street.until(lambda: any(one.position_m > 2 for one in drivers), within_s=20)
