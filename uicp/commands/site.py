"""`uicp site`: the configs, keys and fresh journals for all the boxes of one junction, or of several."""

import argparse
import os
import sys
from pathlib import Path

from agents.policies import loading
from common.errors import InputError
from common.model.junction import Junction
from common.model.quorum import quorum_of
from common.model.settings import load_settings
from common.runtime import junction_folder
from common.runtime.config import open_port_warning
from common.sockets import Address
from common.trust import keyfiles
from common.trust.keys import Authority
from rsu import provision
from uicp.junctions import add_junction_arguments
from uicp.progress import survey_progress

RELAY_PORT = 7400
CROWDED_RELAY_PORT, CROWD = 12000, 50
"""More relays than this on one host would run into the vehicle ports, and so start here."""
NETWORK_ENDINGS = (".xml", ".gz", "cfg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        type=Path,
        metavar="JUNCTIONS",
        help="files or a folder from `uicp junction export`; or a .net.xml[.gz] or .sumocfg",
    )
    add_junction_arguments(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="gets one folder for each box")
    add(
        "--hosts",
        nargs="+",
        metavar="HOST[:PORT]",
        help="where each RSU is reached, with junctions in the order of their ids (default: this machine)",
    )
    add("--listen", metavar="HOST", help="what the relays bind, such as 0.0.0.0 (default: their own host)")
    add("--cav", action="append", default=[], metavar="NAME[=PRIORITY]", help="a vehicle; may be repeated")
    add("--authority", type=Path, metavar="FILE", help="an existing authority.key (default: make one)")
    add(
        "--days",
        type=float,
        default=keyfiles.DEFAULT_DAYS,
        help="certificates' lifetime (default: %(default)s)",
    )
    add("--settings", type=Path, metavar="FILE", help="protocol settings, as TOML")
    add("--vehicle-port", default="127.0.0.1:7500", metavar="HOST:PORT", help="(default: %(default)s)")
    add("--vehicle-port-key", metavar="Z85", help="the CURVE public key of the port's other end")
    add("--monitor-port", type=int, default=9464, metavar="PORT", help="0 for none (default: %(default)s)")
    add(
        "--require-good-clock",
        action="store_true",
        help="a box takes no part unless its kernel says that its clock is within clock_error_s",
    )


def execute(args: argparse.Namespace) -> int:
    settings = load_settings(args.settings)
    loading.load(settings.policy)
    secret = args.out / "authority.key"
    if args.authority is None and os.path.lexists(secret):
        raise InputError(f"{secret}: already exists, and is never overwritten; to use it, pass --authority")
    authority = keyfiles.read_authority(args.authority) if args.authority else Authority()
    port, cavs = _address("--vehicle-port", args.vehicle_port), _cavs(args.cav)
    junctions = sorted(_junctions(args), key=lambda junction: junction.id)
    site = provision.Site(
        junctions[0],
        settings,
        _relays(args.hosts or ["127.0.0.1"] * sum(len(junction.rsus) for junction in junctions)),
        port,
        args.vehicle_port_key,
        cavs,
        keyfiles.expiry_s(args.days),
        args.listen,
        args.monitor_port or None,
        require_good_clock=args.require_good_clock,
        more_junctions=junctions[1:],
    )
    boxes = provision.write(site, authority, args.out)
    if args.authority is None:
        keyfiles.write_authority(secret, authority)
        print(f"Wrote {secret}. Keep it off the boxes.")
    for junction in junctions:
        where = f"Junction {junction.id}: " if site.more_junctions else ""
        print(f"{where}{quorum_of(junction, site.require_proof)}.")
    print("Copy each folder to its box, and run there:")
    for folder, (_, certificate) in boxes.items():
        print(f"  uicp {certificate.role if certificate else 'cav'} --config {folder / provision.CONFIG}")
    if (warning := open_port_warning(site.vehicle_port, site.vehicle_port_key)) is not None:
        print(f"uicp: warning: {warning} (--vehicle-port-key, --vehicle-port)", file=sys.stderr)
    return 0


def _junctions(args: argparse.Namespace) -> list[Junction]:
    networks = [
        one for one in args.sources if one.name.lower().endswith(NETWORK_ENDINGS) and not one.is_dir()
    ]
    if networks and len(args.sources) > 1:
        raise InputError(f"{networks[0]}: give a network alone, and choose from it with --junction ID")
    if networks:
        return _survey(networks[0], args)
    if args.junction or args.all_signals:
        raise InputError(
            f"{args.sources[0]}: --junction and --all-signals choose from a .net.xml[.gz] or a .sumocfg;"
            " of junction files, name those that you want"
        )
    return junction_folder.load_files([path for source in args.sources for path in _files_in(source)])


def _files_in(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    if not (files := sorted(source.glob("[!.]*.json"))):
        raise InputError(f"{source}: has no junction file; make them with `uicp junction export`")
    return files


def _survey(network: Path, args: argparse.Namespace) -> list[Junction]:
    # Only a network needs the testbed. Junction files do with the plain install.
    from testbed.scenario.loading import load_network
    from testbed.survey import choose_clear, survey_all

    net, bodies = load_network(network)
    return survey_all(choose_clear(net, args.junction, args.all_signals, bodies), bodies, survey_progress())


def _address(flag: str, text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _relays(hosts: list[str]) -> list[Address]:
    """A relay takes two ports, so those on one host stand two apart."""
    relays: list[Address] = []
    for index, host in enumerate(hosts):
        has_port = ":" in host.rpartition("]")[2]
        first = CROWDED_RELAY_PORT if hosts.count(host) > CROWD else RELAY_PORT
        port = first + 2 * hosts[:index].count(host)
        relay = _address("--hosts", host if has_port else f"{host}:{port}")
        if any(other.host == relay.host and abs(other.port - relay.port) < 2 for other in relays):
            raise InputError(f"--hosts: {relay} overlaps another relay; each takes its port and the next")
        relays.append(relay)
    return relays


def _cavs(words: list[str]) -> dict[str, int]:
    cavs = {}
    for word in words:
        name, has_priority, priority = word.partition("=")
        if has_priority and not (priority.isdecimal() and len(priority) < 10):
            raise InputError(f"--cav: the priority in {word!r} is not a whole number")
        if name in cavs:
            raise InputError(f"--cav: {name!r} is given twice")
        cavs[name] = int(priority or 1)
    return cavs
