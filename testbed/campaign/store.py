"""A campaign's folder. Each run is one file, written whole or not at all, so a campaign can resume."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common.errors import InputError
from common.files import Model, read_text, validate
from testbed.campaign.plan import Outcome, Run, Sweep

MANIFEST = "campaign.json"
_PARTIAL = ".partial"


class Store:
    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self.folder, self.sweep = folder, sweep

    def outcomes(self) -> list[Outcome]:
        """Those recorded so far, in the sweep's order."""
        paths = map(self._path, self.sweep.runs())
        return [_read(path, Outcome) for path in paths if path.exists()]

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
        _claim(folder, sweep)
        yield Store(folder, sweep)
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


def _claim(folder: Path, sweep: Sweep) -> None:
    manifest = folder / MANIFEST
    if not manifest.exists():
        if any(path.name != MANIFEST + _PARTIAL for path in folder.iterdir()):
            raise InputError(f"{folder}: holds other files and no campaign; choose a new or empty --out")
        write_whole(manifest, sweep.model_dump_json(indent=1))
        return
    changes = list(_changes(_read(manifest, Sweep).model_dump(mode="json"), sweep.model_dump(mode="json")))
    if changes:
        raise InputError(
            f"{manifest}: this folder holds a different sweep ({'; '.join(changes[:3])})."
            " Repeat its command to resume it, or choose another --out"
        )


def _changes(stored: object, asked: object, name: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored:
            yield from _changes(stored[key], asked[key], key)
    elif stored != asked:
        yield "the scenario's files have changed" if name == "digest" else f"{name} was {stored}, is {asked}"


def _read(path: Path, model: type[Model]) -> Model:
    try:
        data = json.loads(read_text(path))
    except ValueError as error:
        remedy = "; delete it to repeat that run" if model is Outcome else ""
        raise InputError(f"{path}: damaged: {error}{remedy}") from None
    return validate(data, model, str(path))
