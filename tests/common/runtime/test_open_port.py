"""The warning about a vehicle port that others could take over."""

import pytest

from common.sockets import Address
from common.trust.keys import Key


@pytest.mark.parametrize("host", ["127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1", "LocalHost."])
def test_loopback(host):
    assert Address(host, 1).is_loopback


@pytest.mark.parametrize("host", ["192.0.2.1", "2001:db8::1", "localhost.test", "127.0.0.1.test"])
def test_not_loopback(host):
    assert not Address(host, 1).is_loopback


@pytest.mark.parametrize(
    ("host", "keys", "warnings"),
    [
        ("vehicle.test", {}, 1),
        ("vehicle.test", {"log_level": "warning"}, 1),
        ("vehicle.test", {"vehicle_port_key": Key().port_public}, 0),
        ("127.0.0.1", {}, 0),
    ],
)
def test_a_daemon_warns_of_an_open_port_and_starts(play, monkeypatch, host, keys, warnings):
    monkeypatch.setattr(Address, "resolve", lambda address: address._replace(host="127.0.0.1"))

    async def story(boxes):
        await boxes.ticks(boxes.start("cav-car", vehicle_port=boxes.address._replace(host=host), **keys), 1)

    lines = play(story).logged("cav-car", "open_vehicle_port")
    assert [line["level"] for line in lines] == ["warning"] * warnings
    assert all("steer" in line["detail"] and "set vehicle_port_key" in line["detail"] for line in lines)
