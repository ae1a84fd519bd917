"""Puts a page together as one piece of HTML, which may run its own script and load nothing."""

from base64 import b64encode
from hashlib import sha256
from html import escape
from pathlib import Path

from testbed.view.tape import compact

ASSETS = Path(__file__).with_name("assets")
SHARED_SCRIPTS = (
    "dom.js",
    "words.js",
    "tape.js",
    "streets.js",
    "heads.js",
    "map.js",
    "district.js",
    "claims.js",
    "legend.js",
)


def asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def page(title: str, body: str, scripts: tuple[str, ...], data: object, live: bool = False) -> bytes:
    """`body` is HTML. `title` and `data` may hold anything."""
    style = asset("style.css")
    script = '"use strict";\n' + "\n".join(map(asset, (*SHARED_SCRIPTS, *scripts)))
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; img-src data:; "
        f"base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
        + ("; connect-src 'self'" if live else "")
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title><link rel="icon" href="data:,">\n<style>{style}</style></head>\n'
        f'<body>\n{body}<script type="application/json" id="data">{compact(data)}</script>\n'
        f"<script>{script}</script>\n</body></html>\n"
    ).encode(errors="replace")


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
