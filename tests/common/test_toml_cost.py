"""TOML that would cost far more than its size is refused before it is parsed."""

import subprocess
import sys

import pytest
from pydantic import BaseModel

from common.errors import InputError
from common.files import load_toml
from tests.deploy.engine import ROOT

DOTTED = "a" + ".a" * 40_000
CAPPED = """import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (300 * 2**20,) * 2)
from uicp.main import main
sys.exit(main(sys.argv[1:]))"""


class Anything(BaseModel, extra="allow"):
    pass


COSTLY = {
    "key": (f"{DOTTED} = 1", "a dotted key has over 16 parts"),
    "quoted key": ("'a' . \"b\" . " * 20_000 + "c = 1", "a dotted key"),
    "header": (f"[{DOTTED}]", "a dotted key"),
    "array header": (f"[[{DOTTED}]]", "a dotted key"),
    "inline key": (f"x = {{{DOTTED} = 1}}", "a dotted key"),
    "after strings": (
        f'x = ["""a\\"""b"""", \'\'\'c\'\'\'\', "\\\\", \'\\\', {{{DOTTED} = 1}}]',
        "a dotted key",
    ),
    "arrays": ("x = " + "[" * 40_000, "values are nested over 16 deep"),
    "tables": ("x = " + "{a=" * 40_000, "values are nested"),
    "number": ("x = " + "1" * 80_000, "a key or a number has over 1000"),
    "values": ("x = [" + "{}," * 60_000 + "]", "the file has over 100,000"),
}


@pytest.mark.parametrize("kind", COSTLY)
def test_it_is_refused_with_its_line(kind, tmp_path):
    (tmp_path / "f.toml").write_text(f"# it's a comment\n{COSTLY[kind][0]}\n")
    with pytest.raises(InputError, match=f"f.toml: line 2: {COSTLY[kind][1]}"):
        load_toml(tmp_path / "f.toml", Anything)


def test_strings_comments_and_numbers_may_hold_any_of_it(tmp_path):
    text = DOTTED + "[{" * 50 + "1" * 2000
    rows = [f"k{n} = {q}{text}{q} # {text}" for n, q in enumerate(("'", '"', "'''", '"""'))]
    (tmp_path / "f.toml").write_text("\n".join([*rows, f"floats = {[0.5] * 99}", "a.b.c = 1.5"]))
    read = load_toml(tmp_path / "f.toml", Anything).model_dump()
    assert [read[f"k{n}"] for n in range(4)] == [text] * 4 and read["a"] == {"b": {"c": 1.5}}


def test_a_command_refuses_it_under_a_memory_cap(tmp_path):
    (tmp_path / "f.toml").write_text(f"{DOTTED} = 1\n")
    words = [sys.executable, "-c", CAPPED, "rsu", "--config", tmp_path / "f.toml"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "a dotted key has over 16 parts" in done.stderr


def test_all_toml_is_read_in_the_one_place():
    sources = (
        path
        for name in ("agents", "common", "rsu", "testbed", "uicp")
        for path in (ROOT / name).rglob("*.py")
    )
    assert [path.name for path in sources if "tomllib" in path.read_text()] == ["files.py"]
