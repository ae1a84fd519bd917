"""Starting, signalling and reaping daemons on this machine."""

import contextlib
import errno
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

from common.model.fields import Role
from common.sockets import Address

LOOPBACK = "127.0.0.1"
TAIL_LINES = 12
NOT_PASSED_ON = ("NOTIFY_SOCKET", "UICP_REQUIRE_PROOF")
"""The run has read the second, and a flag may have overruled it."""


def reserve_relay_address(stack: contextlib.ExitStack) -> Address:
    """Two adjacent ports that stay ours while their RSU is down, and that it can still bind.

    Linux lets sockets that all set SO_REUSEADDR share a port as long as only one listens, and
    hands that port to nobody who asks for a free one.
    """
    for _ in range(100):
        with contextlib.ExitStack() as attempt:
            first, second = attempt.enter_context(socket.socket()), attempt.enter_context(socket.socket())
            first.bind((LOOPBACK, 0))
            address = Address(LOOPBACK, first.getsockname()[1])
            try:
                second.bind(tuple(address.next_port))
            except (OSError, OverflowError):
                continue
            for held in (first, second):
                held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if sys.platform == "linux":
                stack.enter_context(attempt.pop_all())
            return address
    raise OSError(errno.EADDRINUSE, "found no two adjacent free ports on loopback")


class Launcher:
    def __init__(self, pool_config: Path, log_path: Path) -> None:
        self._log_path = log_path
        self._unanswered = 0
        with log_path.open("ab") as log:
            self._nursery = subprocess.Popen(
                [sys.executable, "-P", "-m", "testbed.fleets.processes.nursery", str(pool_config)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={name: value for name, value in os.environ.items() if name not in NOT_PASSED_ON},
                # Out of reach of the terminal's Ctrl-C: the run ends its daemons itself, in order.
                process_group=0,
            )

    def spawn(self, role: Role, config: Path, title: str, junction: str | None = None) -> int:
        """`junction` is an RSU's. A CAV knows them all."""
        return int(self._ask("spawn", role, str(config), title, junction))

    def signal(self, pid: int, number: signal.Signals) -> None:
        """After SIGKILL, returns once the process is gone."""
        self._ask("signal", pid, int(number))

    def reap(self) -> dict[int, int]:
        """The exit status of each daemon that has ended by itself; negative for a signal."""
        return dict(self._ask("reap"))

    def last_words(self) -> str:
        """The end of the daemons' log, without its routine lines."""
        with self._log_path.open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 256 * 1024, 0))
            lines = log.read().decode(errors="replace").splitlines()
        grave = [line for line in lines if '"level": "error"' in line or '"level": ' not in line]
        return "\n".join(grave[-TAIL_LINES:]).replace("\\n", "\n")

    def logged(self, cause: str) -> str:
        """The detail of the first drop under this cause."""
        with self._log_path.open(errors="replace") as log:
            lines = (line for line in log if line.startswith("{") and f'"cause": "{cause}"' in line)
            return next((str(json.loads(line)["detail"]) for line in lines), "")

    def close(self) -> None:
        try:
            self._nursery.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._nursery.kill()
            self._nursery.wait()

    def _ask(self, *request: object) -> Any:
        requests, answers = self._nursery.stdin, self._nursery.stdout
        assert requests is not None and answers is not None
        answer = b""
        with contextlib.suppress(BrokenPipeError):
            os.write(requests.fileno(), json.dumps(request).encode() + b"\n")
            # A Ctrl-C may have left the answer to an earlier request unread.
            self._unanswered += 1
            while self._unanswered:
                answer = answers.readline()
                self._unanswered -= 1
        if not answer:
            raise RuntimeError(f"the process that starts the daemons has died:\n{self.last_words()}")
        return json.loads(answer)
