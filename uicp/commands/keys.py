"""`uicp keys`: make a fleet authority; issue, renew or revoke a box's key; show a key or a list."""

import argparse
import fcntl
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from common.errors import InputError
from common.model import junction_file
from common.runtime.config import as_meant, load_config
from common.trust import keyfiles, renewal, revocation, revocation_file
from common.trust.binding import mark_of
from common.trust.keyfiles import BoxKey
from common.trust.keys import Authority, Certificate
from rsu.provision import CONFIG


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    authority = actions.add_parser("authority", help="make a fleet authority")
    authority.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets authority.key and .pub"
    )
    issue = actions.add_parser("issue", help="make a box's key, with its certificate")
    renew = actions.add_parser("renew", help="make a box's next key, with its name, priority and junction")
    revoke = actions.add_parser("revoke", help="add keys to the authority's revocation list")
    for action in (issue, renew, revoke):
        action.add_argument("--authority", type=Path, required=True, metavar="FILE", help="authority.key")
    issue.add_argument("--name", required=True, help="such as rsu:0 or bus-17")
    issue.add_argument("--role", required=True, choices=("cav", "rsu"))
    issue.add_argument(
        "--priority",
        type=int,
        help="above 1 for emergency vehicles (default: that of its last key, if one is found, or else 1)",
    )
    renew.add_argument("file", type=Path, help="the box's present key")
    renew.add_argument(
        "--old-authority", type=Path, metavar="FILE", help="the authority.pub that issued it, if another did"
    )
    for action in (issue, renew):
        action.add_argument(
            "--junction", type=Path, metavar="FILE", help="binds an RSU's key to this junction"
        )
        action.add_argument(
            "--days", type=float, default=keyfiles.DEFAULT_DAYS, help="lifetime (default: %(default)s)"
        )
        action.add_argument("--out", type=Path, required=True, metavar="FILE")
    revoke.add_argument(
        "keys",
        nargs="+",
        metavar="KEY",
        help="a box's key file, or its public key as a `lie` log line gives it",
    )
    revoke.add_argument(
        "--list",
        type=Path,
        metavar="FILE",
        help=f"the list to add to, or to start (default: {revocation_file.NAME} beside the authority)",
    )
    show = actions.add_parser("show", help="print what is public in a box's key, or a revocation list")
    show.add_argument("file", type=Path)


def execute(args: argparse.Namespace) -> int:
    actions = {"authority": _authority, "issue": _issue, "renew": _renew, "revoke": _revoke, "show": _show}
    actions[args.action](args)
    return 0


def _authority(args: argparse.Namespace) -> None:
    secret, public = args.out / "authority.key", args.out / "authority.pub"
    if os.path.lexists(public):
        raise InputError(f"{public}: already exists, and is never overwritten")
    authority = Authority()
    keyfiles.write_authority(secret, authority)
    keyfiles.write_authority_public(public, authority)
    print(f"Wrote {secret} (keep it off the boxes) and {public} (every box needs it).")


def _issue(args: argparse.Namespace) -> None:
    authority, expires_s = keyfiles.read_authority(args.authority), keyfiles.expiry_s(args.days)
    priority, last = 1 if args.priority is None else args.priority, None
    if is_guessed := args.priority is None and args.role == "cav":
        # Release 1.0.0 told its users to renew with this command.
        home = args.authority.parent
        paths = {*home.glob("*.key"), *home.glob("*/*.key"), *args.out.parent.glob("*.key")}
        if (last := renewal.last_key_of(args.name, authority.key.public, paths)) is not None:
            priority = last[1].priority
    mark = _mark(args.junction, args.name, args.role)
    _write(args.out, renewal.new_key(authority, args.name, args.role, priority, mark, expires_s))
    if last is not None:
        print(f"It has the priority of {last[0]}; --priority gives another.")
    elif is_guessed:
        _warn(f"{args.name} gets priority 1; to keep that of an earlier key, use `uicp keys renew`")


def _renew(args: argparse.Namespace) -> None:
    authority, old = keyfiles.read_authority(args.authority), keyfiles.read_certificate(args.file)
    issuer = (
        keyfiles.read_authority_public(args.old_authority) if args.old_authority else authority.key.public
    )
    if not old.is_from([issuer]):  # or whoever hands in a file would choose its priority
        raise InputError(
            f"{args.file}: {args.old_authority or args.authority} did not issue it;"
            " name the authority.pub that did with --old-authority"
        )
    old = _as_meant(args.file, old)
    mark, expires_s = (
        _mark(args.junction, old.name, old.role) or old.junction_mark,
        keyfiles.expiry_s(args.days),
    )
    _write(args.out, renewal.new_key(authority, old.name, old.role, old.priority, mark, expires_s))


def _as_meant(path: Path, certificate: Certificate) -> Certificate:
    """As the daemon reads it whose config lies beside it, if there is one."""
    if certificate.is_bound:
        with suppress(InputError):
            config = load_config(path.with_name(CONFIG), {})
            if path.parent / config.key == path:
                return as_meant(certificate, config, junction_file.load(path.parent / config.junction))
    return certificate


def _mark(path: Path | None, name: str, role: str) -> bytes | None:
    if path is None:
        return None
    junction = junction_file.load(path)
    if role == "rsu" and name not in junction.witnesses:
        raise InputError(f"{path}: it has no RSU {name!r}; its RSUs are {', '.join(junction.witnesses)}")
    return mark_of(junction)


def _write(path: Path, box: BoxKey) -> None:
    keyfiles.write_box_key(path, box)
    print(f"Wrote {path}.")
    _show_key(box)
    if box.certificate is not None and box.certificate.role == "rsu" and not box.certificate.is_bound:
        _warn(
            "this key is unbound: it is good at every junction of this authority but those that set"
            " require_bound_rsus, as new sites do; --junction FILE binds it to one"
        )


def _revoke(args: argparse.Namespace) -> None:
    authority = keyfiles.read_authority(args.authority)
    keys = [_public_key(word, authority, args.authority) for word in args.keys]
    path = args.list or args.authority.with_name(revocation_file.NAME)
    target = Path(os.path.realpath(path))
    with _locked(target.parent):
        earlier = revocation_file.read(path) if os.path.lexists(path) else None
        if earlier is not None and earlier.head.authority != authority.key.public:
            raise InputError(f"{path}: this is another authority's list; name another file with --list")
        if earlier is not None and set(keys) <= set(earlier.public_keys()):
            print(f"Already revoked: {path} stays list {earlier.head.number}.")
            return
        revoked = revocation.extend(authority, earlier, keys)
        revocation_file.write(target, revoked)
    print(f"Wrote {path}: list {revoked.head.number}. Keys revoked in all: {len(revoked.public_keys())}.")
    print(f"Copy it to a box of each junction, as {revocation_file.NAME} beside the config.")
    if earlier is None:
        _warn("this starts a new list; if the authority has one already, add to that instead, with --list")


def _public_key(word: str, authority: Authority, authority_path: Path) -> bytes:
    if re.fullmatch(r"[0-9a-fA-F]{64}", word):
        if (key := bytes.fromhex(word)) == authority.key.public:
            raise InputError(f"{word} is the authority's own key; to shut that out, change the authority")
        return key
    if not os.path.lexists(word):
        raise InputError(
            f"{word!r} is neither a key file nor a public key of 64 hexadecimal digits; a name will not do,"
            " as many keys may have it, but a `lie` log line gives the sender's `public_key`"
        )
    certificate = keyfiles.read_certificate(Path(word))
    if not certificate.is_from([authority.key.public]):
        raise InputError(f"{word}: {authority_path} did not issue it, and so cannot revoke it")
    return certificate.public_key


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Or of two commands at once, the second would drop the first one's key."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"{folder}: cannot keep the list here: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _show(args: argparse.Namespace) -> None:
    if keyfiles.kind_of(args.file) != revocation_file.KIND:
        pair, certificate = keyfiles.read_box_key(args.file)
        _show_key(BoxKey(pair, certificate and _as_meant(args.file, certificate)))
        return
    revoked = revocation_file.read(args.file)
    print(f"authority: {revoked.head.authority.hex()}\nnumber: {revoked.head.number}")
    for key in revoked.public_keys():
        print(f"revoked: {key.hex()}")


def _show_key(box: BoxKey) -> None:
    if (certificate := box.certificate) is not None:
        print(f"name: {certificate.name}\nrole: {certificate.role}\npriority: {certificate.priority}")
        if certificate.role == "rsu":
            print(f"junction: {mark.hex() if (mark := certificate.junction_mark) else 'unbound'}")
        print(f"expires: {datetime.fromtimestamp(certificate.expires_s, UTC):%Y-%m-%d %H:%M} UTC")
    print(f"public key: {box.key.public.hex()}\nvehicle port key: {box.key.port_public}")


def _warn(text: str) -> None:
    print(f"uicp: warning: {text}", file=sys.stderr)
