import re

from prometheus_client import CollectorRegistry, generate_latest

from common.errors import DROP_CAUSES, POLICY_FAULT
from common.runtime.log import Log
from common.runtime.monitor import _VitalsCollector
from common.runtime.vitals import Vitals
from tests.deploy.engine import ROOT


def test_every_cause_of_a_drop_is_counted_from_zero():
    sources = (
        path.read_text() for package in ("agents", "common", "rsu") for path in (ROOT / package).rglob("*.py")
    )
    raised = {cause for text in sources for cause in re.findall(r'Refused\(\s*"(\w+)"', text)}
    of_lies = {"impostor", "lie", "priority", "role"}
    assert raised | of_lies | {POLICY_FAULT} == set(DROP_CAUSES)
    vitals, registry, log = Vitals(0), CollectorRegistry(), Log()
    vitals.drops["stale"] = 2
    registry.register(_VitalsCollector(vitals, log))
    counts = dict(re.findall(r'uicp_drops_total{cause="(\w+)"} (\S+)', generate_latest(registry).decode()))
    log.close()
    assert counts == dict.fromkeys(DROP_CAUSES, "0.0") | {"stale": "2.0"}
