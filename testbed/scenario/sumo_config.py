"""Reading a .sumocfg as SUMO does: any sections, synonyms, relative paths and clock times."""

import functools
import math
import os
import re
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

import sumo

from common.errors import InputError
from common.files import decode, marked_encoding, read_bytes, suggestion
from testbed.scenario.sumo_xml import MAX_DEPTH, TOO_DEEP, declared_encoding

TRUE_WORDS = {"1", "yes", "true", "on", "x", "t"}
FALSE_WORDS = {"0", "no", "false", "off", "-", "f"}
NUMBER = r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)"
GUI_OPTIONS = {"osg-view"}
"""Known to sumo-gui alone; plain SUMO would stop at them."""
STREAMS = {"-", "stdout", "stderr", "nul", "NUL", "STDOUT", "STDERR"}


@functools.cache
def _known_options() -> dict[str, tuple[str, str]]:
    """Each spelling that SUMO accepts, with the option's own name and its type."""
    command = [str(Path(sumo.SUMO_HOME, "bin", "sumo")), "--save-template", "stdout"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        raise InputError(f"SUMO does not start: {done.stderr.decode(errors='replace').strip()}")
    return {
        spelling: (option.tag, option.attrib["type"])
        for option in ET.fromstring(done.stdout).iterfind(".//*[@type]")
        for spelling in (
            option.tag,
            *option.get("synonymes", "").split(),
            *option.get("deprecated", "").split(),
        )
    }


def seconds(text: str) -> float | None:
    """A time as SUMO writes one: seconds, H:M:S or D:H:M:S. None if it is not one."""
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        return None
    if len(parts) not in (1, 3, 4) or not all(map(math.isfinite, parts)):
        return None
    return sum(part * unit_s for part, unit_s in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))


class Config:
    """The options of one .sumocfg, under their own names."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.options: dict[str, str] = {}
        data = read_bytes(path)
        encoding = declared_encoding(data)
        text = decode(data, path, encoding)
        self._as_written = data.replace(b"\r\n", b"\n") == text.lstrip().encode() and not marked_encoding(
            data
        )
        self._as_written &= not re.search(r"encoding=.utf-?(16|32)", text[:100], re.IGNORECASE)
        try:
            root = ET.fromstring(text.lstrip())
        except ET.ParseError as error:
            line = error.position[0] + text.count("\n", 0, len(text) - len(text.lstrip()))
            raise InputError(f"{path}: line {line}: malformed XML: {expat.ErrorString(error.code)}") from None
        level = [root]
        for _ in range(MAX_DEPTH):
            level = [child for element in level for child in element]
        if level:
            raise InputError(f"{path}: {TOO_DEEP}")
        if root.tag in ("net", "routes", "additional", "osm"):
            raise InputError(f"{path}: this is a <{root.tag}> file; give the .sumocfg that names it")
        for element in root.iterfind(".//*"):
            self._take(element)

    def _take(self, element: ET.Element) -> None:
        known, name = _known_options(), element.tag
        attributes = {key.lower(): value for key, value in element.attrib.items()}
        written = attributes.get("value", attributes.get("v", (element.text or "").strip()))
        if not written:
            if attributes and not attributes.keys() & {"value", "v"} and name in known:
                raise InputError(f'{self.path}: <{name}> has no value; write <{name} value="..."/>')
            return
        if name in GUI_OPTIONS:
            self._as_written = False
            return
        if name not in known:
            name = name.lower().replace("_", "-")
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{self.path}: <{element.tag}> is not an option of SUMO{hint}")
        own_name, kind = known[name]
        value = written.strip()
        if own_name in self.options:
            raise InputError(f"{self.path}: <{own_name}> is given twice; keep one (commas separate files)")
        if kind == "BOOL" and value.lower() not in TRUE_WORDS | FALSE_WORDS:
            raise InputError(f"{self.path}: <{name}>: {value!r} is neither true nor false")
        if kind in ("INT", "FLOAT") and "$" not in value and not re.fullmatch(NUMBER, value):
            raise InputError(f"{self.path}: <{name}>: {value!r} is not a number; write it like 12 or 0.5")
        self._as_written &= name == element.tag and value == written and attributes == element.attrib
        self.options[own_name] = value

    def drop(self, name: str) -> None:
        del self.options[name]
        self._as_written = False

    def flag(self, name: str) -> bool:
        return self.options.get(name, "").lower() in TRUE_WORDS

    def time_s(self, name: str, default_s: float) -> float:
        if name not in self.options:
            return default_s
        text = os.path.expandvars(self.options[name])
        if (time_s := seconds(text)) is None:
            raise InputError(f"{self.path}: <{name}>: {text!r} is not a time; write seconds (0.5) or 7:00:00")
        return time_s

    def inputs(self, name: str) -> tuple[Path, ...]:
        paths = tuple(self._resolve(word) for word in self._words(name))
        for path in paths:
            if not os.path.isfile(path):
                near = os.listdir(path.parent) if os.access(f"{path.parent}/", os.R_OK) else []
                hint = (
                    suggestion(path.name, near)
                    or "; paths start from the .sumocfg's folder, and commas separate them"
                )
                raise InputError(f"{self.path}: <{name}>: no such file: {path}{hint}")
        return paths

    def for_sumo(self, scratch: Path) -> Path:
        """The file itself, or where SUMO might stumble on it, a clean copy with absolute paths."""
        if self._as_written:
            return self.path.absolute()
        root = ET.Element("configuration")
        for name, value in self.options.items():
            if _known_options()[name][1] == "FILE":
                value = ",".join(
                    word
                    if word in STREAMS or re.fullmatch(r"[^/\\]{2,}:\d+", word)
                    else str(self._resolve(word))
                    for word in self._words(name)
                )
            ET.SubElement(root, name, value=value)
        scratch.mkdir(parents=True, exist_ok=True)
        copy = scratch.absolute() / "as-utf8.sumocfg"
        ET.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
        return copy

    def _words(self, name: str) -> list[str]:
        return [word.strip() for word in self.options.get(name, "").split(",") if word.strip()]

    def _resolve(self, word: str) -> Path:
        path = self.path.absolute().parent / os.path.expanduser(os.path.expandvars(unquote(word)))
        if "\\" in word and not os.path.exists(path):
            self._as_written = False
            return self._resolve(word.replace("\\", "/"))
        return path
