"""Each lie of the fault kind, at the paper's junction."""

import pytest

from testbed.faults import Fault
from testbed.faults.lying.lies import LIES
from testbed.loop import RunOptions, Watcher
from testbed.run import execute


class Eavesdropper(Watcher):
    def start(self, run):
        self.forged = set()

    def step(self, scene, sent):
        self.forged |= {packet.envelope.sender for packet in sent if packet.forged}


@pytest.mark.slow
@pytest.mark.parametrize(("target", "role"), [("cav:any", "cav"), ("rsu:1", "rsu")])
def test_one_key_tells_each_of_its_lies_and_everyone_crosses_safely(target, role, monkeypatch):
    told = set()

    def noting(name, tell):
        return lambda liar: (told.add(name) or send for send in tell(liar))

    for name, lie in LIES.items():
        monkeypatch.setitem(LIES, name, lie._replace(tell=noting(name, lie.tell)))
    eavesdropper = Eavesdropper()
    summary = execute(RunOptions(duration_s=40, faults=(Fault(kind="lie", targets=target),)), [eavesdropper])
    assert told == {name for name, lie in LIES.items() if role in lie.roles}
    assert summary["verdict"] == "safe" and len(eavesdropper.forged) == 1
    assert summary["messages"]["dropped"].keys() == {"lie"}
