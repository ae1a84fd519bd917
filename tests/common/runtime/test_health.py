"""A daemon is well only if it can do its job. A supervisor asks whether it lives."""

import http.client
import re
from dataclasses import replace

from common.runtime.vitals import Vitals
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.deploy.engine import ROOT
from uicp.main import main


def causes(daemon):
    return {cause for cause, found in daemon.vitals.ailments_by_cause().items() if found}


def get(address, route):
    connection = http.client.HTTPConnection(*address, timeout=20)
    try:
        connection.request("GET", route)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()


def test_an_rsu_with_no_sensors_or_no_quorum_is_unwell_but_lives(play, capsys, monkeypatch):
    async def story(boxes):
        address = reserve_relay_address(boxes.stack)
        rsu, ask = boxes.start("rsu-0", monitor_listen=address), ["health", "--address", str(address)]
        assert main(ask) == 1 and "its sensors give no sound reading" in capsys.readouterr().out
        await boxes.until(lambda: causes(rsu) == {"quorum"})
        assert main(ask) == 1 and "it hears no quorum of the RSUs" in capsys.readouterr().out
        assert main([*ask, "--live"]) == 0
        assert [get(address, route)[0] for route in ("/health", "/live")] == [503, 200]
        metrics = get(address, "/metrics")[1]
        assert re.findall(r'uicp_ailment\{cause="(\w+)"\} 1', metrics) == ["quorum"]
        rules = (ROOT / "deploy/alerts.yml").read_text()
        assert all(f"\n{name}" in metrics for name in re.findall(r"uicp_\w+", rules))

        boxes.start("rsu-1")
        await boxes.until(lambda: not causes(rsu))
        assert main(ask) == 0 and get(address, "/health")[0] == 200
        tell = boxes.tell
        boxes.tell = lambda name, reading: tell(name, replace(reading, at_s=reading.at_s - 5))
        await boxes.until(lambda: "sensors" in causes(rsu))

        monkeypatch.setattr("common.runtime.vitals.STUCK_AFTER_S", -1)
        assert main([*ask, "--live"]) == 1 and get(address, "/live")[0] == 503

    play(story)


def test_a_vehicle_misses_a_quorum_only_at_a_junction_and_its_port_anywhere(play, monkeypatch):
    monkeypatch.setattr("common.runtime.presence.BEACONS_WITHIN_S", 0.2)

    async def story(boxes):
        boxes.about = []
        boxes.start("rsu-0")
        car = boxes.start("cav-car")
        await boxes.until(lambda: car.vitals.relays)
        assert not causes(car)
        boxes.about = [""]
        await boxes.until(lambda: causes(car) == {"quorum"})
        monkeypatch.setattr("common.port.client.DOWN_AFTER_S", 0.2)
        boxes.port.close()
        boxes.step = lambda: None
        await boxes.until(lambda: causes(car) >= {"port", "sensors"})

    play(story)


def test_the_alert_rules_cover_every_ailment():
    rules = (ROOT / "deploy/alerts.yml").read_text()
    watched = "|".join(re.findall(r'uicp_ailment\{cause=~?"([^"]+)"', rules)).split("|")
    assert "uicp_clock_refusing == 1" in rules
    assert {*watched, "clock"} == set(Vitals(0).ailments_by_cause())
