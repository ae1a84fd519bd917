from contextlib import ExitStack

import pytest
import uvloop

from tests.common.runtime.boxes import Boxes
from tests.testbed.crossroads import crossroads


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Returns the boxes once they have stopped, and their logs are whole."""
    monkeypatch.setattr("common.runtime.daemon.TICK_S", 0.02)
    monkeypatch.setattr("common.sockets.RECONNECT_MS", 10)
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)

    async def main(story, junctions):
        with ExitStack() as stack:
            boxes = Boxes(stack, tmp_path, junctions)
            await story(boxes)
        return boxes

    return lambda story, junctions=None: uvloop.run(main(story, junctions or [crossroads()]))
