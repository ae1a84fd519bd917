import json
import os

from common.runtime.log import MAX_WAITING_LINES, Log


def test_a_peers_text_stays_on_its_line_and_levels_are_kept():
    near, far = os.pipe()
    log = Log("warning", far)
    log.say("info", "quiet")
    log.say("warning", "dropped", detail='a\n{"b"')
    log.close()
    os.close(far)
    with os.fdopen(near) as lines:
        assert [json.loads(line)["detail"] for line in lines] == ['a\n{"b"']


def test_a_reader_that_never_reads_costs_lines_only():
    near, far = os.pipe()
    log = Log("info", far)
    for _ in range(3 * MAX_WAITING_LINES):
        log.say("info", "chatter", text="x" * 2000)
    assert log.lost_lines > MAX_WAITING_LINES
    assert [log.is_due("site"), log.is_due("site"), log.is_due("stale")] == [True, False, True]
    os.close(near)
    log.close()
    os.close(far)
