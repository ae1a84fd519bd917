"""A site that the release wrote, with its daemons and today's side by side on real sockets.

Today's car has a lag, so the release's daemons must honour its wider claim.
"""

import json
import re
from contextlib import ExitStack
from itertools import pairwise
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.common.waiting import until
from tests.deploy.bench import Bench, free_ports
from tests.deploy.engine import shell
from tests.released.conftest import TODAY, only

pytestmark = pytest.mark.realtime
MIDDLE_M = (9, 11 + 4.5)
"""Where a car's front is while its body is on the other's path."""


def spans_in_the_middle(bench, cars):
    spans = []
    for car in cars:
        over = [step for step in bench.track(car) if step["position_m"] > 0]
        assert all(step["claim"]["holder"] == car for step in over)
        times_s = [step["at_s"] for step in over if MIDDLE_M[0] < step["position_m"] < MIDDLE_M[1]]
        spans.append((times_s[0], times_s[-1]))
    return sorted(spans)


def test_a_released_site_is_upgraded_under_traffic_with_its_own_keys_and_journals(release, old, tmp_path):
    """One of 1.0.0 then gains proof, which a later one has from the start."""
    new = TODAY
    steps = [(rsu, proof) for proof in (False, True)[: 1 + (release == "1.0.0")] for rsu in range(3)]
    pairs = [(f"a{step}", f"b{step}") for step in range(len(steps))]
    with ExitStack() as stack:
        bench = Bench(old, tmp_path, stack, cars=sum(pairs, ()))
        stored = {path: path.read_bytes() for name in ("*.key", "*.json") for path in tmp_path.rglob(name)}
        rsus = bench.start_rsus(old, old, old)
        for (rsu, proof), (first, second) in zip(steps, pairs, strict=True):
            if proof:
                bench.require_proof(f"rsu-{rsu}")
                bench.require_proof(f"cav-{second}")
            cars = [bench.start_car(old, first, 0), bench.start_car(new, second, 1)]
            until(lambda car=first: bench.track(car))
            rsus[rsu].terminate()
            assert rsus[rsu].wait(10) == 0
            rsus[rsu] = bench.start_daemon(new, "rsu", f"rsu-{rsu}")
            assert [vehicle.wait(60) for vehicle, _ in cars] == [0, 0]
            for _, daemon in cars:
                daemon.terminate()
        assert all(daemon.poll() is None for daemon in rsus)
    assert all(one[1] < other[0] for one, other in pairwise(spans_in_the_middle(bench, sum(pairs, ()))))
    assert all(path.read_bytes() == content for path, content in stored.items())
    events = bench.events()
    assert sum(bool(line.get("require_proof")) for line in events) == (6 if release == "1.0.0" else 12)
    assert not [line for line in events if line["event"] in ("dropped", "failed", "lie")]


@pytest.mark.parametrize("order", ["old new", "new old"])
def test_old_and_new_cars_take_turns_on_the_word_of_an_old_and_a_new_rsu(old, order, tmp_path):
    installs = {"old": old, "new": TODAY}
    first, second = map(installs.get, order.split())
    with ExitStack() as stack:
        bench = Bench(installs["old"], tmp_path, stack, cars=("a", "b"))
        cars = [
            bench.start_car(installs[age], car, movement, more=("--lag-s", "0.3") if age == "new" else ())
            for movement, (age, car) in enumerate(zip(order.split(), "ab", strict=True))
        ]
        # Both wait at their lines, so both want the middle at once.
        until(lambda: all(any(step["position_m"] > -3 for step in bench.track(car)) for car in "ab"))
        # The third RSU stays down, so a majority takes one of each version.
        rsus = bench.start_rsus(first, second)
        assert [vehicle.wait(60) for vehicle, _ in cars] == [0, 0]
        assert all(daemon.poll() is None for daemon in (*rsus, *(daemon for _, daemon in cars)))
    for car in "ab":
        entering = next(step for step in bench.track(car) if step["position_m"] > 0)
        assert (entering["claim"]["slack_s"] > 0.45) == bool(entering.get("lag_s"))
    first, second = spans_in_the_middle(bench, "ab")
    assert first[1] < second[0]
    amiss = [line for line in bench.events() if line["event"] in ("dropped", "failed")]
    assert all("sent the kind 'PRECISION'" in line.get("detail", "") for line in amiss), amiss


def get(address, route):
    try:
        return build_opener(ProxyHandler({})).open(f"http://{address}{route}", timeout=5).read().decode()
    except HTTPError as unwell:
        return unwell.read().decode()


@only("1.6.0")
def test_the_routes_have_the_released_keys_and_metrics_and_each_version_can_ask_the_other(old, tmp_path):
    with ExitStack() as stack:
        bench = Bench(old, tmp_path, stack)
        first = free_ports(8) + 6  # past those of the bench
        addresses = [f"127.0.0.1:{first + offset}" for offset in (0, 1)]
        bench.start_rsus(
            *(
                install._replace(environ=install.environ | {"UICP_MONITOR_LISTEN": address})
                for install, address in zip((old, TODAY), addresses, strict=True)
            )
        )
        until(lambda: sum(line["event"] == "majority" for line in bench.events()) >= 2)
        for asker, address in zip((TODAY, old), addresses, strict=True):
            words = (asker.python, "-m", "uicp", "health", "--address", address)
            until(lambda w=words, env=asker.environ: not shell(*w, cwd="/", env=env, check=False).returncode)
        was, now = (json.loads(get(address, "/health")) for address in addresses)
        assert was.keys() <= now.keys()
        was, now = (set(re.findall(r"^uicp_\S+", get(address, "/metrics"), re.M)) for address in addresses)
        assert len(was) > 30 and was <= now
