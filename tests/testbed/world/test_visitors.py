from dataclasses import replace

import pytest

from common.errors import InputError
from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from testbed.view.layout import approaches
from testbed.world.visitors import MAX_PRESENT, Visitors
from tests import shapes

SHAPES = {shape.name: shape for shape in shapes.family()}


class Host(Watcher):
    """Sends an ambulance along every approach, and a walker to every crosswalk."""

    def start(self, run):
        self.junction, self.visitors = (
            run.stations[0].junction,
            Visitors(run.scenario, run.stations[0].area, run.stations[0].junction),
        )
        self.wanted, self.crossed = set(), set()

    def step(self, scene, sent):
        if scene.at_s == 1:
            self.wanted = {(self.visitors.send_ambulance(edge), edge) for edge in approaches(self.junction)}
            for index in range(len(self.junction.crosswalks)):
                self.wanted.add((self.visitors.send_walker(index), index))
        self.crossed |= {(one.id, one.edge) for one in scene.vehicles if one.inside and one.priority > 1}
        self.crossed |= {(one.id, one.crosswalk) for one in scene.walkers if one.on_crosswalk}


def options_for(name, folder):
    shape = replace(SHAPES[name], duration_s=10)
    return RunOptions(sumocfg=shapes.write(shape, folder, 1), junction=shape.junction)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_visitors_cross_safely_where_they_were_sent(name, tmp_path):
    host = Host()
    summary = execute(options_for(name, tmp_path), [host])
    assert host.wanted and host.wanted <= host.crossed
    assert summary["verdict"] == "safe"
    assert summary["delay"]["emergency"]["count"] >= len(approaches(host.junction))


def test_visitors_are_limited_and_need_a_place_that_exists(tmp_path):
    class Pest(Host):
        def start(self, run):
            super().start(run)
            with pytest.raises(InputError, match="no crosswalk 1"):
                self.visitors.send_walker(1)
            edge = run.stations[0].junction.lanes[0].edge
            self.sent = [self.visitors.send_ambulance(edge) for _ in range(MAX_PRESENT)]
            with pytest.raises(InputError, match="let some arrive first"):
                self.visitors.send_ambulance(edge)

    pest = Pest()
    execute(options_for("one-crosswalk", tmp_path), [pest], lambda: True)
    assert len(set(pest.sent)) == MAX_PRESENT
