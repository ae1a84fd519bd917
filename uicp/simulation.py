"""`uicp run`, as a function."""

import argparse
import os
from collections.abc import Mapping, Sequence
from typing import Literal, NoReturn, TypedDict, Unpack

from agents.policies import loading
from agents.policies.interface import Policy
from common.errors import InputError
from common.files import suggestion, validate
from common.model.settings import Settings
from testbed.results.model import Summary
from uicp.install import missing_install

File = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The flags of `uicp run`. None leaves one at its default."""

    junction: str | Sequence[str] | None
    all_signals: bool | None
    policy: str | type[Policy] | None
    transport: Literal["sim", "zmq"] | None
    seed: int | None
    alpha: float | None
    duration: float | None
    world: File | None
    humans: float | None
    latency_ms: float | None
    jitter_ms: float | None
    loss: float | None
    faults: File | None
    settings: File | Settings | Mapping[str, object] | None
    no_proof: bool | None
    pace: float | None
    compare: bool | None
    gui: bool | None
    out: File | None
    trace: bool | None
    overwrite: bool | None
    view: str | None
    no_view: bool | None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.removeprefix("argument "))


def simulate(sumocfg: File | None = None, **options: Unpack[Options]) -> Summary:
    """Runs a scenario to its end, or the paper's junction if none is given. Raises `InputError`.

    Unlike the command, it uses virtual time and serves no live view unless asked.
    """
    try:
        from testbed.run import execute
        from uicp.options import add_arguments, options_from, watchers_from

        parser = _Parser()
        add_arguments(parser)
        args = _parse(parser, sumocfg, {name: value for name, value in options.items() if value is not None})
        asked = options_from(args)
        with watchers_from(args) as watchers:
            return Summary.model_validate(execute(asked, watchers))
    except ImportError as error:
        if (remedy := missing_install(error, "uicp.simulate")) is None:
            raise
        raise InputError(remedy) from error


def _parse(parser: _Parser, sumocfg: File | None, given: dict[str, object]) -> argparse.Namespace:
    """Through the command's own parser, so that the two cannot drift apart."""
    given = {"transport": "sim", "no_view": "view" not in given} | given
    if isinstance(policy := given.get("policy"), type):
        if given["transport"] != "sim":
            raise InputError("policy: real processes cannot be handed a class; name it as 'FILE.py:CLASS'")
        given["policy"] = loading.enrol(policy)
    settings = given.pop("settings") if isinstance(given.get("settings"), Settings | Mapping) else None
    defaults, words = vars(parser.parse_args([])), []
    for name, value in given.items():
        if name not in defaults:
            raise InputError(f"there is no option {name!r}{suggestion(name, defaults)}")
        flag, is_switch = f"--{name.replace('_', '-')}", isinstance(defaults[name], bool)
        if isinstance(value, bool) != is_switch:
            raise InputError(f"{name}: takes {'True or False' if is_switch else 'a value'}, not {value!r}")
        for one in value if name == "junction" and isinstance(value, list | tuple) else [value]:
            words += [flag if is_switch else f"{flag}={_text(one)}"] * (one is not False)
    args = parser.parse_args(words if sumocfg is None else [*words, "--", _text(sumocfg)])
    if settings is not None:
        args.settings = validate(
            dict(settings) if isinstance(settings, Mapping) else settings, Settings, "settings"
        )
    return args


def _text(value: object) -> str:
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
