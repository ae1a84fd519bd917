"""The folders through which containers join the world. Nothing secret is ever put there.

A box makes its own key and leaves the public half in `requests/ROLE`. The world answers in `site`,
which boxes can only read. Whoever can write to a role's folder can get a certificate for that role.
"""

import os
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from common.errors import InputError
from common.model.fields import Role
from common.model.junction import Junction
from common.model.settings import Settings
from common.trust.keyfiles import Hex, KeyHex
from testbed.fleets.fleet import JournalFate


class Paper(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1] = 1


class Site(Paper):
    """The same for every box."""

    junction: Junction
    more_junctions: tuple[Junction, ...] = ()
    settings: Settings
    policy_source: str | None = None
    """The text of the policy's file, which only the world can read."""
    authority: KeyHex
    relays: tuple[str, ...]
    """One for each slot."""
    vehicle_port: str
    vehicle_port_key: str
    require_proof: bool = False

    @property
    def junctions(self) -> tuple[Junction, ...]:
        return self.junction, *self.more_junctions


class Request(Paper):
    name: str
    public_key: KeyHex
    port_key: Annotated[str, Field(min_length=40, max_length=40)]


class Answer(Paper):
    """One box's certificate, and what the run's faults now do to its daemon."""

    certificate: Hex
    state: Literal["running", "paused", "down"] = "running"
    crashes: int = 0
    """When this changes, the daemon is killed and its journal meets this fate."""
    journal: JournalFate = "kept"


AnyPaper = TypeVar("AnyPaper", bound=Paper)


class Desk(NamedTuple):
    folder: Path

    @property
    def site(self) -> Path:
        return self.folder / "site/site.json"

    @property
    def answers(self) -> Path:
        return self.folder / "site/answers"

    def requests(self, role: Role) -> Path:
        return self.folder / "requests" / role


def post(path: Path, paper: Paper) -> None:
    """A reader finds the old paper or the new one, never half of one."""
    draft = path.with_suffix(".draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(paper.model_dump_json(), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def read(path: Path, model: type[AnyPaper]) -> AnyPaper | None:
    try:
        return model.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {place}: {first['msg']}; are all images of one version?") from None


def stamp(path: Path) -> tuple[int, int] | None:
    """Changes with each `post`."""
    try:
        found = os.stat(path)
    except FileNotFoundError:
        return None
    return found.st_ino, found.st_mtime_ns
