import gzip

import pytest

from common.errors import InputError
from testbed.results.trips import Trip, jain_index, read_trips, summarise

TRIPS = b"""<tripinfos>
<tripinfo id="a" vType="car" depart="12" departDelay="2" arrival="50" timeLoss="4" vaporized=""/>
<tripinfo id="b" vType="fire@b" depart="00:01:40" departDelay="0" arrival="00:02:00" timeLoss="00:00:01.5"/>
<tripinfo id="c" vType="car" depart="120" departDelay="0" arrival="-1" timeLoss="90" vaporized="end"/>
<personinfo id="p" depart="130">
  <walk arrival="150" timeLoss="1"/><walk arrival="170" timeLoss="2"/></personinfo>
<personinfo id="q" depart="140"><walk arrival="-00:00:01" timeLoss="0"/></personinfo>
<personinfo id="rider" depart="5"><ride arrival="60"/></personinfo>
</tripinfos>"""


@pytest.fixture(params=[bytes, gzip.compress])
def trips(request, tmp_path):
    (tmp_path / "trips").write_bytes(request.param(TRIPS))
    return read_trips(tmp_path / "trips", {"b"})


def test_delay_includes_the_wait_to_enter(trips):
    assert trips == [
        Trip("a", "vehicle", 10, 6),
        Trip("b", "emergency", 100, 1.5),
        Trip("c", "vehicle", 120, 90, finished=False),
        Trip("p", "vru", 130, 3),
        Trip("q", "vru", 140, 0, finished=False),
    ]


def test_summary_keeps_unfinished_trips_apart(trips):
    summary = summarise([trip._replace(waited_s=trip.delay_s - 1) for trip in trips], 0)
    due = {"due_mean_s": 32.5, "longest_wait_s": 89}
    assert summary["vehicle"] == {"count": 2, "unfinished": 1, "mean_s": 3.75, "p99_s": 6, "max_s": 6} | due
    assert summary["emergency"]["mean_s"] == 1.5
    assert summary["jain"] == pytest.approx(81 / (2 * 45))


def test_warm_up_drops_early_trips(trips):
    summary = summarise(trips, 110)
    assert (summary["vehicle"]["count"], summary["vehicle"]["mean_s"]) == (0, None)
    assert summary["vru"]["count"] == 1


def test_p99_is_the_nearest_rank():
    assert summarise([Trip("", "vru", 0, n) for n in range(1, 201)])["vru"]["p99_s"] == 198


def test_equation_19():
    assert [jain_index(d) for d in ([7, 7, 7], [8, 0, 0, 0], [0, 0], [])] == [1, 0.25, 1, None]


def test_a_cut_file_is_named(tmp_path):
    (tmp_path / "cut.xml").write_bytes(TRIPS[:90])
    with pytest.raises(InputError, match=r"cut\.xml.*line 2"):
        read_trips(tmp_path / "cut.xml", ())
