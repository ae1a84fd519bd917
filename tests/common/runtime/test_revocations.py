"""Daemons on real sockets, and the revocation lists that reach them."""

import os
import time

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from common.runtime.monitor import _VitalsCollector
from common.trust import keyfiles, revocation_file
from common.trust.keys import Authority, Identity
from common.trust.revocation import extend, short_name
from common.wire.codec import Encoder
from common.wire.messages import EVERYONE, Beacon

pytestmark = pytest.mark.realtime
OTHERS = [number.to_bytes(32) for number in range(100)]


def number(daemon):
    (held,) = daemon.vitals.revocation_numbers.values()
    return held


def key_of(boxes, box):
    return keyfiles.read_box_key(boxes.folder / box / "box.key")


def test_a_list_dropped_on_one_box_reaches_all_shuts_the_key_out_and_outlives_a_restart(play):
    async def story(boxes):
        rsus = [boxes.start(f"rsu-{index}") for index in range(3)]
        await boxes.until(lambda: all(rsu.vitals.majority_reachable for rsu in rsus))
        revoked = extend(boxes.authority, None, [*OTHERS, key_of(boxes, "rsu-2").key.public])
        revocation_file.write(boxes.folder / "rsu-0/revoked.toml", revoked)
        await boxes.until(lambda: all(map(number, rsus)))
        car = boxes.start("cav-car")
        await boxes.until(lambda: all(box.vitals.drops["revoked"] for box in (car, *rsus[:2])))
        assert ["its key is revoked" in rsu.vitals.ailments() for rsu in rsus] == [False, False, True]

        registry = CollectorRegistry()
        registry.register(_VitalsCollector(car.vitals, car.log))
        name = short_name(boxes.authority.key.public)
        assert f'uicp_revocation_list_number{{authority="{name}"}} 1.0' in generate_latest(registry).decode()
        assert number(boxes.start("cav-car")) == 1

    boxes = play(story)
    assert len(boxes.logged("rsu-2", "revoked")) == 1 and not boxes.logged("rsu-0", "revoked")


def test_a_bad_file_is_logged_once_and_the_last_good_list_stays(play):
    async def story(boxes):
        path, first = boxes.folder / "cav-car/revoked.toml", extend(boxes.authority, None, OTHERS[:1])
        second = extend(boxes.authority, first, OTHERS[:2])
        revocation_file.write(path, second)
        car = boxes.start("cav-car", keep_revocations_in="nowhere")
        good = path.read_text()
        for spoil in (
            lambda: path.write_text(good[:100]),
            lambda: path.write_text(good.replace("number = 2", "number = 3")),
            lambda: revocation_file.write(path, first),
            lambda: revocation_file.write(path, extend(Authority(), second, OTHERS)),
            lambda: (path.unlink(), os.mkfifo(path)),
            path.unlink,
        ):
            spoil()
            await boxes.ticks(car, 2)
            assert car.revocations.held == {boxes.authority.key.public: second}
        revocation_file.write(path, extend(boxes.authority, second, OTHERS))
        await boxes.until(lambda: number(car) == 3)

    boxes = play(story)
    causes = [
        "not valid TOML",
        "was altered",
        "list 2 is held",
        "no trusted authority",
        "not an ordinary file",
    ]
    lines = boxes.logged("cav-car", "revocations_refused")
    assert all(cause in line["detail"] for cause, line in zip(causes, lines, strict=True))
    assert "keep_revocations_in" in boxes.logged("cav-car", "revocations_not_kept")[0]["detail"]


def test_a_lie_is_logged_with_the_key_to_revoke(play):
    async def story(boxes):
        rsu, (key, certificate) = boxes.start("rsu-0").presences["J"], key_of(boxes, "cav-car")
        encoder = Encoder(rsu.codec, Identity(certificate, key), 1)
        packet = encoder.encode(time.time(), EVERYONE, Beacon(count=1, witnessing=True, loss=0))
        rsu.on_frame(rsu.radio.frame(EVERYONE, packet))

    boxes = play(story)
    (line,) = boxes.logged("rsu-0", "lie")
    assert (line["sender"], line["public_key"]) == ("car", key_of(boxes, "cav-car").key.public.hex())
