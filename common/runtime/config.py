"""A daemon's config: a TOML file, overridden by the environment, and the files that it names."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator
from zmq.utils import z85

from common.errors import InputError
from common.files import load_toml, validate
from common.model import junction_file
from common.model.fields import Role
from common.model.junction import Junction
from common.model.settings import Settings
from common.runtime import junction_folder
from common.runtime.junction_folder import HostPort, KnownJunction, Relays
from common.runtime.log import Level
from common.sockets import Address
from common.trust import keyfiles, revocation_file
from common.trust.binding import mark_of
from common.trust.keyfiles import BoxKey
from common.trust.keys import Certificate

PREFIX = "UICP_"
SETTINGS_PREFIX = "UICP_SETTINGS_"
_LISTS = ("authorities", "relays", "revocations")


class Config(BaseModel):
    """Paths are relative to the config file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1] = 1
    junction: Path
    """A junction file. For a CAV it may be a folder of them, which has their relays too."""
    key: Path
    authorities: tuple[Path, ...] = Field(min_length=1, max_length=8)
    relays: Relays = ()
    vehicle_port: HostPort
    vehicle_port_key: str | None = None
    journal: Path | None = None
    revocations: tuple[Path, ...] = Field(default=(Path(revocation_file.NAME),), max_length=8)
    """Watched, and never written. They need not exist."""
    keep_revocations_in: Path | None = None
    """The folder for the daemon's own copies. Left out, it is the journal's, or else the config's."""
    relay_listen: HostPort | None = None
    monitor_listen: HostPort | None = None
    log_level: Level = "info"
    require_good_clock: bool = False
    """Takes no part unless the kernel says that the clock is within `clock_error_s`."""
    require_proof: bool = False
    """Takes only the RSUs' own word that a claim is in force, and bounds what any one sender can do."""
    require_bound_rsus: bool = False
    """Refuses an RSU whose certificate names no junction, as none from release 1.0.0 does."""
    testbed: bool = False
    """Obeys the vehicle port's orders, injected faults included, and mirrors its packets there."""
    settings: Settings = Field(default_factory=Settings)

    @property
    def predates_binding(self) -> bool:
        """Whether it may be from release 1.0.0. Every later `uicp site` writes `require_bound_rsus`."""
        return "require_bound_rsus" not in self.model_fields_set

    @field_validator("vehicle_port_key")
    @classmethod
    def _is_z85(cls, text: str | None) -> str | None:
        if text is not None and (len(text) != 40 or not set(text.encode()) <= set(z85.Z85CHARS)):
            raise ValueError("a CURVE public key is 40 characters of Z85")
        return text

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.settings.policy == "uncoordinated" and not self.testbed:
            raise ValueError(
                "settings, policy: 'uncoordinated' lets vehicles collide, and needs testbed = true"
            )
        return self


def open_port_warning(address: Address, key: str | None) -> str | None:
    if key is not None or address.is_loopback:
        return None
    return (
        f"the vehicle port {address} is not on loopback and has no key, so whoever can take that address "
        "or get in its way can steer the vehicle or blind the RSU; set vehicle_port_key, or use 127.0.0.1"
    )


class _AnyTable(BaseModel):
    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True, slots=True)
class Setup:
    """All that a daemon starts from, checked."""

    path: Path
    role: Role
    config: Config
    junctions: Mapping[str, KnownJunction]
    """By id."""
    box: BoxKey
    authorities: tuple[bytes, ...]

    @property
    def junction(self) -> Junction:
        """The first, which for an RSU is the only one."""
        return next(iter(self.junctions.values())).junction


def load_config(path: Path, environ: Mapping[str, str]) -> Config:
    data: dict[str, Any] = load_toml(path, _AnyTable).model_dump()
    used = []
    for variable, text in sorted(environ.items()):
        key = variable.removeprefix(PREFIX).lower()
        if variable.startswith(SETTINGS_PREFIX) and isinstance(data.setdefault("settings", {}), dict):
            data["settings"][variable.removeprefix(SETTINGS_PREFIX).lower()] = text
        elif not variable.startswith(PREFIX) or key not in Config.model_fields:
            continue
        elif not text:
            data.pop(key, None)
        else:
            data[key] = [part.strip() for part in text.split(",")] if key in _LISTS else text
        used.append(variable)
    config = validate(data, Config, f"{path} (with {', '.join(used)})" if used else str(path))
    return config.model_copy(update={"settings": config.settings.anchored(path.parent)})


def load(path: Path, role: Role, environ: Mapping[str, str], known: Sequence[KnownJunction] = ()) -> Setup:
    """`known` spares reading the junction files again."""
    config, folder = load_config(path, environ), path.parent
    if role == "rsu" and config.journal is None:
        raise InputError(f"{path}: 'journal' is missing; an RSU must keep its promises on disk")
    if role == "cav" and (config.journal or config.relay_listen):
        raise InputError(f"{path}: 'journal' and 'relay_listen' are for an RSU; run it with `uicp rsu`")
    setup = Setup(
        path,
        role,
        config,
        {one.junction.id: one for one in known or _read_junctions(path, role, config)},
        keyfiles.read_box_key(folder / config.key),
        tuple(keyfiles.read_authority_public(folder / name) for name in config.authorities),
    )
    if (certificate := setup.box.certificate) is not None:
        certificate = as_meant(certificate, config, setup.junction)
        setup = replace(setup, box=setup.box._replace(certificate=certificate))
    if (flaw := _certificate_flaw(setup)) is not None:
        raise InputError(f"{folder / config.key}: certificate: {flaw}")
    return setup


def as_meant(certificate: Certificate, config: Config, junction: Junction) -> Certificate:
    """An RSU's key from 1.0.0 with priority 87 has the bytes of one that is bound to another junction."""
    is_old = config.predates_binding and certificate.junction_mark != mark_of(junction)
    return certificate.as_first_release() if is_old else certificate


def _read_junctions(path: Path, role: Role, config: Config) -> list[KnownJunction]:
    if not (place := path.parent / config.junction).is_dir():
        junction = junction_file.load(place)
        if not config.relays:
            raise InputError(f"{path}: 'relays' is missing")
        return [KnownJunction(junction, config.relays)]
    if role == "rsu":
        raise InputError(f"{path}: junction: {place} is a folder, but an RSU has one junction; name its file")
    if config.relays:
        raise InputError(f"{path}: relays: remove them; they are in {place / junction_folder.INDEX}")
    return junction_folder.load(place)


def _certificate_flaw(setup: Setup) -> str | None:
    """Why every peer would refuse this daemon."""
    certificate, config = setup.box.certificate, setup.config
    if certificate is None:
        pooled = setup.role == "cav" and config.testbed
        return None if pooled else "there is none, and only a CAV with testbed = true can do without"
    if certificate.role != setup.role:
        return f"it is for the role {certificate.role!r}, not {setup.role!r}"
    if not certificate.is_from(setup.authorities):
        return f"none of the authorities in {setup.path} issued it"
    if certificate.expires_s < time.time():
        return "it has expired; get the next key with `uicp keys renew`"
    for junction, _ in setup.junctions.values():
        if (certificate.name in junction.witnesses) != (setup.role == "rsu"):
            where = config.junction if len(setup.junctions) == 1 else f"junction {junction.id}"
            known = ", ".join(junction.witnesses)
            return f"it names the {setup.role} {certificate.name!r}, but the RSUs of {where} are {known}"
    if (flaw := certificate.misplacement(mark_of(setup.junction), config.require_bound_rsus)) is not None:
        return f"it {flaw}; get a key for {config.junction} with `uicp keys issue --junction`"
    return None
