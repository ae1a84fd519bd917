import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).with_name("1.0.0")


@pytest.fixture
def stored(tmp_path):
    """A copy of what the release wrote, with the modes that git does not keep."""
    copy = shutil.copytree(STORED, tmp_path / "stored")
    for key in copy.rglob("*.key"):
        key.chmod(0o600)
    return copy
