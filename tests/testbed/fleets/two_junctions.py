"""Two junctions: as models, and as a SUMO scenario."""

from common.model.junction import Junction
from tests.sketch import Sketch
from tests.testbed.crossroads import crossroads


def junctions(*ids):
    return [Junction.model_validate(crossroads().model_dump() | {"id": id}) for id in ids or ("J", "K")]


def corridor(folder, apart_m=70, second="e"):
    """Signalled tees, C and `second`, on a road that runs from `w` to `far`."""
    sketch = Sketch(folder, legs="nw", reach_m=50, centre={"type": "traffic_light"})
    sketch.node(second, apart_m, 0, type="traffic_light")
    sketch.edge("-e", "C", second)
    sketch.edge("e", second, "C")
    for name, place in (("far", (apart_m + 50, 0)), ("side", (apart_m, -50))):
        sketch.node(name, *place)
        sketch.edge(name, name, second)
        sketch.edge(f"-{name}", second, name)
    return sketch


ROUTES = ("w -e -far", "far e -w", "n -e -side", "side e -n")
"""Each goes through both."""
