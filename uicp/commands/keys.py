"""`uicp keys`: make a fleet authority, issue a box's key, or show one."""

import argparse
import os
from datetime import UTC, datetime
from pathlib import Path

from common.errors import InputError
from common.trust import keyfiles
from common.trust.keyfiles import BoxKey
from common.trust.keys import Authority, Key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    authority = actions.add_parser("authority", help="make a fleet authority")
    authority.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets authority.key and .pub"
    )
    issue = actions.add_parser("issue", help="make a box's key, with its certificate")
    issue.add_argument("--authority", type=Path, required=True, metavar="FILE", help="authority.key")
    issue.add_argument("--name", required=True, help="such as rsu:0 or bus-17")
    issue.add_argument("--role", required=True, choices=("cav", "rsu"))
    issue.add_argument("--priority", type=int, default=1, help="above 1 for emergency vehicles (default: 1)")
    issue.add_argument(
        "--days", type=float, default=keyfiles.DEFAULT_DAYS, help="lifetime (default: %(default)s)"
    )
    issue.add_argument("--out", type=Path, required=True, metavar="FILE")
    show = actions.add_parser("show", help="print what is public in a box's key")
    show.add_argument("file", type=Path)


def execute(args: argparse.Namespace) -> int:
    if args.action == "authority":
        secret, public = args.out / "authority.key", args.out / "authority.pub"
        if os.path.lexists(public):
            raise InputError(f"{public}: already exists, and is never overwritten")
        authority = Authority()
        keyfiles.write_authority(secret, authority)
        keyfiles.write_authority_public(public, authority)
        print(f"Wrote {secret} (keep it off the boxes) and {public} (every box needs it).")
    elif args.action == "issue":
        authority, key = keyfiles.read_authority(args.authority), Key()
        expires_s = keyfiles.expiry_s(args.days)
        box = BoxKey(key, authority.certify(key.public, args.name, args.role, args.priority, expires_s))
        keyfiles.write_box_key(args.out, box)
        print(f"Wrote {args.out}.")
        _show(box)
    else:
        _show(keyfiles.read_box_key(args.file))
    return 0


def _show(box: BoxKey) -> None:
    if (certificate := box.certificate) is not None:
        print(f"name: {certificate.name}\nrole: {certificate.role}\npriority: {certificate.priority}")
        print(f"expires: {datetime.fromtimestamp(certificate.expires_s, UTC):%Y-%m-%d %H:%M} UTC")
    print(f"public key: {box.key.public.hex()}\nvehicle port key: {box.key.port_public}")
