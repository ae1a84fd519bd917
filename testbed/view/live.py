"""The live view's side of the run: it posts news while a page is open, and carries out its orders."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from itertools import count
from typing import Any

from common.errors import InputError
from testbed.checkers import KINDS
from testbed.faults.director import FaultEvent
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Watcher
from testbed.view.controls import Controls, Order
from testbed.view.delays import RunningDelays
from testbed.view.drivers import offences
from testbed.view.layout import layout
from testbed.view.page import asset, page
from testbed.view.server import Board, Server
from testbed.view.tape import Tape, compact, fault_spans
from testbed.world.scene import Scene

POST_EVERY_S = 0.07
"""By the wall clock, so a fast run spends no more on the page than a slow one."""
OPEN_FOR_S = 2.0
"""A page that has not asked for this long counts as closed."""
LAST_CALL_S = 0.5
MESSAGES_PER_PIECE = 400
SHOWN_EVENTS = 20


class LiveView(Watcher):
    def __init__(self, address: str, announce: Callable[[str], None]) -> None:
        """Fails at once if the address cannot be had. `announce` gets a line once the page is there."""
        self._board = Board()
        self._server = Server(address, self._board)
        self._announce = announce
        self.url = self._server.url
        self._tape: Tape | None = None
        self._numbers = count(1)
        self._sample_s = self._post_s = 0.0
        self._notices: deque[tuple[float, str]] = deque(maxlen=SHOWN_EVENTS)
        self._obeyed = 0
        self._faults: list[dict[str, Any]] = []
        self._last_event: FaultEvent | None = None

    def start(self, run: Run) -> None:
        self._run, self._controls = run, Controls(run)
        self._delays = RunningDelays(run.world.has_drivers)
        data = {
            "token": self._board.token,
            "layout": layout(run.scenario.net, run.stations[0].junction),
            "has_drivers": run.world.has_drivers,
            "violation_kinds": KINDS,
            "policy": run.options.settings.policy,
            "world": run.options.named_world.name,
            "world_latency_ms": run.options.realism.radio.latency_ms,
            "virtual": run.options.transport == "sim",
        }
        title = f"UICP live: junction {run.stations[0].junction.id}"
        self._board.page = page(title, asset("live.html"), ("live.js",), data, live=True)
        self._server.start()
        self._announce(f"Live view: {self.url}")
        if not self._server.is_loopback:
            self._announce(
                "Whoever can reach it can work its controls. For a container, use the published port."
            )

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        board, now_s = self._board, time.monotonic()
        if scene.at_s >= self._sample_s:
            self._sample_s = scene.at_s + 1
            self._delays.sample(scene)
        if board.orders:
            self._obey(board.orders.popleft(), scene.at_s)
        if now_s > board.asked_s + OPEN_FOR_S:
            self._tape = None
            return
        self._tape = tape = self._tape or Tape(self._run)
        tape.hear(sent)
        if now_s >= self._post_s:
            self._post_s = now_s + POST_EVERY_S
            tape.see(scene)
            board.pieces.append((next(self._numbers), tape.cut(MESSAGES_PER_PIECE)))
            board.status = self._status(None)

    def finish(self, summary: dict[str, Any]) -> None:
        if self._obeyed:
            summary["notes"].append(
                f"Live view controls used: {self._obeyed}. The seed will not replay this run."
            )
        self._board.status = self._status(summary["verdict"])
        if time.monotonic() < self._board.asked_s + OPEN_FOR_S:
            time.sleep(LAST_CALL_S)  # for the page to fetch the verdict

    def close(self) -> None:
        self._server.close()

    def _obey(self, order: Order, now_s: float) -> None:
        try:
            notice = self._controls.obey(order)
            self._obeyed += 1
        except InputError as error:
            notice = f"Not done: {error}"
        if notice:
            self._notices.append((now_s, notice))

    def _status(self, verdict: str | None) -> str:
        run, log = self._run, self._run.stations[0].director.log
        if log and log[-1] is not self._last_event:
            self._last_event, spans = log[-1], fault_spans(log)
            active = [span for span in spans[:-SHOWN_EVENTS] if span["state"] == "began"]
            self._faults = active + spans[-SHOWN_EVENTS:]
        return compact(
            {
                "verdict": verdict,
                "delays": self._delays.figures(),
                "radio": run.stations[0].director.base._asdict(),
                "sent": run.stations[0].radio.packets.total(),
                "violation_count": run.stations[0].checkers.counts.total(),
                "violations": [asdict(one) for one in run.stations[0].checkers.violations[-SHOWN_EVENTS:]],
                "offences": offences(map(asdict, run.stations[0].checkers.blame.cases[-SHOWN_EVENTS:])),
                "faults": self._faults,
                "notices": list(self._notices),
            }
        )
