"""A folder of junction files and their relays, which is what a vehicle knows of a district."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from common import toml_text
from common.errors import InputError
from common.files import load_toml
from common.model import junction_file
from common.model.junction import Junction
from common.sockets import Address

INDEX = "relays.toml"
MAX_JUNCTIONS = 100
MAX_STEM_LENGTH = 48


def _each_once(relays: tuple[Address, ...]) -> tuple[Address, ...]:
    if len(set(relays)) < len(relays):
        raise ValueError("an address is listed twice")
    return relays


HostPort = Annotated[
    Address, PlainValidator(lambda text: Address.parse(str(text)), json_schema_input_type=str)
]
Relays = Annotated[tuple[HostPort, ...], Field(min_length=1, max_length=64), AfterValidator(_each_once)]


class KnownJunction(NamedTuple):
    junction: Junction
    relays: tuple[Address, ...]


class _Index(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1] = 1
    relays: dict[str, Relays] = Field(min_length=1, max_length=MAX_JUNCTIONS)
    """By the name of each junction's file, without `.json`."""


def file_stems(ids: Sequence[str]) -> list[str]:
    """Names that are safe and distinct on any file system. An id that is neither gets a digest."""
    folded, stems = Counter(id.casefold() for id in ids), []
    for id in ids:
        stem = re.sub(r"[^A-Za-z0-9_-]", "-", id).strip("-")[:MAX_STEM_LENGTH] or "junction"
        is_plain = stem == id and folded[id.casefold()] == 1
        stems.append(stem if is_plain else f"{stem}-{hashlib.sha256(id.encode()).hexdigest()[:8]}")
    return stems


def with_relays(junctions: Iterable[Junction], relays: Sequence[Address]) -> list[KnownJunction]:
    """`relays` has one for each RSU, junction after junction."""
    known, first = [], 0
    for junction in junctions:
        known.append(KnownJunction(junction, tuple(relays[first : (first := first + len(junction.rsus))])))
    return known


def load_files(paths: Sequence[Path]) -> list[Junction]:
    """Junctions that one vehicle can tell apart."""
    if len(paths) > MAX_JUNCTIONS:
        raise InputError(f"that is {len(paths)} junction files, and the limit is {MAX_JUNCTIONS}")
    found: dict[str, tuple[Path, Junction]] = {}
    for path in paths:
        junction = junction_file.load(path)
        if junction.id in found:
            raise InputError(f"{path}: junction {junction.id!r} is in {found[junction.id][0]} too")
        if not junction.id and len(paths) > 1:
            raise InputError(f"{path}: id: it is empty, so a reading cannot name this junction")
        found[junction.id] = path, junction
    return [junction for _, junction in found.values()]


def load(folder: Path) -> list[KnownJunction]:
    if not (folder / INDEX).exists():
        raise InputError(f"{folder}: has no {INDEX}; `uicp site --cav NAME` writes a folder with one")
    relays = load_toml(folder / INDEX, _Index).relays
    junctions = load_files([folder / f"{stem}.json" for stem in relays])
    return list(map(KnownJunction, junctions, relays.values()))


def contents(known: Sequence[KnownJunction]) -> dict[str, str]:
    """The text of each file, by its name."""
    by_stem = dict(zip(file_stems([one.junction.id for one in known]), known, strict=True))
    relays = {stem: list(map(str, one.relays)) for stem, one in by_stem.items()}
    files = {f"{stem}.json": junction_file.dumps(one.junction) for stem, one in by_stem.items()}
    return files | {INDEX: toml_text.dumps({"format": 1, "relays": relays})}
