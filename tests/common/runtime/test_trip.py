"""One vehicle's daemon that knows two junctions."""

from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from common.port.codec import Leave
from common.runtime import health
from common.runtime.monitor import _VitalsCollector
from common.trust import keyfiles, revocation_file
from common.trust.revocation import extend
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.runtime.boxes import standing
from tests.testbed.fleets.two_junctions import junctions

pytestmark = pytest.mark.realtime


def start_rsus(boxes, junction):
    return [boxes.start(f"junction-{junction}/rsu-{index}") for index in range(3)]


def has_claim(boxes, junction):
    return any(drive.crossing for drive in boxes.drives if drive.junction == junction)


def test_it_deals_with_two_at_once_and_with_one_twice_and_is_connected_only_to_those(play, monkeypatch):
    monkeypatch.setattr("common.runtime.daemon.LINGER_S", 0)

    async def story(boxes):
        boxes.about = []
        rsus = start_rsus(boxes, "J") + start_rsus(boxes, "K")
        car = boxes.start("cav-car", settings_max_message_age_s=0.5)
        await boxes.until(lambda: all(rsu.vitals.majority_reachable for rsu in rsus))
        assert not car.presences and not car.vitals.ailments()

        boxes.about = ["J", "K"]
        await boxes.until(lambda: has_claim(boxes, "J") and has_claim(boxes, "K"))
        first, kept = (car.presences[id].shell for id in "JK")
        boxes.about = ["K"]
        boxes.tell("car", Leave("J"))
        await boxes.until(lambda: list(car.presences) == ["K"])

        boxes.about, before = ["K", "J"], rsus[0].vitals.grants
        await boxes.until(lambda: rsus[0].vitals.grants > before)
        assert car.presences["K"].shell is kept and car.presences["J"].shell not in (first, None)

        boxes.about = ["J"]
        monkeypatch.setattr("common.runtime.daemon.LEAVE_AFTER_S", 0.5)
        await boxes.until(lambda: list(car.presences) == ["J"])
        assert not {"site", "junction", "replay", "port"} & set(car.vitals.drops)

    states = play(story, junctions()).logged("cav-car", "state")
    assert [line["junction"] for line in states if line["state"] == "idle"] == ["J", "K", "J"]


def test_a_note_for_no_junction_or_an_unknown_one_or_one_too_many_is_refused(play, monkeypatch):
    monkeypatch.setattr("common.runtime.log.REPEAT_AFTER_S", 0)
    monkeypatch.setattr("common.runtime.daemon.MAX_AT_ONCE", 1)

    async def story(boxes):
        boxes.about, car = ["J"], boxes.start("cav-car")
        await boxes.until(lambda: boxes.drives)
        for note in (standing(), Leave(), standing("L"), standing("K")):
            boxes.tell("car", note)
        await boxes.until(lambda: car.vitals.drops["port"] == 4)
        assert car.presences["J"].shell is not None and {drive.junction for drive in boxes.drives} == {"J"}

    causes = ("is missing, and this daemon knows 2",) * 2 + ("does not know 'L'", "send `leave` for one")
    lines = play(story, junctions()).logged("cav-car", "dropped")
    assert all(cause in line["detail"] for cause, line in zip(causes, lines, strict=True))


def test_the_only_junction_may_be_named_or_not(play):
    async def story(boxes):
        boxes.about, car = [], boxes.start("cav-car")
        await boxes.until(lambda: boxes.peers)
        for count, name in enumerate(("J", ""), 1):
            boxes.tell("car", standing(name))
            await boxes.until(lambda count=count: len(boxes.drives) == count)
        boxes.tell("car", replace(standing(), junction="K"))
        await boxes.until(lambda: car.vitals.drops["port"])
        assert [drive.junction for drive in boxes.drives] == ["J", ""]

    play(story)


def relay_ailments(daemon):
    return daemon.vitals.ailments_by_cause()["relay"]


def test_a_list_from_one_junction_holds_at_the_next_and_health_names_a_silent_one(play, monkeypatch):
    monkeypatch.setattr("common.runtime.presence.SILENT_AFTER_S", 0.1)

    async def story(boxes):
        stolen = keyfiles.read_box_key(boxes.folder / "junction-K/rsu-0/box.key").key.public
        revoked = extend(boxes.authority, None, [stolen])
        revocation_file.write(boxes.folder / "junction-J/rsu-0/revoked.toml", revoked)
        monitor, boxes.about = reserve_relay_address(boxes.stack), ["J"]
        boxes.start("junction-J/rsu-0")
        car = boxes.start("cav-car", monitor_listen=monitor)
        assert "car is well: idle, at no junction" in health.ask(monitor, 20)[1]
        await boxes.until(lambda: car.revocations.held and car.vitals.relays)
        assert "hears 1 relays and no majority" in health.ask(monitor, 20)[1].partition("is well: at J: ")[2]

        boxes.about = ["J", "K"]
        await boxes.until(lambda: relay_ailments(car) == ["it hears no relay of junction K"])
        registry = CollectorRegistry()
        registry.register(_VitalsCollector(car.vitals, car.log))
        metrics = generate_latest(registry).decode()
        assert all(f'uicp_junction_relays_alive{{junction="{one}' in metrics for one in ('J"} 1', 'K"} 0'))
        boxes.start("junction-K/rsu-0")
        await boxes.until(lambda: car.vitals.drops["revoked"] and not relay_ailments(car))

    play(story, junctions())
