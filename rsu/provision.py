"""A new site: one folder for each box, with all that its daemon needs and nobody else's secret."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from common import toml_text
from common.errors import InputError
from common.files import read_bytes, validate
from common.model import junction_file
from common.model.junction import Junction
from common.model.settings import PolicyFile, Settings, policy_file
from common.runtime.config import Config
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
_SHARED = {"junction": "junction.json", "key": "box.key", "authorities": ["authority.pub"]}


@dataclass(frozen=True, slots=True)
class Site:
    junction: Junction
    settings: Settings
    relays: Sequence[Address]
    """Where each RSU is reached, in the junction file's order."""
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


def folder_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", name)


def write(site: Site, authority: Authority, out: Path) -> dict[Path, BoxKey]:
    """Returns each box's folder and key. Nothing is written unless every folder is new."""
    witnesses = site.junction.witnesses
    if len(site.relays) != len(witnesses):
        raise InputError(
            f"the junction has {len(witnesses)} RSUs, but {len(site.relays)} addresses were given"
        )
    boxes: list[tuple[str, BoxKey, Address | None]] = []
    for name, relay in zip(witnesses, site.relays, strict=True):
        key, certificate = authority.issue_rsu(name, mark_of(site.junction), site.expires_s)
        boxes.append((folder_name(name), BoxKey(key, certificate), relay))
    for name, priority in site.cavs.items():
        if name in witnesses:
            raise InputError(f"the vehicle {name!r} has the name of an RSU")
        key = Key()
        certificate = authority.certify(key.public, name, "cav", priority, site.expires_s)
        boxes.append((f"cav-{folder_name(name)}", BoxKey(key, certificate), None))
    if site.testbed:
        boxes.append((POOL, BoxKey(Key(), None), None))

    planned: dict[Path, tuple[BoxKey, dict[str, object]]] = {}
    for index, (name, box, own_relay) in enumerate(boxes):
        if (folder := out / name) in planned:
            raise InputError(f"{folder}: two names differ only in punctuation, and would share this folder")
        if folder.exists():
            raise InputError(f"{folder}: already exists, and is never overwritten")
        planned[folder] = box, _config(site, index, own_relay)
        validate(planned[folder][1], Config, str(folder / CONFIG))

    policy = _travelling_policy(site)
    policy_text = None if policy is None else read_bytes(policy.path)
    junction_text = junction_file.dumps(site.junction).encode()
    for folder, (box, config) in planned.items():
        keyfiles.create(folder / CONFIG, toml_text.dumps(config).encode())
        keyfiles.create(folder / "junction.json", junction_text)
        keyfiles.write_authority_public(folder / "authority.pub", authority)
        keyfiles.write_box_key(folder / "box.key", box)
        if policy_text is not None:
            keyfiles.create(folder / POLICY, policy_text)
        if box.certificate is not None and box.certificate.role == "rsu":
            owner = journal.Owner(site.junction.digest, box.certificate.name)
            keyfiles.create(folder / JOURNAL, journal.encode(Journal(), owner=owner))
    return {folder: box for folder, (box, _) in planned.items()}


def _config(site: Site, index: int, own_relay: Address | None) -> dict[str, object]:
    config: dict[str, object] = {"format": 1, **_SHARED, "relays": [str(relay) for relay in site.relays]}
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
