"""The process that daemons are forked from. It imports and reads once what they all need.

It answers one JSON line with another, and takes its children with it when its input ends.
"""

import contextlib
import ctypes
import gc
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any, TextIO

from agents.policies import loading
from common.errors import InputError
from common.model.fields import Role
from common.runtime import config
from common.runtime.config import Setup
from common.runtime.junction_folder import KnownJunction
from testbed.fleets.forked import live

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15


def main(pool_config: str) -> None:
    pool = config.load(Path(pool_config), "cav", {})
    for junction, _ in pool.junctions.values():
        for table in ("digest", "meets", "clear_m", "follows", "passes"):
            getattr(junction, table)
    # The answers keep a descriptor of their own, so that a policy may print.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    loading.find(pool.config.settings.policy).preload()
    # The collector would otherwise touch, and so copy, every page that the children share.
    gc.freeze()
    children: set[int] = set()
    try:
        for line in sys.stdin:
            print(json.dumps(_obey(json.loads(line), pool, children, answers)), file=answers, flush=True)
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _obey(request: list[Any], pool: Setup, children: set[int], answers: TextIO) -> object:
    match request:
        case ["spawn", role, path, title, id]:
            parent = os.getpid()
            known = list(pool.junctions.values()) if id is None else [pool.junctions[id]]
            if (pid := os.fork()) == 0:
                os.close(answers.fileno())
                live(lambda: _set_up(role, Path(path), title, known, parent))
            children.add(pid)
            return pid
        case ["signal", pid, number] if pid in children:  # not yet reaped, so the id is still its own
            os.kill(pid, number)
            if number == signal.SIGKILL:
                os.waitpid(pid, 0)
                children.remove(pid)
        case ["reap"]:
            ended = []
            while children and (found := os.waitpid(-1, os.WNOHANG))[0]:
                children.remove(found[0])
                ended.append((found[0], os.waitstatus_to_exitcode(found[1])))
            return ended
    return None


def _set_up(role: Role, path: Path, title: str, known: list[KnownJunction], parent: int) -> Setup:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        libc.prctl(_PR_SET_NAME, f"uicp {role}".encode())
        _set_command_line(title)
    if os.getppid() != parent:
        raise InputError("the run ended before this daemon had started")
    return config.load(path, role, {}, known)


def _set_command_line(title: str) -> None:
    """Overwrites the arguments that `ps` shows, which Python has long since copied."""
    with contextlib.suppress(OSError, ValueError):
        start, end = map(int, Path("/proc/self/stat").read_text().rpartition(")")[2].split()[45:47])
        if 0 < start < end:
            ctypes.memmove(start, title.encode()[: end - start - 1].ljust(end - start, b"\0"), end - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
