import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from common.errors import InputError
from testbed.view.server import MAX_ORDERS, Board, Server

ORDER = '{"do": "kill_leader", "for_s": 5}'


@pytest.fixture
def server():
    with closing(Server("127.0.0.1:0", Board(token="secret", page=b"the page"))) as server:
        server.start()
        yield server


def ask(server, path, body=None, **headers):
    with closing(HTTPConnection(*server.server_address, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, {"X-Token": "secret"} | headers)
        return connection.getresponse().status


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example:8080", "Origin": "http://rebound.example:8080"},
        {"Host": "127.0.0.1.example"},
        {"Host": "localhost:8080", "Origin": "http://localhost:9090"},
        {"Origin": "null"},
        {"X-Token": ""},
        {"X-Token": "sécret"},
    ],
)
def test_strangers_can_neither_read_nor_order(server, headers):
    assert ask(server, "/news?after=0", **headers) == ask(server, "/order", ORDER, **headers) == 403
    assert ask(server, "/", **headers) == (200 if "X-Token" in headers else 403)
    assert not server.board.orders


@pytest.mark.parametrize("host", ["localhost:9999", "127.0.0.1:9999", "[::1]:9999"])
def test_a_port_published_at_another_number_works(server, host):
    assert ask(server, "/order", ORDER, Host=host, Origin=f"http://{host}") == 202
    assert [order.do for order in server.board.orders] == ["kill_leader"]


@pytest.mark.parametrize(
    "body",
    ["", "[]", '{"do": "quit"}', '{"do": "radio", "loss": NaN}', '{"do": "radio", "loss": 2}', "x" * 600],
)
def test_a_bad_order_is_refused(server, body):
    assert ask(server, "/order", body) == 400
    assert not server.board.orders


def test_a_junction_that_the_run_lacks_has_no_news_and_takes_no_order(server):
    assert [ask(server, f"/news?after=0&junction={at}") for at in (0, 1)] == [200, 404]
    assert ask(server, "/order", '{"do": "kill_leader", "for_s": 5, "junction": 1}') == 400
    assert not server.board.orders


def test_waiting_orders_are_bounded(server):
    assert [ask(server, "/order", ORDER) for _ in range(MAX_ORDERS + 1)] == [202] * MAX_ORDERS + [429]


def test_stuck_browsers_hold_up_neither_others_nor_the_end(server):
    server.board.page = bytes(20_000_000)
    with ExitStack() as stack:
        for request in (b"", b"GET / HT", b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n"):
            stack.enter_context(socket.create_connection(server.server_address)).sendall(request)
        assert ask(server, "/news?after=0") == 200
        server.close()


def test_an_address_that_cannot_be_had_is_bad_input(server):
    with pytest.raises(InputError, match="cannot listen"):
        Server(f"127.0.0.1:{server.server_address[1]}", Board())
    for address in ("8080", "127.0.0.1", "127.0.0.1:70000", ":80"):
        with pytest.raises(InputError, match="HOST:PORT"):
            Server(address, Board())
