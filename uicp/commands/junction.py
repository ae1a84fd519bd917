"""`uicp junction`: list a network's junctions, draw some, or export them for the daemons."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from common.errors import InputError
from common.files import write_text
from common.model import junction_file
from common.model.junction import Junction
from common.model.quorum import quorum_of
from common.runtime.junction_folder import file_stems
from testbed.scenario.area import Area
from testbed.scenario.choosing import Candidate, candidates
from testbed.scenario.loading import load_network
from testbed.survey import choose_clear, survey_all
from testbed.survey.drawing import draw, summary
from uicp.junctions import add_junction_arguments
from uicp.progress import survey_progress

ACTIONS = {
    "list": "list the junctions that can be taken over",
    "show": "draw each as an SVG, with its movements, conflicts, crosswalks and RSUs",
    "export": "write the junction files that the daemons run from",
}
DEFAULT_OUT = {"show": Path("junction.svg"), "export": Path("junction.json")}
DEFAULT_FOLDER = Path("junctions")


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
            add_junction_arguments(action)
            action.add_argument(
                "--out",
                type=Path,
                metavar="PATH",
                help=f"a file (default: {DEFAULT_OUT[name]}), or for several a folder ({DEFAULT_FOLDER})",
            )
            action.add_argument("--force", action="store_true", help="replace a file that exists")
        if name == "export":
            action.add_argument("--no-heads", action="store_true", help="for a site with no signal heads")


def execute(args: argparse.Namespace) -> int:
    net, bodies = load_network(args.network)
    if args.action == "list":
        _list(candidates(net, bodies))
        return 0
    areas = choose_clear(net, args.junction, args.all_signals, bodies)
    paths = _paths(args, areas)
    # Before the survey, which is slow, and so that a folder is written whole or not at all.
    for path in paths:
        if path.resolve() in (args.network.resolve(), net.source.resolve()):
            raise InputError(f"{path}: this is the input; choose another --out")
        if os.path.lexists(path) and not args.force:
            raise InputError(f"{path}: already exists; give another name, or --force to replace it")
    for path, area, junction in zip(paths, areas, survey_all(areas, bodies, survey_progress()), strict=True):
        if args.action == "export" and args.no_heads:
            junction = Junction.model_validate(junction.model_dump(exclude={"signal"}))
        text = draw(area, junction) if args.action == "show" else junction_file.dumps(junction)
        write_text(path, text, args.force)
        _describe(path, area, junction)
    return 0


def _list(found: Sequence[Candidate]) -> None:
    merged = any(len(one.nodes) > 1 for one in found)
    rows = [("id", "type", "legs", "lanes", "movements", "crosswalks", "streets", *["merged nodes"] * merged)]
    for one in found:
        counts = map(str, (one.legs, one.lanes, one.movements, one.crosswalks))
        nodes = ", ".join(one.nodes) if len(one.nodes) > 1 else ""
        rows.append((one.id, one.kind, *counts, ", ".join(one.streets), *[nodes] * merged))
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _paths(args: argparse.Namespace, areas: Sequence[Area]) -> list[Path]:
    """Flags that ask for several get a folder even if they come to one, unless `--out` is plainly a file."""
    file = DEFAULT_OUT[args.action]
    is_file = (
        args.out is not None
        and not args.out.is_dir()
        and (args.out.suffix == file.suffix or args.out.exists())
    )
    asks_for_one = not args.all_signals and len(args.junction or ()) <= 1
    if len(areas) == 1 and (asks_for_one or is_file):
        return [args.out or file]
    if is_file:
        raise InputError(f"{args.out}: that is {len(areas)} junctions, so --out must name a folder")
    folder = args.out or DEFAULT_FOLDER
    return [folder / f"{stem}{file.suffix}" for stem in file_stems([area.id for area in areas])]


def _describe(path: Path, area: Area, junction: Junction) -> None:
    print(f"Wrote {path}: junction {junction.id}, {summary(junction)}")
    if len(area.node_ids) > 1:
        print(f"Merged nodes: {', '.join(area.node_ids)}")
    print("Size classes: " + ", ".join(f"{size.length_m:g} x {size.width_m:g} m" for size in junction.sizes))
    if junction.signal is not None:
        print(f"Signal heads: one for each lane, wired to {', '.join(junction.signal.rsus)}")
    print(f"With require_proof, {quorum_of(junction, True)}.")
