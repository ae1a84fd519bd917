"""SUMO's XML files: streaming them, gzipped or not, with errors that name the line; and writing them."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, TreeBuilder, indent
from xml.parsers import expat

from common.errors import InputError
from common.files import marked_encoding

CHUNK_BYTES = 2**16
MAX_DEPTH = 64
TOO_DEEP = f"elements are nested more than {MAX_DEPTH} deep, which no SUMO file needs"
Attributes = dict[str, str]


def declared_encoding(head: bytes) -> str:
    found = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", head)
    name = found[1].decode() if found else "utf-8"
    # A declaration that can be read as ASCII is wrong if it names a wide encoding.
    return "utf-8" if re.match(r"utf-?(16|32)", name, re.IGNORECASE) else name


def scan(
    path: Path,
    max_bytes: int,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
) -> None:
    """Call `start` and `end` for each element. What they raise is told with the line."""
    parser = expat.ParserCreate()
    depth = 0

    def enter(tag: str, attributes: Attributes) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise InputError(f"{path}: line {parser.CurrentLineNumber}: {TOO_DEEP}")
        start(tag, attributes)

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if end is not None:
            end(tag)

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        for text in _chunks(path, max_bytes):
            parser.Parse(text, False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}: line {error.lineno}: malformed XML: {expat.ErrorString(error.code)}"
        ) from None
    except KeyError as error:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {error} is missing or unknown") from None
    except (ValueError, IndexError, AttributeError, TypeError) as error:
        raise InputError(
            f"{path}: line {parser.CurrentLineNumber}: cannot use this element: {error}"
        ) from None


def _chunks(path: Path, max_bytes: int) -> Iterator[str]:
    try:
        with path.open("rb") as raw, gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw as file:
            data, total = file.read(CHUNK_BYTES), 0
            encoding = marked_encoding(data) or declared_encoding(data)
            decoder = codecs.getincrementaldecoder(encoding)()
            while data:
                if (total := total + len(data)) > max_bytes:
                    raise InputError(
                        f"{path}: holds more than the limit of {max_bytes // 2**20} MB of XML; cut out"
                        " the junction's surroundings (netconvert --keep-edges.in-boundary, cutRoutes.py)"
                    )
                yield decoder.decode(data)
                data = file.read(CHUNK_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (UnicodeError, LookupError):
        raise InputError(f"{path}: cannot be read as {encoding} text; save the file as UTF-8") from None


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """`from_` stands for `from`."""
    return SubElement(parent, tag, {name.rstrip("_"): str(value) for name, value in attributes.items()})


def save(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def save_config(options: Mapping[str, object], path: Path) -> Path:
    """As a .sumocfg."""
    root = Element("configuration")
    for name, value in options.items():
        add(root, name, value=value)
    save(root, path)
    return path


def parse(path: Path, max_bytes: int) -> Element:
    builder = TreeBuilder()

    def start(tag: str, attributes: Attributes) -> None:
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        builder.end(tag)

    scan(path, max_bytes, start, end)
    return builder.close()
