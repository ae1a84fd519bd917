"""Has a release write one small file of each stored format, a packet of each kind and each port frame.

    cd A_CHECKOUT_OF_THE_RELEASE && PYTHONPATH=. python PATH/TO/record.py NEW_FOLDER

It imports by the paths of 1.0.0, which every later release keeps. The keys are throwaway ones, and
their certificates last a minute, so that no test can come to rely on a certificate that is still good.
"""

import ast
import json
import os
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
        box = (
            rsu if isinstance(message, Beacon | PedsReq | RoadsideAck | SchedAck | SessionAck) else cav
        ).box
        packet = Encoder(codec, Identity(box.certificate, box.key), 9).encode(now_s, "all", message)
        rows[message.kind] = {"hex": packet.hex(), "meaning": repr(message)}
        sent.append(Sent(1.5, len(packet), codec.decode(packet)))
    write_json("packets.json", {"sent_s": now_s, "packets": rows})
    with Path("trace.txt").open("w") as file:
        Trace(file, now_s).write(sent)
    frames = {type(n).__name__: {"hex": port_codec.encode(n).hex(), "meaning": repr(n)} for n in NOTES}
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


def record_names():
    """What each module defines."""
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
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    for record in (record_site, record_packets, record_results, record_names):
        record()
