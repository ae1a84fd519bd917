"""Release 1.0.0 could give an RSU the priority by which later ones mark a key as bound to a junction."""

import json

import pytest

from common.errors import InputError, Refused
from common.runtime import config
from common.trust import keyfiles
from common.trust.keyfiles import BoxKey
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.messages import Beacon
from tests.common.runtime.conftest import play  # noqa: F401
from tests.deploy.engine import shell
from tests.released.conftest import only
from uicp.main import main


def issue(old, site, box="rsu-0"):
    (site / box / "box.key").unlink()
    words = f"keys issue --authority authority.key --role rsu --priority 87 --out {box}/box.key --name"
    shell(old.python, "-m", "uicp", *words.split(), box.replace("-", ":"), cwd=site, env=old.environ)


@only("1.0.0")
def test_such_a_key_opens_shows_and_renews_as_it_was_issued(old, stored, capsys):
    site = stored / "site"
    issue(old, site)
    key = site / "rsu-0/box.key"
    certificate = config.load(site / "rsu-0/config.toml", "rsu", {}).box.certificate
    assert (certificate.priority, certificate.junction_mark) == (87, None)
    assert certificate.pack().hex() in key.read_text()
    assert main(["keys", "show", str(key)]) == 0
    assert "priority: 87\njunction: unbound" in capsys.readouterr().out
    renew = ["keys", "renew", str(key), "--authority", str(site / "authority.key")]
    assert main([*renew, "--out", str(site / "next.key")]) == 0
    assert not keyfiles.read_certificate(site / "next.key").is_bound
    for stated in ("true", "false"):
        with pytest.raises(InputError, match="is bound to junction"):
            config.load(site / "rsu-0/config.toml", "rsu", {"UICP_REQUIRE_BOUND_RSUS": stated})


@only("1.0.0")
def test_its_vote_counts_at_a_site_with_that_releases_configs(old, play):  # noqa: F811
    async def story(boxes):
        keyfiles.write_authority(boxes.folder / "authority.key", boxes.authority)
        issue(old, boxes.folder)
        for box in ("rsu-0", "rsu-1", "cav-car"):
            boxes.start(box, require_bound_rsus="")
        await boxes.until(lambda: boxes.drives and boxes.drives[-1].crossing)

    play(story)


@only("1.6.0")
def test_a_key_that_was_bound_elsewhere_stays_refused(stored, monkeypatch, capsys):
    sent_s = json.loads((stored / "packets.json").read_text())["sent_s"]
    monkeypatch.setattr("time.time", lambda: sent_s)
    here, there = (
        config.load(stored / site / "rsu-0/config.toml", "rsu", {}) for site in ("site", "district")
    )
    assert main(["keys", "show", str(stored / "district/rsu-0/box.key")]) == 0
    assert f"priority: 1\njunction: {there.junction.digest[:3].hex()}" in capsys.readouterr().out

    def hear(codec, box: BoxKey):
        beacon = Beacon(count=1, witnessing=True, loss=0.0)
        codec.decode(Encoder(codec, Identity(box.certificate, box.key), 1).encode(sent_s, "all", beacon))

    for predates_binding in (False, True):
        trusted = (*here.authorities, *there.authorities)
        codec = Codec(here.junction, here.config.settings, trusted, False, predates_binding)
        if predates_binding:
            hear(codec, here.box)
        with pytest.raises(Refused, match="is bound to junction"):
            hear(codec, there.box)
    assert not here.config.predates_binding
