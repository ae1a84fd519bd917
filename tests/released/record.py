"""Has a release write one small file of each stored format, a packet of each kind and each port frame.

    cd A_CHECKOUT_OF_THE_RELEASE && PYTHONPATH=. python PATH/TO/record.py NEW_FOLDER

It imports by the paths of 1.0.0, which every later release keeps. The keys are throwaway ones, and
their certificates last about an hour at most, so that no test can come to rely on one that is still good.
"""

import ast
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common.codec import Codec, Encoder
from common.core import Journal
from common.keys import Identity
from common.messages import Beacon, PedsReq, RoadsideAck, SchedAck, SessionAck, Walk
from testbed.fleet import Sent
from testbed.trace import Trace

from common import config, junction_file, port_codec
from rsu.journal import JournalFile
from tests import shapes
from tests.common.wire_samples import FULLEST, NOTES
from tests.testbed.crossroads import claim, crossroads, ms

RELEASE = Path.cwd()
OUT = Path(sys.argv[1]).resolve()
IS_FIRST = not (RELEASE / "common/model").exists()
SETTINGS = (
    'policy = "paper"\nclock_error_s = 0.02\nmax_claim_s = 45\nvru_weight = 3\nrandom_exit_room = true\n'
)
SWEEP = "--alpha 1 --seeds 2 --duration 20 --warmup 0 --controllers pipelined fixed"


def uicp(words, check=True):
    environ = os.environ | {"PYTHONPATH": str(RELEASE)}
    return subprocess.run([sys.executable, "-m", "uicp", *words.split()], check=check, env=environ)


def write_json(name, data):
    Path(name).write_text(json.dumps(data, indent=1) + "\n")


def record_site():
    Path("settings.toml").write_text(SETTINGS)
    Path("crossroads.json").write_text(junction_file.dumps(crossroads()))
    uicp("site crossroads.json --out site --cav ambulance=5 --settings settings.toml --days 0.0007")
    Path("crossroads.json").unlink()
    promises = (claim("ambulance", 0, 5), Walk("rsu:0", 7, 0, ms(10), ms(18)))
    JournalFile(Path("site/rsu-0/journal")).store(Journal(promises, ms(-30)))


def record_packets():
    cav, rsu = (
        config.load(Path(f"site/{box}/config.toml"), box[:3], {}) for box in ("cav-ambulance", "rsu-0")
    )
    codec, now_s = Codec(cav.junction, cav.config.settings, cav.authorities), round(time.time())
    rows, sent = {}, []
    for message in FULLEST:
        is_rsus = isinstance(message, Beacon | PedsReq | RoadsideAck | SchedAck | SessionAck)
        box = (rsu if is_rsus or "cav" not in message.roles else cav).box
        packet = Encoder(codec, Identity(box.certificate, box.key), 9).encode(now_s, "all", message)
        rows[message.kind] = {"hex": packet.hex(), "meaning": repr(message)}
        sent.append(Sent(1.5, len(packet), codec.decode(packet)))
    write_json("packets.json", {"sent_s": now_s, "packets": rows})
    with Path("trace.txt").open("w") as file:
        Trace(file, now_s).write(sent)
    frames = {}
    for note in NOTES:
        name = type(note).__name__
        name += f" {len(frames)}" * (name in frames)
        frames[name] = {"hex": port_codec.encode(note).hex(), "meaning": repr(note)}
    write_json("frames.json", frames)


def record_results():
    shutil.copy(RELEASE / "testbed/faults/scenarios/bad-radio.toml", "faults.toml")
    with tempfile.TemporaryDirectory() as scratch:
        shapes.write(shapes.Shape("tee", bearings=(0, 90, 180), crosswalks=(0,)), Path(scratch), 1)
        uicp(f"junction export {scratch}/scenario.sumocfg --junction C --out junction.json")
        uicp(f"run --transport sim --no-view --duration 40 --faults faults.toml --out {scratch}/run")
        shutil.copy(f"{scratch}/run/summary.json", "summary.json")
    uicp(f"campaign {SWEEP} --out campaign")
    uicp("bench gap paper --quick --out bench.json", check=False)


def record_surface():
    import surface

    found = {"api": surface.api(RELEASE), "flags": surface.flags(), "words": surface.words(RELEASE)}
    text = json.dumps(found, indent=1)
    text = re.sub(r"\[[^\[\]]*\]", lambda row: " ".join(row[0].split()), text)
    Path("surface.json").write_text(text + "\n")


def record_district():
    """Two junctions with heads and links: their files, a site with a revoked key, and a run with drivers."""
    from common.model.records import Green
    from rsu.journal import Owner
    from testbed.scenario.grid import Grid
    from tests.testbed.crossroads import with_heads

    shutil.copy(RELEASE / "testbed/realism/presets/harsh.toml", "world.toml")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Grid(2, 1, spacing_m=80, lanes=1, vehicles_per_hour=600, duration_s=30).write(Path())
        uicp("junction export grid.sumocfg --all-signals --out junctions")
        run = "run grid.sumocfg --all-signals --transport sim --no-view --humans 0.5 --world realistic"
        uicp(f"{run} --compare --out run")
        for name in "JK":
            small = with_heads().model_copy(update={"id": name})
            Path(f"{name}.json").write_text(junction_file.dumps(small))
        uicp("site J.json K.json --out district --cav bus --cav stolen --days 0.0007 --require-good-clock")
        uicp("keys revoke district/cav-stolen/box.key --authority district/authority.key")
        journal = JournalFile(Path("district/junction-J/rsu-0/journal"), Owner(with_heads().digest, "rsu:0"))
        journal.store(Journal((claim("bus", 0, 5), Green(1, ms(10), ms(18), False))))
        for name in ("run/summary.json", "run/trips.csv", "junctions/x1y1.json", "district/revoked.toml"):
            (OUT / "district").mkdir(exist_ok=True)
            shutil.copy(name, OUT / "district")
        for name in ("cav-bus", "junction-J/rsu-0"):
            shutil.copytree(f"district/{name}", OUT / "district" / Path(name).name)


def compress():
    for name in ("packets.json", "trace.txt", "summary.json", "district/summary.json"):
        subprocess.run(["gzip", "-9", "--no-name", name], check=True)


def record_names():
    """What each module defines. Only the first release promised that."""
    modules = {}
    for package in ("agents", "common", "rsu", "testbed", "uicp"):
        for path in sorted((RELEASE / package).rglob("*.py")):
            names = []
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.FunctionDef | ast.ClassDef):
                    names.append(node.name)
                elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "__all__":
                    names += ast.literal_eval(node.value)
            module = ".".join(path.relative_to(RELEASE).with_suffix("").parts).removesuffix(".__init__")
            modules[module] = " ".join(name for name in names if not name.startswith("_"))
    write_json("modules.json", modules)


if __name__ == "__main__":
    OUT.mkdir()
    os.chdir(OUT)
    later = (record_names,) if IS_FIRST else (record_surface, record_district, compress)
    for record in (record_site, record_packets, record_results, *later):
        record()
