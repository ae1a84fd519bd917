"""The live view's side of the run: it posts news while a page is open, and carries out its orders."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from common.errors import InputError
from testbed.checkers import KINDS
from testbed.faults.director import FaultEvent
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Station, Watcher
from testbed.view.alerts import alerts, incidents
from testbed.view.controls import Controls, Order
from testbed.view.delays import RunningDelays
from testbed.view.district import district_frame
from testbed.view.drivers import offences
from testbed.view.layout import layouts
from testbed.view.page import asset, page
from testbed.view.server import Board, Channel, Server
from testbed.view.tape import Tape, compact, fault_spans
from testbed.view.traffic import place
from testbed.world.scene import Scene

POST_EVERY_S = 0.07
"""By the wall clock, so a fast run spends no more on the page than a slow one."""
DISTRICT_EVERY_S = 0.2
OPEN_FOR_S = 2.0
"""A page that has not asked for this long counts as closed."""
LAST_CALL_S = 0.5
MESSAGES_PER_PIECE = 400
SHOWN_EVENTS = 20


class _Desk:
    """One junction's news and controls. It keeps a tape only while a page has that junction picked."""

    def __init__(self, run: Run, station: Station) -> None:
        self.channel, self.controls = Channel(), Controls(run.scenario, station)
        self.notices: deque[tuple[float, str]] = deque(maxlen=SHOWN_EVENTS)
        self._station = station
        self._tape: Tape | None = None
        self._posted, self._post_s = 0, 0.0
        self._faults: list[dict[str, Any]] = []
        self._last_event: FaultEvent | None = None

    def is_watched(self, now_s: float) -> bool:
        return now_s <= self.channel.asked_s + OPEN_FOR_S

    def step(self, scene: Scene, sent: list[Sent], now_s: float) -> bool:
        """Whether it has posted a piece."""
        if not self.is_watched(now_s):
            if self._tape is not None:  # whoever picks it next must not be shown the past as the present
                self._tape, self.channel.status = None, "null"
                self.channel.pieces.clear()
            return False
        self._tape = tape = self._tape or Tape(self._station)
        tape.hear(sent)
        if now_s < self._post_s:
            return False
        self._posted, self._post_s = self._posted + 1, now_s + POST_EVERY_S
        tape.see(scene)
        self.channel.pieces.append((self._posted, tape.cut(MESSAGES_PER_PIECE)))
        return True

    def post_status(self, of_the_run: dict[str, Any]) -> None:
        station, log = self._station, self._station.director.log
        if log and log[-1] is not self._last_event:
            self._last_event, spans = log[-1], fault_spans(log)
            active = [span for span in spans[:-SHOWN_EVENTS] if span["state"] == "began"]
            self._faults = active + spans[-SHOWN_EVENTS:]
        own = {
            "radio": station.director.base._asdict(),
            "sent": station.radio.packets.total(),
            "violations": [asdict(one) for one in station.checkers.violations[-SHOWN_EVENTS:]],
            "offences": offences(map(asdict, station.checkers.blame.cases[-SHOWN_EVENTS:])),
            "faults": self._faults,
            "notices": list(self.notices),
        }
        self.channel.status = compact(of_the_run | own)


class LiveView(Watcher):
    def __init__(self, address: str, announce: Callable[[str], None]) -> None:
        """Fails at once if the address cannot be had. `announce` gets a line once the page is there."""
        self._board = Board()
        self._server = Server(address, self._board)
        self._announce = announce
        self.url = self._server.url
        self._sample_s = self._district_s = 0.0
        self._district: dict[str, Any] | None = None
        self._obeyed = 0
        self._alerts: list[tuple[str, str]] = []

    def start(self, run: Run) -> None:
        self._run, self._desks = run, [_Desk(run, station) for station in run.stations]
        self._delays = RunningDelays(run.world.has_drivers)
        data = {
            "token": self._board.token,
            **layouts(run),
            "has_drivers": run.world.has_drivers,
            "violation_kinds": KINDS,
            "policy": run.options.settings.policy,
            "world": run.options.named_world.name,
            "world_latency_ms": run.options.realism.radio.latency_ms,
            "virtual": run.options.transport == "sim",
        }
        title = f"UICP live: {place([station.junction.id for station in run.stations])}"
        self._board.page = page(title, asset("live.html"), ("live.js",), data, live=True)
        self._board.channels = [desk.channel for desk in self._desks]
        self._server.start()
        self._announce(f"Live view: {self.url}")
        if not self._server.is_loopback:
            self._announce(
                "Whoever can reach it can work its controls. For a container, use the published port."
            )

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        desk, now_s = self._desks[scene.junction], time.monotonic()
        if scene.at_s >= self._sample_s:
            self._sample_s = scene.at_s + 1
            self._alerts = list(alerts(incidents(self._run)))
            self._delays.sample([station.street.scene for station in self._run.stations])
        if self._board.orders and scene.junction == 0:
            self._obey(self._board.orders.popleft(), scene.at_s)
        if desk.step(scene, sent, now_s):
            if len(self._desks) > 1 and now_s >= self._district_s:
                self._district_s, self._district = now_s + DISTRICT_EVERY_S, district_frame(self._run)
            desk.post_status(self._status(None))

    def finish(self, summary: dict[str, Any]) -> None:
        if self._obeyed:
            summary["notes"].append(
                f"Live view controls used: {self._obeyed}. The seed will not replay this run."
            )
        self._alerts = list(alerts(summary))
        status = self._status(summary["verdict"])
        for desk in self._desks:
            desk.post_status(status)
        if any(desk.is_watched(time.monotonic()) for desk in self._desks):
            time.sleep(LAST_CALL_S)  # for the page to fetch the verdict

    def tell(self, at_s: float, text: str) -> None:
        """Adds a line to "What happened" at each junction."""
        for desk in self._desks:
            desk.notices.append((at_s, text))

    def close(self) -> None:
        self._server.close()

    def _obey(self, order: Order, now_s: float) -> None:
        desk = self._desks[order.junction]
        try:
            notice = desk.controls.obey(order)
            self._obeyed += 1
        except InputError as error:
            notice = f"Not done: {error}"
        if notice:
            desk.notices.append((now_s, notice))

    def _status(self, verdict: str | None) -> dict[str, Any]:
        return {
            "verdict": verdict,
            "alerts": self._alerts,
            "delays": self._delays.figures(),
            "violation_count": self._run.violation_counts.total(),
            "district": self._district,
        }
