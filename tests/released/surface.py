"""The names that the docs promise, as plain data. `record.py` runs this in a release, and the tests here."""

import argparse
import enum
import importlib
import inspect
import pkgutil
import re
from typing import get_args

import uicp.main
from agents.policies.loading import BUILT_IN
from common.errors import DROP_CAUSES, LieKind
from common.model.settings import Settings
from common.port.codec import TYPES
from common.runtime.config import Config
from testbed.checkers.violation import KINDS as VIOLATIONS
from testbed.faults.fault import KINDS as FAULTS
from testbed.faults.fault import Fault
from testbed.faults.lying.lies import LIES
from testbed.realism.model import Realism
from uicp.simulation import Options

PUBLIC_MODULES = ("uicp", "uicp.vehicle", "uicp.roadside")


def parameters(found):
    """Such as `a b= * c=`, without the types and the defaults' values. None for what is only read."""
    if isinstance(found, enum.EnumType):  # its signature is Python's own
        return None
    try:
        listed = inspect.signature(found).parameters.values()
    except (TypeError, ValueError):
        return None
    words = []
    for one in listed:
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            words.append(one.name + "=" * (one.default is not one.empty))
    return " ".join(words)


def api(root):
    """Each public name with the members that the docs name, and each function that they name by its path."""
    docs = "\n".join(page.read_text() for page in (root / "docs").rglob("*.md"))
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", docs))))
    places = set(re.findall(r"`((?:agents|common|rsu|testbed)(?:\.\w+)+)`", docs))
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            places.add(f"{module.__name__}.{name}")
            if inspect.isclass(found := getattr(module, name)):
                members = named.intersection(vars(found)).difference(getattr(found, "__match_args__", ()))
                places.update(f"{module.__name__}.{name}.{member}" for member in members)
    return {place: parameters(pkgutil.resolve_name(place)) for place in sorted(places)}


def flags():
    """For each command, what each flag or positional argument takes."""
    found = {}

    def describe(command, parser):
        found[command] = own = {}
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, inner in action.choices.items():
                    describe(f"{command} {name}", inner)
                continue
            for name in action.option_strings or [f"argument {sum(key[0] != '-' for key in own) + 1}"]:
                is_required = action.required and action.nargs != "*"
                own[name] = [str(action.nargs), is_required, " ".join(action.choices or ())]

    for command in uicp.main.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"uicp.commands.{command}").add_arguments(parser)
        describe(command, parser)
    return found


def key_paths(model):
    """Such as `delay.vehicle.mean_s`, through every table and list."""
    schema = model.model_json_schema()

    def walk(node, path):
        if isinstance(node, dict):
            node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
            for key, inner in node.get("properties", {}).items():
                yield path + key
                yield from walk(inner, f"{path}{key}.")
            for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
                yield from walk(inner, path)

    return walk(schema, "")


def words(root):
    """What a user's file, script or dashboard may spell out."""
    found = {
        "simulate's options": Options.__annotations__,
        "policies": BUILT_IN,
        "settings": Settings.model_fields,
        "config keys": Config.model_fields,
        "world keys": key_paths(Realism),
        "summary keys": key_paths(uicp.Summary),
        "fault keys": Fault.model_fields,
        "fault kinds": FAULTS,
        "lies": LIES,
        "presets": (path.stem for path in (root / "testbed").rglob("*.toml") if path.parent.name != "demo"),
        "violations": VIOLATIONS,
        "drop causes": DROP_CAUSES,
        "logged lies": get_args(LieKind),
        "port frames": TYPES,
        "Compose's variables": re.findall(r"\$\{(UICP_\w+)", (root / "docker-compose.yml").read_text()),
    }
    return {kind: " ".join(sorted(set(names))) for kind, names in found.items()}
