import pytest

from common.model.quorum import quorum_of
from tests.testbed.crossroads import crossroads


@pytest.mark.parametrize("count", range(3, 17))
def test_any_two_quorums_share_an_honest_rsu_and_no_smaller_ones_would(count):
    needed, liars, dead = quorum_of(crossroads(count), require_proof=True)
    assert liars == (count > 3) and liars <= dead == count - needed
    assert 2 * needed - count > liars >= 2 * (needed - 1) - count
    assert quorum_of(crossroads(count), require_proof=False).needed == crossroads(count).majority
