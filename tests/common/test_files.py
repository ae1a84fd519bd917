from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, Field

from common.errors import InputError
from common.files import load_toml, read_text


class Crash(BaseModel, extra="forbid"):
    kind: Literal["crash"]
    at_s: float
    journal: Literal["kept", "torn"] = "kept"


class Pause(BaseModel, extra="forbid"):
    kind: Literal["pause"]
    for_s: float


class Plan(BaseModel, extra="forbid"):
    format: Literal[1] = 1
    fault: list[Annotated[Crash | Pause, Field(discriminator="kind")]]


PLAN = (
    '# à midi\n[[fault]]\nkind = "pause"\nfor_s = 1\n[[fault]]\nkind = "crash"\nat_s = 2\njournal = "torn"\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_read_alike(tmp_path, encoding, ending):
    (tmp_path / "plan.toml").write_bytes(PLAN.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "plan.toml") == PLAN


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at_s", "At_S", "fault 2: unknown key 'At_S'; did you mean 'at_s'"),
        ("[fault]", "[faults]", "unknown key 'faults'; did you mean 'fault'"),
        ('"crash"', '"Crash"', "fault 2: 'Crash' is not one of .*did you mean 'crash'"),
        ('kind = "pause"', 'Kind = "pause"', "fault 1: unknown key 'Kind'; did you mean 'kind'"),
        ('"torn"', '"tron"', "fault 2, journal: .*did you mean 'torn'"),
        ("at_s = 2", 'at_s = "noon"', "fault 2, at_s: .*'noon'"),
        ("at_s = 2", "", "fault 2: 'at_s' is missing"),
        ("at_s = 2", "at_s = 2,5", "not valid TOML: .*line 7.*'at_s = 2,5'"),
        ("# à midi", "format = 2", "format 2 is newer"),
    ],
)
def test_a_mistake_is_told_with_its_place(tmp_path, old, new, message):
    (tmp_path / "plan.toml").write_text(PLAN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"plan.toml: {message}"):
        load_toml(tmp_path / "plan.toml", Plan)


def test_unreadable_files_are_refused(tmp_path):
    path = tmp_path / "plan.toml"
    with pytest.raises(InputError, match="no such file"):
        read_text(path)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)
    path.write_bytes(PLAN.encode("cp1252"))
    with pytest.raises(InputError, match="line 1: byte 0xe0 is not UTF-8"):
        read_text(path)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path, max_bytes=10)
