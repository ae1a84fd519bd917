"""A folder of its own for each run, so that no restart of the world can overwrite an earlier one."""

import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from common.errors import InputError


@contextmanager
def new_run_folder(parent: Path) -> Iterator[Path]:
    """Named by the time. Bad input leaves none behind."""
    stem = f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    folder = next(parent / name for name in names if not (parent / name).exists())
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{parent}: cannot make a folder for the results here: {error.strerror}; name an empty folder"
        ) from None
    try:
        yield folder
    except InputError:
        if not (folder / "summary.json").exists():
            shutil.rmtree(folder)
        raise


def copy_scenario(sumocfg: Path, inputs: Path, folder: Path) -> Path:
    """SUMO writes a scenario's outputs beside its files, and the mount is read-only."""
    if not sumocfg.resolve().is_relative_to(inputs.resolve()) or not sumocfg.is_file():
        raise InputError(f"{sumocfg}: no such file in the folder that is mounted at {inputs}")

    def unwanted(parent: str, names: list[str]) -> list[str]:
        paths = (Path(parent, name) for name in names)
        return [
            path.name
            for path in paths
            if path.name.startswith(".") or not path.exists() or path.samefile(folder.parent)
        ]

    copy = folder / "scenario"
    try:
        shutil.copytree(inputs, copy, ignore=unwanted, copy_function=shutil.copyfile)
    except OSError as error:
        raise InputError(f"{inputs}: cannot be copied; every user must be able to read it: {error}") from None
    finally:
        for place, _, _ in os.walk(copy):
            os.chmod(place, folder.stat().st_mode)  # the mount's own modes may forbid writing
    return copy / sumocfg.resolve().relative_to(inputs.resolve())
