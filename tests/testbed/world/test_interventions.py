"""Whatever moves a road user, or changes its route or stops, counts that."""

import ast
from pathlib import Path

import testbed

CALLS = {
    "moveTo", "moveToXY", "setRoute", "setRouteID", "changeTarget", "setVia", "rerouteTraveltime",
    "replaceStop", "insertStop", "setStop", "resume", "setPreviousSpeed", "replaceStage", "removeStage",
    "setLateralLanePosition",
}  # fmt: skip


def test_no_function_of_the_world_intervenes_uncounted():
    found = {}
    for path in (Path(testbed.__file__).parent / "world").rglob("*.py"):
        for function in ast.walk(ast.parse(path.read_text())):
            if isinstance(function, ast.FunctionDef):
                calls = {ast.unparse(one.func) for one in ast.walk(function) if isinstance(one, ast.Call)}
                if CALLS & {call.rpartition(".")[2] for call in calls}:
                    found[path.name, function.name] = "interventions.count" in calls
    assert len(found) > 5 and [name for name, counts in found.items() if not counts] == []
