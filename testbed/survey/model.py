"""Putting the junction model together, or saying why this junction cannot be taken over."""

from collections.abc import Iterable, Sequence

from common.errors import InputError
from common.files import validate
from common.model.junction import MAX_BODY_M, MAX_PARTS, Exit, Junction, Lane, Movement, Point
from testbed.scenario.bodies import Body
from testbed.scenario.network import Net, Node, carries_trains, crossings, exit_room_m, junction_links, source
from testbed.survey.paths import Way
from testbed.survey.roadside import find_crosswalks, place_rsus, rounded
from testbed.survey.signal import survey_signal
from testbed.survey.sizes import classify, may_use
from testbed.survey.tables import Sweeps


def survey(net: Net, junction_id: str, bodies: Iterable[Body | tuple[float, float, str]] = ()) -> Junction:
    """`bodies` come most common first. With none, the classes run from a bicycle to a road train."""
    where = f"{source(net)}: junction {junction_id!r}"
    if not net.hasNode(junction_id):
        raise InputError(f"{where} does not exist; see `uicp junction list`")
    node = net.getNode(junction_id)
    # Far from its origin a network's coordinates are too coarse for 32-bit floats.
    origin: Point = node.getCoord()[:2]
    ways = [Way(net, link, origin) for link in junction_links(net, node)]
    _check_usable(net, node, ways, where)
    users = [
        body for body in (Body(*row) for row in bodies) if any(may_use(body, way.classes) for way in ways)
    ]
    if (longest_m := max((body.length_m for body in users), default=0.0)) > MAX_BODY_M:
        raise InputError(
            f"{where}: a vType is {longest_m:g} m long, and the limit is {MAX_BODY_M:g} m; shorten it"
        )
    sizes, members = classify(users)
    crosswalks = find_crosswalks(node)
    sweeps = Sweeps(ways, members, crosswalks, origin)
    lanes, exits = list(sweeps.setbacks_m), list(dict.fromkeys(way.exit for way in ways))
    parts = {
        "id": junction_id,
        "outline": rounded(node.getShape()),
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
            Exit(id=lane.getID(), speed_mps=lane.getSpeed(), room_m=round(exit_room_m(net, lane.getID()), 2))
            for lane in exits
        ],
        "movements": [
            Movement(
                lane=lanes.index(way.lane),
                exit=exits.index(way.exit),
                turn=way.link.getDirection(),
                via=tuple(lane.getID() for lane in way.via),
                length_m=round(sweeps.setbacks_m[way.lane] + way.inside_m, 2),
                speed_mps=min(lane.getSpeed() for lane in way.via),
                shape=rounded(way.path.shape(-sweeps.setbacks_m[way.lane], way.inside_m).T + origin),
            )
            for way in ways
        ],
        "crosswalks": crosswalks,
        "rsus": place_rsus(ways, crosswalks),
        "meetings": sorted(sweeps.meetings()),
        "followings": sorted(sweeps.followings()),
        "passages": sorted(sweeps.passages()),
    }
    junction = validate(parts, Junction, where)
    return validate(
        parts | {"signal": survey_signal(net, junction, [way.link for way in ways])}, Junction, where
    )


def _check_usable(net: Net, node: Node, ways: Sequence[Way], where: str) -> None:
    if carries_trains(net, node):
        kind = {"rail_signal": "a rail signal"}.get(node.getType(), "a rail crossing")
        raise InputError(f"{where} is {kind}, and trains cannot stop on sight; choose a road junction")
    if not ways:
        raise InputError(f"{where}: no vehicle can drive through it; see `uicp junction list` for others")
    if not all(way.via for way in ways):
        raise InputError(
            f"{where} has no internal lanes, so vehicles jump over it; rebuild the network with"
            " `netconvert -s OLD.net.xml --no-internal-links false -o NEW.net.xml`"
        )
    counts = {
        "lanes": len({way.lane for way in ways}),
        "exits": len({way.exit for way in ways}),
        "movements": len(ways),
        "rsus": 2 * len(crossings(node)),
    }
    for name, count in counts.items():
        if count > MAX_PARTS[name]:
            raise InputError(
                f"{where} has {count} {name}, and the limit is {MAX_PARTS[name]};"
                " split it in netedit, or rebuild the network with a smaller --junctions.join-dist"
            )
