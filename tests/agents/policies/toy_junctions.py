"""Junctions that have conflicts but no geometry."""

from itertools import combinations

from common.model.junction import Exit, Following, Junction, Lane, Meeting, Movement, Rsu, Size

CAR, TRUCK = Size(5, 1.8), Size(17, 2.6)


def toy_junction(ways, conflicts, sizes=(CAR,), size=0):
    """`ways` holds each movement's (lane, exit), and `conflicts` the pairs that meet at `size`."""
    lanes, exits = (1 + max(column) for column in zip(*ways, strict=True))
    return Junction(
        id="toy",
        outline=(),
        sizes=sizes,
        lanes=[Lane(id=f"l{n}", edge="e", speed_mps=14, setback_m=0, length_m=200) for n in range(lanes)],
        exits=[Exit(id=f"x{n}", speed_mps=14, room_m=200) for n in range(exits)],
        movements=[
            Movement(lane=lane, exit=exit_, turn="s", via=(), length_m=30, speed_mps=14, shape=())
            for lane, exit_ in ways
        ],
        crosswalks=(),
        rsus=[Rsu(id=f"rsu:{n}", at=(0, 0)) for n in range(3)],
        meetings=[Meeting(a, size, b, size, 0, 9) for pair in conflicts for a, b in (pair, pair[::-1])],
        followings=[Following(m, s, m, s, 0, 30) for m in range(len(ways)) for s in range(len(sizes))],
        passages=(),
    )


def random_junction(rng, merges_conflict):
    exits = rng.randint(2, 5)
    ways = [(n, x) for n in range(rng.randint(2, 6)) for x in rng.sample(range(exits), rng.randint(1, 2))]
    conflicts = [
        (i, k)
        for (i, one), (k, other) in combinations(enumerate(ways), 2)
        if one[0] != other[0] and (rng.random() < 0.35 or (merges_conflict and one[1] == other[1]))
    ]
    return toy_junction(ways, conflicts)
