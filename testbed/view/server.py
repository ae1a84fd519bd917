"""The live view's web server. Its threads share only the `Board` with the run, and no lock.

Another site is kept out three ways: its name is no Host of ours (DNS rebinding), its requests carry
its Origin, and it cannot read the page, which holds the token that every other request needs.
"""

import ipaddress
import re
import secrets
import socket
import socketserver
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from math import inf
from typing import Any

from pydantic import ValidationError

from common.errors import InputError
from testbed.view.controls import ORDERS, Order

MAX_CONNECTIONS = 32
MAX_ORDER_BYTES = 512
MAX_ORDERS = 16
KEPT_PIECES = 30
TIMEOUT_S = 5.0
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_ADDRESS = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?", re.ASCII)
_NEWS = re.compile(r"/news\?after=([0-9]{1,12})(?:&junction=([0-9]{1,3}))?")


@dataclass
class Channel:
    """The news of one junction."""

    pieces: deque[tuple[int, str]] = field(default_factory=lambda: deque(maxlen=KEPT_PIECES))
    status: str = "null"
    asked_s: float = -inf
    """When a page last asked for it, by the monotonic clock."""


@dataclass
class Board:
    """The run writes `page` and the channels' news, and takes `orders`. The server does the rest."""

    token: str = field(default_factory=secrets.token_urlsafe)
    page: bytes = b""
    channels: list[Channel] = field(default_factory=lambda: [Channel()])
    orders: deque[Order] = field(default_factory=deque)


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: str, board: Board) -> None:
        """Takes the port at once, and answers from `start` on."""
        match = _ADDRESS.fullmatch(address)
        if match is None or match[3] is None or int(match[3]) > 65535:
            raise InputError(f"--view: {address!r} is not HOST:PORT, such as 127.0.0.1:8080")
        self.board, self._name = board, (match[1] or match[2]).lower()
        self.address_family = socket.AF_INET6 if match[1] else socket.AF_INET
        self._slots = threading.Semaphore(MAX_CONNECTIONS)
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), name="view", daemon=True)
        try:
            super().__init__((self._name, int(match[3])), _Handler)
        except OSError as error:
            raise InputError(f"--view: cannot listen on {address}: {error.strerror}") from None
        bound = ipaddress.ip_address(self.socket.getsockname()[0])
        self.is_loopback = bound.is_loopback
        host = ("::1" if match[1] else "127.0.0.1") if bound.is_unspecified else self._name
        self.url = f"http://{f'[{host}]' if match[1] else host}:{self.server_address[1]}/"

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def answers_to(self, host: str) -> bool:
        """At any port, since a container's may be published at another. No site can rebind a bare address."""
        if (match := _ADDRESS.fullmatch(host)) is None:
            return False
        name = (match[1] or match[2]).lower()
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or not self.is_loopback
        return name in ("localhost", self._name)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._slots.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._slots.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may leave at any moment
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = TIMEOUT_S

    def do_GET(self) -> None:
        board = self.server.board
        if not self._is_allowed(needs_token=self.path != "/"):
            return
        if self.path == "/":
            self._reply(HTTPStatus.OK, board.page, "text/html")
        elif not (match := _NEWS.fullmatch(self.path)) or int(match[2] or 0) >= len(board.channels):
            self._reply(HTTPStatus.NOT_FOUND, b"There is no such page.")
        else:
            channel, after = board.channels[int(match[2] or 0)], int(match[1])
            status, pieces = channel.status, [piece for piece in channel.pieces.copy() if piece[0] > after]
            news = (
                f'{{"last":{pieces[-1][0] if pieces else after},"status":{status},'
                f'"pieces":[{",".join(text for _, text in pieces)}]}}'
            )
            self._reply(HTTPStatus.OK, news.encode(), "application/json")
            channel.asked_s = time.monotonic()

    def do_POST(self) -> None:
        if not self._is_allowed(needs_token=True):
            return
        length, orders = self.headers.get("Content-Length", ""), self.server.board.orders
        if self.path != "/order":
            self._reply(HTTPStatus.NOT_FOUND, b"There is no such page.")
        elif not re.fullmatch(r"[0-9]{1,9}", length) or int(length) > MAX_ORDER_BYTES:
            self._reply(HTTPStatus.BAD_REQUEST, b"An order needs a length, of at most %d." % MAX_ORDER_BYTES)
        else:
            try:
                order = ORDERS.validate_json(self.rfile.read(int(length)))
            except ValidationError as error:
                self._reply(HTTPStatus.BAD_REQUEST, f"Not an order: {error.errors()[0]['msg']}".encode())
                return
            if order.junction >= len(self.server.board.channels):
                self._reply(HTTPStatus.BAD_REQUEST, b"The run has no junction %d." % order.junction)
            elif len(orders) >= MAX_ORDERS:
                self._reply(HTTPStatus.TOO_MANY_REQUESTS, b"Earlier orders are still waiting.")
            else:
                orders.append(order)
                self._reply(HTTPStatus.ACCEPTED, b"")

    def _is_allowed(self, needs_token: bool) -> bool:
        header, host = self.headers.get, self.headers.get("Host", "")
        if not self.server.answers_to(host):
            cause = "Open the live view by its address, or as localhost."
        elif header("Origin", f"http://{host}") != f"http://{host}":
            cause = "Other sites may not use the live view."
        elif needs_token and not secrets.compare_digest(
            header("X-Token", "").encode(), self.server.board.token.encode()
        ):
            cause = "This page is not of this run. Load it again."
        else:
            return True
        self._reply(HTTPStatus.FORBIDDEN, cause.encode())
        return False

    def _reply(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        for name, value in HEADERS.items():
            self.send_header(name, value)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A page asks ten times a second."""
