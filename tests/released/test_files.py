"""Everything that a release stored or sent is read whole. `record.py` made the files."""

import csv
import importlib.metadata
import io
import json
import re
import tomllib

import pytest

from common.errors import InputError
from common.model import junction_file
from common.model.records import Green, Walk
from common.model.settings import load_settings
from common.port import codec as port_codec
from common.runtime import config
from common.trust import keyfiles, revocation_file
from common.trust.binding import mark_of
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.outbox import Journal
from rsu.journal import JournalFile, Owner
from testbed import faults
from testbed.bench import results as bench
from testbed.fleets.fleet import Sent
from testbed.realism import file as worlds
from testbed.results.readable import readable
from testbed.results.trace import Trace
from tests.released.conftest import only
from tests.testbed.crossroads import claim, ms
from uicp import Summary, simulate
from uicp.main import main

SWEEP = [
    "--alpha",
    "1",
    "--seeds",
    "2",
    "--duration",
    "20",
    "--warmup",
    "0",
    "--controllers",
    "pipelined",
    "fixed",
]


def is_within(old, new):
    """Whether every stored value is there. A later release may add keys."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


def toml(path):
    return tomllib.loads(path.read_text())


def setups(folder, later_s=0):
    """Each box's, so long after its certificate was issued."""
    sent_s = json.loads((folder.parent / "packets.json").read_text())["sent_s"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.time", lambda: sent_s + later_s)
        return {
            path.parent.name: config.load(path, path.parent.name[:3], {})
            for path in folder.glob("*/config.toml")
        }


@pytest.fixture
def boxes(stored):
    return setups(stored / "site")


def test_settings(stored):
    written = toml(stored / "settings.toml")
    assert len(written) == 5 and is_within(written, load_settings(stored / "settings.toml").model_dump())


def test_a_site(release, stored, boxes):
    authority = keyfiles.read_authority(stored / "site/authority.key")
    assert sorted(boxes) == ["cav-ambulance", "rsu-0", "rsu-1", "rsu-2"]
    for setup in boxes.values():
        read = {name: value for name, value in setup.config if value is not None}
        for name, value in toml(setup.path).items():
            if name == "settings":
                assert is_within(value, read[name].model_dump())
            elif isinstance(value, list):
                assert list(map(str, read[name])) == value
            else:
                assert str(read[name]) == str(value)
        assert setup.authorities == (authority.key.public,)
        assert setup.box.key.seed.hex() == toml(setup.path.with_name("box.key"))["secret"]
    assert boxes["cav-ambulance"].box.certificate[:3] == ("ambulance", "cav", 5)
    rsu = boxes["rsu-0"]
    assert rsu.box.certificate.junction_mark == (None if release == "1.0.0" else mark_of(rsu.junction))


@only("1.6.0")
def test_a_site_of_two_junctions_with_its_journal_and_its_revocation_list(stored):
    folder = stored / "district"
    boxes = setups(folder)
    bus, rsu = boxes["cav-bus"], boxes["rsu-0"]
    relays = {id: list(map(str, known.relays)) for id, known in bus.junctions.items()}
    assert relays == toml(folder / "cav-bus/junctions/relays.toml")["relays"]
    assert rsu.junction == bus.junctions["J"].junction and rsu.junction.heads
    assert rsu.config.require_proof and rsu.config.require_bound_rsus and rsu.config.require_good_clock
    journal = JournalFile(folder / "rsu-0/journal", Owner(rsu.junction.digest, "rsu:0")).load()
    assert journal == Journal((claim("bus", 0, 5), Green(1, ms(10), ms(18), False)))
    with pytest.raises(InputError, match="this is the journal of 'rsu:0'"):
        JournalFile(folder / "rsu-0/journal", Owner(rsu.junction.digest, "rsu:1")).load()
    revoked = revocation_file.read(folder / "revoked.toml")
    assert (revoked.head.authority,) == bus.authorities and len(revoked.public_keys()) == 1
    assert revocation_file.text_of(revoked) == (folder / "revoked.toml").read_text()


def test_a_key_still_opens_once_its_certificate_has_expired(stored, capsys):
    with pytest.raises(InputError, match="it has expired"):
        setups(stored / "site", later_s=2 * 3600)
    assert main(["keys", "show", str(stored / "site/rsu-0/box.key")]) == 0
    assert "name: rsu:0" in capsys.readouterr().out


def test_journals(stored):
    promises = (claim("ambulance", 0, 5), Walk("rsu:0", 7, 0, ms(10), ms(18)))
    assert JournalFile(stored / "site/rsu-0/journal").load() == Journal(promises, ms(-30))
    assert JournalFile(stored / "site/rsu-1/journal").load() == Journal()


def test_a_junction_file(stored):
    junction = junction_file.load(stored / "junction.json")
    assert junction.crosswalks and junction.meetings
    assert junction_file.dumps(junction) == (stored / "junction.json").read_text()


@only("1.6.0")
def test_a_junction_file_with_heads_and_links(stored):
    junction = junction_file.load(path := stored / "district/x1y1.json")
    assert junction.heads and junction.links.exits and junction_file.dumps(junction) == path.read_text()


@only("1.6.0")
def test_a_world_file(stored):
    written = toml(stored / "world.toml")
    read = worlds.load(str(stored / "world.toml")).quantities.model_dump(mode="json")
    assert len(written) > 3 and is_within(written, read)


def test_a_fault_file(stored):
    read = [fault.model_dump() for fault in faults.load(stored / "faults.toml")]
    assert len(read) == 4 and is_within(toml(stored / "faults.toml")["fault"], read)


def test_a_summary(stored):
    written = json.loads((stored / "summary.json").read_text())
    summary = Summary.load(stored / "summary.json").model_dump(mode="json")
    assert written["faults"] and is_within(written, summary)
    assert f"{written['served']['vehicles']} vehicles" in readable(summary)


@only("1.6.0")
def test_the_summary_of_a_compared_district_with_drivers(stored):
    written = json.loads((stored / "district/summary.json").read_text())
    summary = Summary.load(stored / "district/summary.json").model_dump(mode="json")
    assert all(written[key] for key in ("junctions", "drivers", "as_built", "max_pressure", "world"))
    assert is_within(written, summary) and "x2y1" in readable(summary)


@only("1.6.0")
def test_a_run_writes_the_released_keys_and_columns(stored, tmp_path):
    simulate(duration=3, out=tmp_path / "run")
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (stored, tmp_path / "run"))
    assert old.keys() <= new.keys()
    old, new = (
        (folder / "trips.csv").read_text().splitlines()[0].split(",")
        for folder in (stored / "district", tmp_path / "run")
    )
    assert new[: len(old)] == old


def test_a_bench_result(release, stored, capsys):
    written = json.loads((stored / "bench.json").read_text())
    assert is_within(written, json.loads(bench.as_json(*bench.load(stored / "bench.json"))))
    assert main(["bench", "--show", str(stored / "bench.json")]) == 0
    median_ms = {"1.0.0": 484, "1.6.0": 101}[release]
    assert f"literal Algorithm 3, median: {median_ms} ms" in capsys.readouterr().out


def test_packets_mean_the_same_and_are_written_and_traced_the_same(release, stored, boxes):
    recorded, cav = json.loads((stored / "packets.json").read_text()), boxes["cav-ambulance"]
    codec, sent = Codec(cav.junction, cav.config.settings, cav.authorities), []
    keys = {setup.box.certificate.name: setup.box for setup in boxes.values()}
    assert len(recorded["packets"]) == {"1.0.0": 15, "1.6.0": 30}[release]
    for kind, row in recorded["packets"].items():
        packet = bytes.fromhex(row["hex"])
        envelope = codec.decode(packet)
        assert (envelope.message.kind, repr(envelope.message)) == (kind, row["meaning"])
        box = keys[envelope.sender]
        encoder = Encoder(codec, Identity(box.certificate, box.key), envelope.incarnation)
        assert encoder.encode(envelope.sent_s, envelope.topic, envelope.message) == packet
        sent.append(Sent(1.5, len(packet), envelope))
    text = io.StringIO()
    Trace(text, recorded["sent_s"]).write(sent)
    assert text.getvalue() == (stored / "trace.txt").read_text()


def test_port_frames_mean_the_same_and_are_written_the_same(release, stored):
    frames = json.loads((stored / "frames.json").read_text())
    assert len(frames) == {"1.0.0": 9, "1.6.0": 16}[release]
    for name, row in frames.items():
        frame = bytes.fromhex(row["hex"])
        note = port_codec.decode(frame)
        assert type(note).__name__ == name.split()[0]
        assert port_codec.unpack(port_codec.encode(note)) == port_codec.unpack(frame)


def contents(folder, *patterns):
    return {path: path.read_bytes() for pattern in patterns for path in folder.glob(pattern)}


@pytest.mark.parametrize("words", [SWEEP, []], ids=["its command", "the folder alone"])
def test_a_finished_campaign_gives_its_report_with_its_stored_figures(release, stored, words):
    folder = stored / "campaign"
    before, figures = contents(folder, "*.csv", "*.json", "runs/*"), r"<title>([^<]*\(n=\d\))</title>"
    charted = re.findall(figures, (folder / "report.html").read_text())
    for name in ("report.html", "runs.csv", "summary.csv"):
        (folder / name).unlink()
    assert main(["campaign", "--out", str(folder), *words]) == 0
    assert contents(folder, "*.csv", "*.json", "runs/*") == before
    page = (folder / "report.html").read_text()
    assert charted and re.findall(figures, page) == charted and f"Every run is from uicp {release}" in page


def test_an_unfinished_campaign_resumes_and_says_which_version_ran_what(release, stored):
    folder, ours = stored / "campaign", importlib.metadata.version("uicp")
    (folder / "runs/fixed-alpha1.0-seed2.json").unlink()
    kept = contents(folder, "campaign.json", "runs/*")
    assert main(["campaign", "--out", str(folder), *SWEEP]) == 0
    assert kept.items() <= contents(folder, "campaign.json", "runs/*").items()
    page = (folder / "report.html").read_text()
    if ours != release:
        assert f"1 from uicp {ours}</summary>fixed-alpha1.0-seed2<" in page
        assert f"3 from uicp {release}" in page
    rows = csv.DictReader(io.StringIO((folder / "runs.csv").read_text()))
    assert [row.get("version", release) for row in rows] == [release, release, ours, release]
