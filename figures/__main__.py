"""Measures the figures of the manual, and writes docs/results.md with its data and charts."""

import argparse
import fcntl
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from common import interrupts
from common.errors import InputError
from common.files import suggestion
from figures import page, source
from figures import record as records
from figures.part import Part
from figures.parts import PARTS
from figures.sizes import FULL, QUICK, Size
from figures.workshop import Workshop
from testbed.bench.results import machine
from testbed.campaign.store import write_whole

DOCS = source.ROOT / "docs"
WORK = source.ROOT / "results" / "figures"
QUICK_DOCS = source.ROOT / "results" / "figures-quick"


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m figures", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(FULL)} (default: all, in about 2 hours)")
    add("--quick", action="store_true", help="tiny sizes, written to results/figures-quick and not to docs")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--render", action="store_true", help="only write the page, from the data that there is")
    add("--check", action="store_true", help="only say which parts need measuring; exit with 1 if any")
    args = parser.parse_args(words)
    for name in args.parts:
        if name not in FULL:
            parser.error(f"there is no part {name!r} among {', '.join(FULL)}{suggestion(name, FULL)}")
    docs, sizes = (QUICK_DOCS, QUICK) if args.quick else (DOCS, FULL)
    try:
        with interrupts.interruptible():
            due = [] if args.render else _due(args.parts or list(sizes), docs, sizes)
            if args.check:
                return int(bool(due))
            try:
                return _measure(due, docs, sizes) if due else 0
            finally:
                _write(docs)
    except InputError as error:
        print(f"figures: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Repeat the command to go on.", file=sys.stderr)
        return 130


def _due(names: Sequence[str], docs: Path, sizes: Mapping[str, Size]) -> list[Part]:
    due, digest = [], source.digest()
    for part in (part for part in PARTS if part.name in names):
        record, why = records.load(page.data_file(docs, part)), None
        if record is None:
            why = "has no data"
        elif record.source != digest:
            why = "has data from other code"
        elif [job.command for job in record.jobs.values()] != [
            j.command for j in part.jobs(sizes[part.name])
        ]:
            why = "has data from other commands"
        print(f"{part.name} {why or 'is up to date'}.", flush=True)
        due += [part] * bool(why)
    return due


def _measure(parts: Sequence[Part], docs: Path, sizes: Mapping[str, Size]) -> int:
    """A part that fails does not hold up the others."""
    for folder in (WORK, docs):
        folder.mkdir(parents=True, exist_ok=True)
    with (WORK / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{WORK}: another run is measuring here") from None
        frozen, status = source.freeze(WORK), 0
        for part in parts:
            size, host, began_s = sizes[part.name], machine(), time.monotonic()
            try:
                jobs = Workshop(frozen, frozen.parent / part.name).run(part.jobs(size), part.at_once)
            except InputError as error:
                print(f"{part.name} failed, and its data is as it was: {error}", file=sys.stderr)
                status = 1
                continue
            record = records.Record(
                source=source.digest(frozen), machine=host, size=size, jobs=jobs, has_lone_samples=False
            )
            record.save(page.data_file(docs, part))
            print(f"{part.name} took {(time.monotonic() - began_s) / 60:.1f} min.", flush=True)
    return status


def _write(docs: Path) -> None:
    docs.mkdir(parents=True, exist_ok=True)
    for path, text in page.render(docs, source.digest()).items():
        write_whole(path, text)
    print(f"Page: {docs / page.PAGE}")


if __name__ == "__main__":
    sys.exit(main())
