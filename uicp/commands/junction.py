"""`uicp junction`: list a network's junctions, draw one, or export it for the daemons."""

import argparse
from pathlib import Path

from common.errors import InputError
from common.files import write_text
from common.model import junction_file
from common.model.junction import Junction
from common.model.quorum import quorum_of
from testbed.scenario.choosing import candidates, choose
from testbed.scenario.loading import load_network
from testbed.survey.drawing import draw, summary
from testbed.survey.model import survey_area

ACTIONS = {
    "list": "list the junctions that can be taken over",
    "show": "draw one as an SVG, with its movements, conflicts, crosswalks and RSUs",
    "export": "write the junction file that the daemons run from",
}
DEFAULT_OUT = {"show": Path("junction.svg"), "export": Path("junction.json")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, text in ACTIONS.items():
        action = actions.add_parser(name, help=text, description=text)
        action.add_argument(
            "network",
            type=Path,
            metavar="NETWORK",
            help="a .net.xml[.gz], or a .sumocfg, whose vehicle types then set the size classes",
        )
        if name in DEFAULT_OUT:
            action.add_argument("--junction", metavar="ID", help="not needed with one obvious candidate")
            action.add_argument(
                "--out", type=Path, default=DEFAULT_OUT[name], metavar="FILE", help="default: %(default)s"
            )
            action.add_argument("--force", action="store_true", help="replace FILE if it exists")
        if name == "export":
            action.add_argument("--no-heads", action="store_true", help="for a site with no signal heads")


def execute(args: argparse.Namespace) -> int:
    net, bodies = load_network(args.network)
    if args.action == "list":
        rows = [("id", "type", "legs", "lanes", "movements", "crosswalks", "streets")]
        rows += [
            (
                c.id,
                c.kind,
                str(c.legs),
                str(c.lanes),
                str(c.movements),
                str(c.crosswalks),
                ", ".join(c.streets),
            )
            for c in candidates(net)
        ]
        widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
        return 0
    if args.out.resolve() in (args.network.resolve(), net.source.resolve()):
        raise InputError(f"{args.out}: this is the input; choose another --out")
    area = choose(net, args.junction, bodies=bodies)[0]
    junction = survey_area(area, bodies)
    if args.action == "export" and args.no_heads:
        junction = Junction.model_validate(junction.model_dump(exclude={"signal"}))
    write_text(
        args.out, draw(area, junction) if args.action == "show" else junction_file.dumps(junction), args.force
    )
    print(f"Wrote {args.out}: junction {junction.id}, {summary(junction)}")
    print("Size classes: " + ", ".join(f"{size.length_m:g} x {size.width_m:g} m" for size in junction.sizes))
    if junction.signal is not None:
        print(f"Signal heads: one for each lane, wired to {', '.join(junction.signal.rsus)}")
    print(f"With require_proof, {quorum_of(junction, True)}.")
    return 0
