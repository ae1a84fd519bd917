"""Finding a policy's class: one of the product's own, one in a file, or an entry point."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from random import Random
from types import ModuleType

from agents.policies import time_limit
from agents.policies.interface import Policy, WalkTime
from agents.policies.paper.policy import Paper
from agents.policies.pipelined.policy import Pipelined
from agents.policies.rivals.opt_aim import OptAim
from agents.policies.rivals.roadrunner import Roadrunner
from agents.policies.uncoordinated import Uncoordinated
from common.errors import InputError
from common.files import read_text, suggestion
from common.model.claims import Rules
from common.model.junction import Junction
from common.model.settings import PolicyFile, Settings, policy_file
from common.wire.styles import OVERLAPPING, SESSIONS

BUILT_IN: dict[str, type[Policy]] = {
    "pipelined": Pipelined,
    "paper": Paper,
    "roadrunner": Roadrunner,
    "opt-aim": OptAim,
    "uncoordinated": Uncoordinated,
}
MAX_INTERVAL_S = 5.0
ENTRY_POINTS = "uicp.policies"
HELP = f"{', '.join(BUILT_IN)}, FILE.py:CLASS, or an entry point in {ENTRY_POINTS}"
_OWN_CODE = tuple(f"{Path(__file__).parents[2] / package}/" for package in ("agents", "common", "uicp"))

_loaded = dict(BUILT_IN)
_enrolled: dict[str, type[Policy]] = {}


def find(policy: str) -> type[Policy]:
    """Loads it once in a process."""
    return _loaded.get(policy) or load(policy)


def load(policy: str) -> type[Policy]:
    """Reads a file afresh, so that a second run in one process sees an edit. Raises `InputError`."""
    if (found := BUILT_IN.get(policy) or _enrolled.get(policy)) is None:
        file = policy_file(policy)
        found = _checked(policy, _from_entry_point(policy) if file is None else _from_file(file))
    _loaded[policy] = found
    return found


def enrol(policy: type[Policy]) -> str:
    """A name for a class that only this process has."""
    name = f"class {policy.__name__}"
    _loaded[name] = _enrolled[name] = _checked(name, policy)
    return name


def prepare(junction: Junction, settings: Settings) -> None:
    """Does a policy's slow work, and builds one, so that one which cannot start is refused at once."""
    policy = find(settings.policy)
    _attempt(settings.policy, policy.preload)
    _attempt(settings.policy, lambda: policy(Rules(junction, settings), settings, Random(0)))


def check_serves_drivers(policy: str, why: str) -> None:
    if not find(policy).serves_drivers:
        raise InputError(f"policy {policy} cannot serve human drivers, and {why}; use pipelined")


def describe(error: BaseException) -> str:
    """An error in a user's code, with the last line of theirs that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((*_OWN_CODE, "<frozen"))]
    place = f" at {theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else ""
    return f"{type(error).__name__}: {error!s:.300}{place}"


def _attempt(policy: str, step: Callable[[], object]) -> object:
    try:
        return time_limit.within(time_limit.START_LIMIT_S, step)
    except InputError as error:
        raise InputError(f"policy {policy}: cannot start: {error}") from error
    except (Exception, SystemExit, time_limit.Hung) as error:
        raise InputError(f"policy {policy}: cannot start: {describe(error)}") from error


def _from_file(file: PolicyFile) -> object:
    if file.path.suffix != ".py" or not file.class_name.isidentifier():
        raise InputError(f"policy {file}: write it as FILE.py:CLASS")
    source, path = read_text(file.path), file.path.absolute()
    # A name of its own, so that a file called `random.py` replaces nothing.
    module = ModuleType(f"_uicp_policy_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for its neighbours; last, so that they hide no package
    _attempt(str(file), lambda: exec(compile(source, path, "exec"), vars(module)))
    if not hasattr(module, file.class_name):
        names = [name for name, value in vars(module).items() if _is_policy(value) and value is not Policy]
        hint = suggestion(file.class_name, names) or f"; its policies are: {', '.join(names) or 'none'}"
        raise InputError(f"policy {file}: the file has no class {file.class_name!r}{hint}")
    return getattr(module, file.class_name)


def _from_entry_point(name: str) -> object:
    from importlib.metadata import entry_points  # slow to load, and most daemons never need it

    if name.endswith(".py"):
        raise InputError(f"policy {name}: name the class too, as {name}:CLASS")
    installed = entry_points(group=ENTRY_POINTS)
    targets = {point.value: point for point in installed.select(name=name)}
    if len(targets) > 1:
        raise InputError(f"policy {name}: is the name of {' and '.join(sorted(targets))}; uninstall one")
    if not targets:
        names = [*BUILT_IN, *sorted(installed.names)]
        hint = suggestion(name, names)
        raise InputError(f"policy {name!r:.80} is not one of {', '.join(names)}, nor FILE.py:CLASS{hint}")
    return _attempt(name, targets.popitem()[1].load)


def _is_policy(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Policy)


def _checked(name: str, found: object) -> type[Policy]:
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise InputError(f"policy {name}: is not a subclass of uicp.Policy")
    if inspect.isabstract(found):
        raise InputError(f"policy {name}: has no method {', '.join(sorted(found.__abstractmethods__))}")
    if found.style not in (OVERLAPPING, SESSIONS):
        raise InputError(f"policy {name}: its style must be uicp.OVERLAPPING or uicp.SESSIONS")
    if found.coordinates is not True:
        raise InputError(f"policy {name}: must leave `coordinates` as it is")
    if not isinstance(found.walk_time, WalkTime):
        raise InputError(f"policy {name}: its walk_time must be one of uicp.WalkTime")
    if not (isinstance(found.interval_s, int | float) and 0 <= found.interval_s <= MAX_INTERVAL_S):
        raise InputError(f"policy {name}: its interval_s must be a number from 0 to {MAX_INTERVAL_S:g}")
    return found
