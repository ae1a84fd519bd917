"""Users' files: any common encoding in, one clear error out, and nothing overwritten."""

import codecs
import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from common.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

MAX_TEXT_BYTES = 8 * 2**20
MAX_CAUSES = 3
MAX_TOML_DEPTH, MAX_TOML_ITEMS, MAX_TOML_WORD = 16, 100_000, 1000
_TOML_TOKENS = re.compile(
    # Strings and comments are passed over. One that is left open runs to the end, and so is read only once.
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*+'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?"
    rf"|(?P<mark>[.,=\[\]{{}}])|(?<![\w-])(?P<word>[\w-]{{{MAX_TOML_WORD + 1}}})",
    re.DOTALL,
)
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MB for such a file")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of wide characters, gives away."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    return ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in data[:4]))


def decode(data: bytes, where: Path, default: str = "utf-8") -> str:
    encoding = marked_encoding(data) or default
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{where}: unknown encoding {encoding!r}; save the file as UTF-8") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{where}: line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text;"
            " save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark, with any line ending."""
    return decode(read_bytes(path, max_bytes), path)


def write_text(path: Path, text: str, force: bool) -> None:
    """Write the whole file or nothing, and replace one that exists only if forced."""
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: already exists; give another name, or --force to replace it")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: is not an ordinary file; give a file's name")
    draft = path.with_name(f".uicp-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def load_toml(path: Path, model: type[Model]) -> Model:
    text = read_text(path)
    _check_toml_cost(text, path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(found[1]) - 1].strip()[:80]!r}" if found else ""
        raise InputError(f"{path}: not valid TOML: {error}{line}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return validate(data, model, str(path))


def _check_toml_cost(text: str, path: Path) -> None:
    """`tomllib` takes memory by the square of a key's parts, and up to 1 KB for each table or digit."""
    parts = depth = items = 0
    for token in _TOML_TOKENS.finditer(text):
        if (mark := token["mark"]) is None and token["word"] is None:
            continue
        parts = parts + 1 if mark == "." else 0
        depth += (mark in ("[", "{")) - (mark in ("]", "}"))
        items += mark not in ("]", "}")
        if mark is None:
            cause = f"a key or a number has over {MAX_TOML_WORD} characters"
        elif parts >= MAX_TOML_DEPTH:
            cause = f"a dotted key has over {MAX_TOML_DEPTH} parts"
        elif depth > MAX_TOML_DEPTH:
            cause = f"values are nested over {MAX_TOML_DEPTH} deep"
        elif items > MAX_TOML_ITEMS:
            cause = f"the file has over {MAX_TOML_ITEMS:,} keys and values"
        else:
            continue
        raise InputError(f"{path}: line {text.count(chr(10), 0, token.start()) + 1}: {cause}")


def load_json(path: Path, model: type[Model], remedy: str = "") -> Model:
    try:
        data = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged: {error}{remedy}") from None
    return validate(data, model, str(path))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """`; did you mean 'x'?` for the closest choice, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.strip()[:200].casefold().replace("-", "_"), folded, n=1)
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def validate(data: object, model: type[Model], where: str) -> Model:
    version = data.get("format") if isinstance(data, dict) and "format" in model.model_fields else None
    if type(version) is int and version > 1:
        raise InputError(f"{where}: format {version} is newer than this uicp reads (format 1); upgrade uicp")
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, so unknown keys are told first.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    causes = list(dict.fromkeys(_explain(error, data, model) for error in errors[:50]))
    more = f"\n  and {len(errors) - MAX_CAUSES} more" if len(causes) > MAX_CAUSES else ""
    raise InputError(f"{where}: " + "\n  also ".join(causes[:MAX_CAUSES]) + more)


def _explain(error: ErrorDetails, data: object, model: type[BaseModel]) -> str:
    kind, steps, given, context = error["type"], error["loc"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        key, known = str(steps[-1])[:80], _known_keys(model, steps[:-1])
        hint = suggestion(key, known) or (f"; the keys are {', '.join(known)}" if known else "")
        steps, cause = steps[:-1], f"unknown key {key!r}{hint}"
    elif kind == "missing":
        steps, cause = steps[:-1], f"{steps[-1]!r} is missing"
    elif kind == "union_tag_not_found":
        key = context["discriminator"].strip("'")
        near = [name for name in given if suggestion(str(name), [key])] if isinstance(given, dict) else []
        cause = f"unknown key {near[0]!r}; did you mean {key!r}?" if near else f"{key!r} is missing"
    elif kind in ("literal_error", "enum", "union_tag_invalid"):
        expected, given = context.get("expected") or context["expected_tags"], context.get("tag", given)
        hint = suggestion(str(given), re.findall(r"'([^']*)'", expected))
        cause = f"{given!r:.60} is not one of {expected}{hint}"
    elif kind in ("value_error", "assertion_error"):
        cause = str(context["error"])
    else:
        shown = "" if isinstance(given, dict | list | tuple) else f" (found {given!r:.60})"
        cause = error["msg"][0].lower() + error["msg"][1:] + shown
    place = _place(steps, data)
    return f"{place}: {cause}" if place else cause


def _place(steps: tuple[int | str, ...], data: Any) -> str:
    """Such as `fault 2, at_s`. Entries count from 1, and pydantic's own labels are left out."""
    place = ""
    for step in steps:
        if isinstance(step, int) and isinstance(data, list | tuple) and step < len(data):
            place, data = f"{place} {step + 1}", data[step]
        elif isinstance(data, dict) and step in data:
            place, data = f"{place}, {step}", data[step]
    return place.lstrip(", ")


def _known_keys(model: type[BaseModel], steps: tuple[int | str, ...]) -> list[str]:
    schema = model.model_json_schema()

    def branches(node: Any) -> Iterator[dict[str, Any]]:
        if isinstance(node, dict) and "$ref" in node:
            yield from branches(schema["$defs"][node["$ref"].rpartition("/")[2]])
        elif isinstance(node, dict):
            yield node
            for branch in (*node.get("anyOf", ()), *node.get("oneOf", ())):
                yield from branches(branch)

    nodes = list(branches(schema))
    for step in steps:
        tagged: list[Any] = [
            {"$ref": ref} for n in nodes if (ref := n.get("discriminator", {}).get("mapping", {}).get(step))
        ]
        inner: list[Any] = tagged or [
            node.get("properties", {}).get(step) or node.get("items") or node.get("additionalProperties")
            for node in nodes
        ]
        nodes = [branch for node in inner for branch in branches(node)] or nodes
    return list(dict.fromkeys(key for node in nodes for key in node.get("properties", ())))
