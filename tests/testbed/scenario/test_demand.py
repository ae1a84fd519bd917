"""What a demand file may ask for: our parameters, its volume, trains, and bicycles."""

import pytest

from common.errors import InputError
from testbed.scenario.control import check_controllable
from testbed.scenario.loading import load
from testbed.scenario.sumo_xml import add
from testbed.survey import choose_clear
from tests.sketch import Sketch, assert_all_through
from uicp import simulate


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    """Checks a demand on a crossroads whose roads are open to all, with a railway far off."""
    sketch = Sketch(tmp_path_factory.mktemp("demand"))
    sketch.node("A", -200, 300), sketch.node("B", 200, 300)
    sketch.edge("track", "A", "B", allow="rail ship")
    folder = sketch.write().parent

    def checked(rows, **options):
        types = '<vType id="train" vClass="rail" length="200"/><vType id="car"/>'
        (folder / "rou.xml").write_text(f"<routes>{types}\n{rows}</routes>")
        options = {"net-file": "net.xml", "route-files": "rou.xml"} | options
        text = "".join(f'<{key} value="{value}"/>' for key, value in options.items())
        (config := folder / "own.sumocfg").write_text(f"<configuration>{text}</configuration>")
        scenario = load(config, folder)
        (area,) = choose_clear(scenario.net, "C", bodies=scenario.bodies)
        check_controllable(scenario, area, config)
        return scenario

    return checked


def flow(tag="flow", **more):
    return f'<{tag} id="many" from="w" to="-e" ' + " ".join(f'{k}="{v}"' for k, v in more.items()) + "/>"


@pytest.mark.parametrize("owner", ["vehicle", "trip", "flow", "vType"])
@pytest.mark.parametrize(
    ("key", "value"), [("driver", "manual"), ("priority", "high"), ("priority", "nan"), ("priority", "inf")]
)
def test_a_parameter_with_no_meaning_is_named_with_its_line(owner, key, value, check):
    with pytest.raises(InputError, match=f"line 2: .*{key}='{value}' is not"):
        check(f'<{owner} id="x"><param key="{key}" value="{value}"/></{owner}>')
    with pytest.raises(InputError, match=f"line 2: .*{key}='{value}' is not an attribute"):
        check(f'<{owner} id="x" {key}="{value}"/>')


def test_a_parameter_counts_only_where_sumo_gives_it_to_a_vehicle(check):
    human, other = '<param key="driver" value=" Human"/>', '<param key="priority" value="high"/>'
    with pytest.raises(InputError, match="no effect on a <vTypeDistribution>"):
        check(f'<vTypeDistribution id="mix" vTypes="car">{human}</vTypeDistribution>')
    assert not check(f'<person id="p">{human}{other}</person>').demand.has_drivers
    assert check(f'<trip id="v">{human}</trip>').demand.has_drivers
    (warning,) = check('<trip id="v"><param key="priority" value="500"/></trip>' * 2).warnings
    assert "counts as 100" in warning


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (flow(begin=0, end=100, number=10**8), {}),
        (flow(number=10**8), {"end": 60}),
        (flow(period=0.001), {"end": 600}),
        (flow(period="exp(1e6)", end=100), {}),
        (flow(vehsPerHour=1e8, end=3600), {}),
        (flow(probability=1, end=10**8), {}),
        (flow(period=2, number=10**8), {}),
        (flow("personFlow", personsPerHour=1e8, end=3600), {}),
        (flow(number=100, end=100), {"scale": 1e6}),
        ('<vType id="big" scale="1e6"/>' + flow(number=100, end=100, type="big"), {}),
        (f'<interval begin="0" end="1">{flow(number=400_000)}</interval>', {}),
    ],
)
def test_a_flow_that_would_fill_the_memory_is_named(rows, options, check):
    with pytest.raises(InputError, match=r"low 'many'.* sends [\d,]+ road users"):
        check(rows, **options)


def test_so_are_a_scale_and_a_route_that_would(check):
    with pytest.raises(InputError, match="a scale of 1e"):
        check('<trip id="v" depart="0" from="w" to="-e"/>', scale=1e8)
    with pytest.raises(InputError, match="repeat='100000000'"):
        check('<route id="r" edges="w -e" repeat="100000000"/>')


@pytest.mark.parametrize(
    "rows",
    [
        flow(period=2, number=10**8),
        flow(probability=0.3, end=10**9),
        flow(number=10**8, end=10**9),
        flow(number=10**8, begin=700, end=800),
    ],
)
def test_a_flow_counts_only_within_the_run(rows, check):
    assert check(rows, end=600).demand.flows


ON_ROUTES = [
    '<vehicle id="t" type="train"><route edges="{0} {1}"/></vehicle>',
    '<route id="r" edges="{0} {1}"/><flow id="t" type="train" route="r" number="1"/>',
    '<route id="r" edges="{0} {1}"/><routeDistribution id="d"><route refId="r"/></routeDistribution>'
    '<vehicle id="t" type="train" route="d"/>',
    '<vTypeDistribution id="mix" vTypes="train"/><trip id="t" type="mix" from="{0}" to="{1}"/>',
]


@pytest.mark.parametrize("rows", ON_ROUTES)
def test_a_train_is_refused_only_if_its_way_leads_through_the_junction(rows, check):
    assert check(rows.format("track", "track")).bodies == ()
    with pytest.raises(InputError, match="'train' has the vClass rail, and a route through"):
        check(rows.format("w", "-e"))


@pytest.mark.parametrize("vclass", ["bicycle", "scooter"])
def test_a_bicycle_is_never_a_cav(vclass, tmp_path):
    sketch = Sketch(tmp_path, reach_m=40)
    sketch.type("bike", vClass=vclass)
    sketch.drive("n -s", 0, 2)
    add(sketch.drive("w -e", 0, type="bike"), "param", key="driver", value="automated")
    summary = simulate(config := sketch.write(), out=tmp_path / "out")
    assert_all_through(summary)
    assert (summary.drivers.delay.count, summary.drivers.cav_delay.count) == (1, 2)
    with pytest.raises(InputError, match="policy paper cannot serve human drivers"):
        simulate(config, policy="paper")


@pytest.mark.parametrize("is_single", [True, False])
def test_a_tram_keeps_its_driver_where_both_directions_share_a_track(is_single, tmp_path):
    sketch = Sketch(tmp_path)
    sketch.node("A", -200, 300), sketch.node("B", 200, 300)
    for id, ends in (("up", "AB"), ("down", "BA")):
        sketch.edge(id, *ends, allow="tram", spreadType="center" if is_single else "right")
    sketch.type("tram", vClass="tram")
    sketch.drive("up", 0, type="tram")
    scenario = load(sketch.write(), tmp_path)
    assert scenario.demand.has_drivers is is_single is bool(scenario.warnings)
