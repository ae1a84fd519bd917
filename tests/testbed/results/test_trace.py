import io

from common.wire.messages import Clearing, Release, Sched
from testbed.results.trace import Trace
from tests.common.wire_samples import FULLEST
from tests.testbed.crossroads import EPOCH_S, claim, packet


def lines(packets):
    file = io.StringIO()
    Trace(file, EPOCH_S).write(packets)
    return file.getvalue().splitlines()


def test_a_line_reads_in_run_time():
    sched = Sched(proposer="a", number=7, state="proposed", claims=(claim("b", 1, 5.25),))
    header, _, line = lines([packet(1.5, "a", sched, "rsus")])
    assert "format = 1" in header
    assert line.startswith("   1.5000 a > rsus SCHED 100B proposer=a number=7 state=proposed claims=[Claim(")
    assert "holder=b ticket=1 movement=1 size=0 at_s=5.250" in line
    clearing = Clearing(ticket=1, ends_ms=(0, *[round(EPOCH_S * 1000) + 2500] * 15))
    assert "ends_s=[-, 2.500, 2.500" in lines([packet(1.5, "rsu:0", clearing)])[-1]


def test_every_packet_takes_one_line_whatever_the_names():
    packets = [packet(0, "a", message) for message in FULLEST] + [packet(0, "x\ny z", Release(ticket=1))]
    assert len(lines(packets)) == 2 + len(packets)
