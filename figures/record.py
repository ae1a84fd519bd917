"""A part's data file: what was measured, by which commands, on which machine and from which source."""

import json
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel

from common.files import load_json
from figures.sizes import Size
from testbed.campaign.readings import READINGS
from testbed.campaign.store import write_whole

Row = dict[str, Any]


class Yield(BaseModel):
    """Of one command."""

    command: str
    columns: list[str]
    rows: list[list[Any]]

    @classmethod
    def of(cls, command: str, rows: list[Row]) -> Self:
        columns = list(dict.fromkeys(column for row in rows for column in row))
        return cls(command=command, columns=columns, rows=[[row.get(one) for one in columns] for row in rows])

    def named_rows(self) -> list[Row]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


class Record(BaseModel):
    format: Literal[1] = 1
    source: str
    machine: dict[str, Any]
    size: Size
    jobs: dict[str, Yield]
    has_lone_samples: bool = True
    """Release 1.6.0 gave one road user queued alone a Jain's index of 1, and its data does not say so."""

    def rows(self, prefix: str = "") -> list[Row]:
        """Those of the jobs whose names begin so, without the figures that are known to be wrong."""
        wrong = {f"{reading}_jain": None for reading in READINGS if self.has_lone_samples}
        jobs = (job for name, job in self.jobs.items() if name.startswith(prefix))
        return [row | wrong for job in jobs for row in job.named_rows()]

    def save(self, path: Path) -> None:
        document = self.model_dump(mode="json") | {"size": self.size._asdict()}
        text = json.dumps(document, indent=1, ensure_ascii=False)
        # A row a line keeps the file small and its diffs readable.
        rows = re.sub(r"\[\n(?: *[^\s\[\]{].*\n)+ *\]", lambda row: re.sub(r"\n *", "", row[0]), text)
        write_whole(path, rows + "\n")


def load(path: Path) -> Record | None:
    return load_json(path, Record, "; delete it to measure that part again") if path.exists() else None
