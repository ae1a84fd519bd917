"""Putting the junction model together, or saying why this junction cannot be taken over."""

from collections.abc import Sequence
from typing import NamedTuple

from common.errors import InputError
from common.files import validate
from common.model.junction import MAX_BODY_M, Crosswalk, Exit, Junction, Lane, Movement, Size
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.merging import excess
from testbed.scenario.network import U_TURNS, approach_chains, carries_trains, exit_room_m, source
from testbed.survey.links import survey_links
from testbed.survey.paths import Way
from testbed.survey.roadside import find_crosswalks, place_rsus, rounded
from testbed.survey.signal import survey_signal
from testbed.survey.sizes import classify, may_use
from testbed.survey.tables import Sweeps

CLEAR_M = 1.0
"""Behind a vehicle that waits, and before it."""
RING_SPARE_M = 8.5
"""A U-turn makes a ring of a two-way link, which locks if each way holds only one vehicle.

A link that comes back to its own junction is both halves of such a ring. A queue on a short one between
two of a junction's nodes would stand in both.
"""


class _Swept(NamedTuple):
    ways: list[Way]
    sizes: tuple[Size, ...]
    crosswalks: Sequence[Crosswalk]
    sweeps: Sweeps


def cramped_roads(area: Area, bodies: Sequence[Body]) -> list[str]:
    """Those before its lines on which a vehicle cannot wait clear of this junction, or of the one before."""
    net, sweeps = area.net, _sweep(area, bodies).sweeps
    roads = [lane.getEdge() for lane in sweeps.cramped]
    for lane, setback_m in sweeps.setbacks_m.items():
        (chain,) = approach_chains(net, [lane.getID()], area.controlled)
        link = [edge for id, _ in chain if not (edge := net.getLane(id).getEdge()).isSpecial()]
        start, needed_m = link[-1].getFromNode(), sweeps.longest_m + CLEAR_M
        is_chord = start in area.nodes and start is not lane.getEdge().getToNode()
        if is_chord or any(way.lane is lane and way.turn in U_TURNS for way in area.ways):
            needed_m = (sweeps.longest_m + RING_SPARE_M) * (2 if start in area.nodes else 1)
        if start in area.controlled and chain[-1][1] - setback_m < needed_m:
            roads += link
    return list(dict.fromkeys(road.getID() for road in roads))


def survey_area(area: Area, bodies: Sequence[Body] = ()) -> Junction:
    """`bodies` come most common first. With none, the classes run from a bicycle to a road train."""
    net, origin, where = area.net, area.centre, _where(area)
    ways, sizes, crosswalks, sweeps = _sweep(area, bodies)
    lanes, exits = list(sweeps.setbacks_m), list(dict.fromkeys(way.exit for way in ways))
    parts = {
        "id": area.id,
        "outline": rounded(area.outline),
        "sizes": sizes,
        "lanes": [
            Lane(
                id=lane.getID(),
                edge=lane.getEdge().getID(),
                speed_mps=lane.getSpeed(),
                setback_m=setback_m,
                length_m=round(lane.getLength() - setback_m, 2),
            )
            for lane, setback_m in sweeps.setbacks_m.items()
        ],
        "exits": [
            Exit(
                id=lane.getID(),
                speed_mps=lane.getSpeed(),
                room_m=round(exit_room_m(net, lane.getID(), area.controlled), 2),
            )
            for lane in exits
        ],
        "movements": [
            Movement(
                lane=lanes.index(way.lane),
                exit=exits.index(way.exit),
                turn=through.turn,
                via=tuple(lane.getID() for lane in way.via),
                length_m=round(sweeps.setbacks_m[way.lane] + way.inside_m, 2),
                speed_mps=through.speed_mps,
                shape=rounded(way.path.shape(-sweeps.setbacks_m[way.lane], way.inside_m).T + origin),
            )
            for way, through in zip(ways, area.ways, strict=True)
        ],
        "crosswalks": crosswalks,
        "rsus": place_rsus(ways, crosswalks),
        "meetings": sorted(sweeps.meetings()),
        "followings": sorted(sweeps.followings()),
        "passages": sorted(sweeps.passages()),
    }
    junction = validate(parts, Junction, where)
    return validate(
        parts | {"signal": survey_signal(area, junction), "links": survey_links(area, junction)},
        Junction,
        where,
    )


def _where(area: Area) -> str:
    return f"{source(area.net)}: junction {area.id!r}"


def _sweep(area: Area, bodies: Sequence[Body]) -> _Swept:
    _check_usable(area, where := _where(area))
    # Far from its origin a network's coordinates are too coarse for 32-bit floats.
    ways = [Way(area.net, way, area.centre) for way in area.ways]
    users = [body for body in bodies if any(may_use(body, way.classes) for way in ways)]
    if (longest_m := max((body.length_m for body in users), default=0.0)) > MAX_BODY_M:
        raise InputError(
            f"{where}: a vType is {longest_m:g} m long, and the limit is {MAX_BODY_M:g} m; shorten it"
        )
    sizes, members = classify(users)
    crosswalks = find_crosswalks(area)
    return _Swept(ways, sizes, crosswalks, Sweeps(ways, members, crosswalks, area.centre))


def _check_usable(area: Area, where: str) -> None:
    node, ways = area.nodes[0], area.ways
    if carries_trains(area.net, node):
        kind = {"rail_signal": "a rail signal"}.get(node.getType(), "a rail crossing")
        raise InputError(f"{where} is {kind}, and trains cannot stop on sight; choose a road junction")
    if not ways:
        raise InputError(f"{where}: no vehicle can drive through it; see `uicp junction list` for others")
    if not all(link.getViaLaneID() for way in ways for link in way.links):
        raise InputError(
            f"{where} has no internal lanes, so vehicles jump over it; rebuild the network with"
            " `netconvert -s OLD.net.xml --no-internal-links false -o NEW.net.xml`"
        )
    if (too_many := excess(area)) is not None:
        raise InputError(
            f"{where} has {too_many};"
            " split it in netedit, or rebuild the network with a smaller --junctions.join-dist"
        )
