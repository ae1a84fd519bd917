"""`/metrics` for Prometheus, and `/health` and `/live`. Imported only when a config asks for them."""

import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from math import nan
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from common.errors import DROP_CAUSES, LieKind
from common.runtime.log import Log
from common.runtime.vitals import AtJunction, Vitals
from common.sockets import Address, cannot_listen

ROUND_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _VitalsCollector(Collector):
    def __init__(self, vitals: Vitals, log: Log) -> None:
        self._vitals, self._log = vitals, log

    def collect(self) -> Iterator[Metric]:
        vitals = self._vitals
        error_s, synchronised = vitals.clock or (nan, nan)
        for name, text, count in (
            ("packets_sent", "Packets put on the radio.", vitals.sent),
            ("packets_received", "Packets that the core accepted.", vitals.received),
            ("readings", "Sensor readings handled.", vitals.readings),
            ("grants", "Claims that a CAV has held, or an RSU has acknowledged.", vitals.grants),
            ("log_lines_lost", "Log lines that nobody read in time.", self._log.lost_lines),
        ):
            yield CounterMetricFamily(f"uicp_{name}", text, value=count)
        for name, text, value in (
            ("majority_reachable", "1 while a majority of the RSUs is heard.", vitals.majority_reachable),
            ("relays_alive", "Relays whose heartbeat is heard.", vitals.relays),
            ("certificate_expiry_seconds", "When the certificate ends, in Unix time.", vitals.expires_s),
            ("clock_max_error_seconds", "The kernel's bound on the clock's error; NaN if unknown.", error_s),
            ("clock_synchronised", "1 while the kernel says that it is; NaN if unknown.", synchronised),
            ("clock_refusing", "1 while its clock keeps the box out.", vitals.clock_refusal is not None),
            ("key_revoked", "1 if its own key is revoked.", vitals.is_revoked),
        ):
            yield GaugeMetricFamily(f"uicp_{name}", text, value=value)
        state = GaugeMetricFamily("uicp_state", "The core's state.", labels=["state"])
        state.add_metric([vitals.state], 1)
        yield state
        ailments = GaugeMetricFamily("uicp_ailment", "1 while this makes it unwell.", labels=["cause"])
        for cause, found in vitals.ailments_by_cause().items():
            ailments.add_metric([cause], bool(found))
        yield ailments
        if (junctions := vitals.junctions) is not None:
            yield from _by_junction(junctions)
        drops = CounterMetricFamily("uicp_drops", "Packets and port frames dropped.", labels=["cause"])
        for cause, count in sorted((dict.fromkeys(DROP_CAUSES, 0) | dict.copy(vitals.drops)).items()):
            drops.add_metric([cause], count)
        yield drops
        lies = CounterMetricFamily("uicp_lies", "Signed messages that were provably false.", labels=["kind"])
        for kind in get_args(LieKind):
            lies.add_metric([kind], vitals.lies[kind])
        yield lies
        lists = GaugeMetricFamily(
            "uicp_revocation_list_number", "The list that it holds; 0 for none.", labels=["authority"]
        )
        for authority, number in vitals.revocation_numbers.items():
            lists.add_metric([authority], number)
        yield lists


def _facts(source: Vitals | AtJunction) -> dict[str, object]:
    return {name: getattr(source, name) for name in ("state", "relays", "majority_reachable")}


def _by_junction(junctions: dict[str, AtJunction]) -> Iterator[Metric]:
    state = GaugeMetricFamily("uicp_junction_state", "The core's state there.", labels=["junction", "state"])
    relays = GaugeMetricFamily("uicp_junction_relays_alive", "Relays heard there.", labels=["junction"])
    majority = GaugeMetricFamily(
        "uicp_junction_majority_reachable", "1 while a majority of its RSUs is heard.", labels=["junction"]
    )
    for id, there in junctions.items():
        state.add_metric([id, there.state], 1)
        relays.add_metric([id], there.relays)
        majority.add_metric([id], there.majority_reachable)
    yield from (state, relays, majority)


class Monitor:
    """Serves from one thread of its own, so that no client can hold up the daemon."""

    def __init__(self, address: Address, vitals: Vitals, log: Log) -> None:
        registry = CollectorRegistry()
        registry.register(_VitalsCollector(vitals, log))
        ProcessCollector(registry=registry)
        self.rounds = Histogram(
            "uicp_round_seconds",
            "CROSS_REQ until a holder has its proof, or without require_proof until a schedule is in force.",
            buckets=ROUND_BUCKETS_S,
            registry=registry,
        )

        class Handler(BaseHTTPRequestHandler):
            timeout = 2

            def do_GET(self) -> None:
                path = self.path.partition("?")[0]
                if path == "/metrics":
                    self._answer(200, METRICS_TYPE, generate_latest(registry))
                elif path == "/health":
                    ailments = vitals.ailments()
                    facts = _facts(vitals)
                    if (junctions := vitals.junctions) is not None:
                        facts["junctions"] = {id: _facts(there) for id, there in junctions.items()}
                    facts["clock_max_error_s"], facts["clock_synchronised"] = vitals.clock or (None, None)
                    body = json.dumps({"node": log.node, "ailments": ailments, **facts})
                    self._answer(503 if ailments else 200, "application/json", body.encode())
                elif path == "/live":
                    lives = not vitals.is_stuck
                    body = json.dumps({"node": log.node, "live": lives})
                    self._answer(200 if lives else 503, "application/json", body.encode())
                else:
                    self._answer(404, "text/plain", b"try /metrics, /health or /live\n")

            def _answer(self, status: int, content_type: str, body: bytes) -> None:
                self.send_response(status)
                self.send_header("Content-Type", content_type)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: object, **__: object) -> None:
                """Standard error is for JSON lines."""

        class Server(socketserver.TCPServer):
            allow_reuse_address = True

            def handle_error(self, *_: object, **__: object) -> None:
                if log.is_due("monitor"):
                    log.say("warning", "monitor_request_failed")

        try:
            numeric = address.resolve()
            Server.address_family = socket.AF_INET6 if ":" in numeric.host else socket.AF_INET
            self._server = Server(tuple(numeric), Handler)  # type: ignore[arg-type]
        except OSError as error:
            raise cannot_listen(address, error) from error
        threading.Thread(target=self._server.serve_forever, name="monitor", daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
