"""A new site: one folder for each box, with all that its daemon needs and nobody else's secret."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from common import toml_text
from common.errors import InputError
from common.files import read_bytes, validate
from common.model import junction_file
from common.model.junction import Junction
from common.model.settings import PolicyFile, Settings, policy_file
from common.runtime import junction_folder
from common.runtime.config import Config
from common.runtime.junction_folder import KnownJunction
from common.sockets import Address
from common.trust import keyfiles
from common.trust.binding import mark_of
from common.trust.keyfiles import BoxKey
from common.trust.keys import NEVER_S, Authority, Key
from common.wire.outbox import Journal
from rsu import journal

CONFIG = "config.toml"
JOURNAL = "journal"
POLICY = "policy.py"
POOL = "pool"
"""The folder that every pooled CAV runs from."""
JUNCTION, JUNCTIONS = "junction.json", "junctions"
_SHARED = {"key": "box.key", "authorities": ["authority.pub"]}


@dataclass(frozen=True, slots=True)
class Site:
    junction: Junction
    settings: Settings
    relays: Sequence[Address]
    """Where each RSU is reached, in the junction file's order, junction after junction."""
    vehicle_port: Address
    vehicle_port_key: str | None = None
    cavs: Mapping[str, int] = field(default_factory=dict)
    """Each vehicle's priority."""
    expires_s: int = NEVER_S
    listen_host: str | None = None
    """What relays bind, if not the host at which they are reached."""
    monitor_port: int | None = None
    testbed: bool = False
    """Also writes the pool's folder, and keeps the settings exactly as they are."""
    require_good_clock: bool = False
    require_proof: bool = True
    more_junctions: Sequence[Junction] = ()

    @property
    def junctions(self) -> tuple[Junction, ...]:
        return self.junction, *self.more_junctions


class _Box(NamedTuple):
    folder: Path
    """Within the site's."""
    key: BoxKey
    knows: Sequence[KnownJunction]
    own_relay: Address | None = None


def folder_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", name)


def write(site: Site, authority: Authority, out: Path) -> dict[Path, BoxKey]:
    """Returns each box's folder and key, the RSUs first. Nothing is written unless every folder is new."""
    planned: dict[Path, tuple[_Box, dict[str, object]]] = {}
    for index, box in enumerate(_boxes(site, authority, out)):
        if (folder := out / box.folder) in planned:
            raise InputError(f"{folder}: two names differ only in punctuation, and would share this folder")
        planned[folder] = box, _config(site, index, box)
        validate(planned[folder][1], Config, str(folder / CONFIG))

    policy = _travelling_policy(site)
    policy_text = None if policy is None else read_bytes(policy.path)
    knows: Sequence[KnownJunction] = ()
    files: dict[str, str] = {}
    for folder, (box, config) in planned.items():
        keyfiles.create(folder / CONFIG, toml_text.dumps(config).encode())
        if box.knows is not knows:
            knows, files = box.knows, _junction_files(box.knows)
        for name, text in files.items():
            keyfiles.create(folder / name, text.encode())
        keyfiles.write_authority_public(folder / "authority.pub", authority)
        keyfiles.write_box_key(folder / "box.key", box.key)
        if policy_text is not None:
            keyfiles.create(folder / POLICY, policy_text)
        if (certificate := box.key.certificate) is not None and certificate.role == "rsu":
            owner = journal.Owner(knows[0].junction.digest, certificate.name)
            keyfiles.create(folder / JOURNAL, journal.encode(Journal(), owner=owner))
    return {folder: box.key for folder, (box, _) in planned.items()}


def _boxes(site: Site, authority: Authority, out: Path) -> Iterator[_Box]:
    def new(folder: Path) -> Path:
        if (out / folder).exists():
            raise InputError(f"{out / folder}: already exists, and is never overwritten")
        return folder

    _check_relays(site)
    everywhere = junction_folder.with_relays(site.junctions, site.relays)
    stems = junction_folder.file_stems([junction.id for junction in site.junctions])
    for stem, known in zip(stems, everywhere, strict=True):
        parent, knows = Path(f"junction-{stem}" if site.more_junctions else ""), [known]
        for name, relay in zip(known.junction.witnesses, known.relays, strict=True):
            folder = new(parent / folder_name(name))
            key = BoxKey(*authority.issue_rsu(name, mark_of(known.junction), site.expires_s))
            yield _Box(folder, key, knows, relay)
    for name, priority in site.cavs.items():
        if any(name in junction.witnesses for junction in site.junctions):
            raise InputError(f"the vehicle {name!r} has the name of an RSU")
        own = Key()
        certificate = authority.certify(own.public, name, "cav", priority, site.expires_s)
        yield _Box(new(Path(f"cav-{folder_name(name)}")), BoxKey(own, certificate), everywhere)
    if site.testbed:
        yield _Box(new(Path(POOL)), BoxKey(Key(), None), everywhere)


def _check_relays(site: Site) -> None:
    if (needed := sum(len(junction.rsus) for junction in site.junctions)) == len(site.relays):
        return
    has = f"the junction has {needed} RSUs"
    if site.more_junctions:
        each = ", ".join(f"{len(junction.rsus)} at {junction.id}" for junction in site.junctions)
        has = f"the junctions have {needed} RSUs (in order, {each})"
    raise InputError(f"{has}, but {len(site.relays)} addresses were given")


def _junction_files(knows: Sequence[KnownJunction]) -> dict[str, str]:
    if len(knows) == 1:
        return {JUNCTION: junction_file.dumps(knows[0].junction)}
    return {f"{JUNCTIONS}/{name}": text for name, text in junction_folder.contents(knows).items()}


def _config(site: Site, index: int, box: _Box) -> dict[str, object]:
    own_relay, has_one = box.own_relay, len(box.knows) == 1
    config: dict[str, object] = {"format": 1, "junction": JUNCTION if has_one else JUNCTIONS, **_SHARED}
    if has_one:
        config["relays"] = [str(relay) for relay in box.knows[0].relays]
    # Boxes that share a host, as on a bench, need ports of their own.
    offset = index if len({relay.host for relay in site.relays}) == 1 and not site.testbed else 0
    config["vehicle_port"] = str(site.vehicle_port._replace(port=site.vehicle_port.port + offset))
    if site.vehicle_port_key is not None:
        config["vehicle_port_key"] = site.vehicle_port_key
    if own_relay is not None:
        config["journal"] = JOURNAL
        config["relay_listen"] = str(Address(site.listen_host or own_relay.host, own_relay.port))
    if site.monitor_port is not None:
        config["monitor_listen"] = str(Address("127.0.0.1", site.monitor_port + offset))
    if site.require_good_clock:
        config["require_good_clock"] = True
    if site.require_proof:
        config["require_proof"] = True
    config["require_bound_rsus"] = True
    if site.testbed:
        config["testbed"] = True
    settings = site.settings if site.testbed else site.settings.for_real_people()
    if (policy := _travelling_policy(site)) is not None:
        settings = settings.with_policy(f"{POLICY}:{policy.class_name}")
    return config | {"settings": {"policy": settings.policy, **settings.model_dump(exclude_defaults=True)}}


def _travelling_policy(site: Site) -> PolicyFile | None:
    """A policy's file goes into each box's folder, unless the boxes stay on this machine."""
    return None if site.testbed else policy_file(site.settings.policy)
