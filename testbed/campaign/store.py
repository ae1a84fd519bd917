"""A campaign's folder. Each run is one file, written whole or not at all, so a campaign can resume."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common.errors import InputError
from common.files import load_json
from testbed.campaign.plan import Outcome, Run, Sweep
from testbed.realism.named import NamedWorld

MANIFEST = "campaign.json"
_PARTIAL = ".partial"
_DIGESTS = {"digest": "the scenario's files have changed", "policy_digests": "a policy's file has changed"}


class Store:
    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self.folder, self.sweep = folder, sweep

    def outcomes(self) -> list[Outcome]:
        """Those recorded so far, in the sweep's order."""
        paths = map(self._path, self.sweep.runs())
        found = (
            load_json(path, Outcome, "; delete it to repeat that run") for path in paths if path.exists()
        )
        return [one.model_copy(update={"version": one.version or self.sweep.version}) for one in found]

    def record(self, outcome: Outcome) -> None:
        write_whole(self._path(outcome.run), outcome.model_dump_json(indent=1))

    def _path(self, run: Run) -> Path:
        return self.folder / "runs" / f"{run.name}.json"


@contextmanager
def open_store(folder: Path, sweep: Sweep) -> Iterator[Store]:
    """Start the sweep in a new or empty folder, or take it up where it stopped."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder for results: {error.strerror}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another campaign is running in this folder") from None
        yield Store(folder, _claim(folder, sweep))
    finally:
        os.close(lock)


def write_whole(path: Path, text: str) -> None:
    partial = path.with_name(path.name + _PARTIAL)
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def stored_sweep(folder: Path) -> Sweep | None:
    return load_json(folder / MANIFEST, Sweep) if (folder / MANIFEST).is_file() else None


def _claim(folder: Path, sweep: Sweep) -> Sweep:
    """Returns the sweep as it was begun, perhaps by another version."""
    manifest = folder / MANIFEST
    if (stored := stored_sweep(folder)) is None:
        if any(path.name != MANIFEST + _PARTIAL for path in folder.iterdir()):
            raise InputError(f"{folder}: holds other files and no campaign; choose a new or empty --out")
        write_whole(manifest, sweep.model_dump_json(indent=1))
        return sweep
    before, asked = (one.model_dump(mode="json", exclude={"version", "world"}) for one in (stored, sweep))
    changes = [*_world_changes(stored.world, sweep.world), *_changes(before, asked)]
    if changes:
        raise InputError(
            f"{manifest}: this folder holds a different sweep ({'; '.join(changes[:3])})."
            " Give --out alone to resume it, or choose another --out"
        )
    return stored


def _world_changes(stored: NamedWorld, asked: NamedWorld) -> Iterator[str]:
    """A file that was only moved is the same world."""
    if stored.quantities == asked.quantities:
        return
    if stored.name == asked.name:
        yield f"the quantities of world {asked.name} have changed"
    else:
        yield f"world was {stored.name}, is {asked.name}"


def _changes(stored: object, asked: object, name: str = "") -> Iterator[str]:
    if stored == asked:
        return
    if name in _DIGESTS:
        yield _DIGESTS[name]
    elif isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored:
            yield from _changes(stored[key], asked[key], key)
    else:
        yield f"{name} was {stored}, is {asked}"
