"""What the testbed says with a box's stolen key, real daemons take for that box's own word."""

from contextlib import closing

import pytest

from common.model.settings import Settings
from common.wire.messages import EVERYONE, SessionReq
from testbed.fleets.processes.fleet import ProcessFleet
from tests.testbed.crossroads import crossroads
from tests.testbed.fleets.test_processes import Street

pytestmark = pytest.mark.realtime


def test_an_rsus_stolen_key_is_bound_to_the_junction(tmp_path):
    with closing(ProcessFleet([crossroads()], Settings(), 1, tmp_path)) as fleet:
        # No RSU may send this kind, and only a packet that is believed gets as far as that check.
        Street(fleet).until(
            lambda: fleet.fleets[0].speak("rsu:0", EVERYONE, SessionReq()) or fleet._server.drops["role"]
        )
    assert "junction" not in fleet.close().drops
