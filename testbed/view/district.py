"""All the junctions and vehicles at one moment, for the overview. `assets/district.js` reads it."""

from typing import Any

import libsumo

from testbed.loop import Run, Station

MAX_VEHICLES = 3000
STANDING_MPS = 1.0


def district_frame(run: Run) -> dict[str, Any]:
    """Places are in metres. It reads SUMO, since no junction's scene has those who are between them."""
    sumo, driven = libsumo.vehicle, run.world.driven
    scenes = [station.street.scene for station in run.stations]
    urgent = {one.id for scene in scenes for one in (*scene.vehicles, *scene.drivers) if one.priority > 1}
    vehicles = []
    for id in sumo.getIDList()[:MAX_VEHICLES]:
        x_m, y_m = sumo.getPosition(id)
        flags = (sumo.getSpeed(id) < STANDING_MPS) | (id in urgent) << 1 | (id in driven) << 2
        vehicles.append((id, round(x_m), round(y_m), flags))
    return {"at": run.world.now_s, "vehicles": vehicles, "junctions": [*map(_state, run.stations)]}


def _state(station: Station) -> tuple[int, int, int]:
    """Its violations so far, the RSUs that do not vote, and the faults under way."""
    states = station.fleet.states()
    down = sum(states.get(name) != "witnessing" for name in station.junction.witnesses)
    return station.checkers.counts.total(), down, len(station.director.active)
