import gzip
import shutil
import sys
from pathlib import Path

import pytest

from tests.deploy.bench import CLEAN, Install
from tests.deploy.engine import ROOT, shell

COMMITS = {"1.0.0": "c46da02", "1.6.0": "d8e0606"}
STORED = {release: Path(__file__).with_name(release) for release in COMMITS}
TODAY = Install(sys.executable, ROOT, CLEAN | {"PYTHONPATH": str(ROOT)})


def only(*releases):
    return pytest.mark.parametrize("release", releases)


@pytest.fixture(params=COMMITS)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    """A copy of what the release wrote, with the modes that git does not keep."""
    copy = shutil.copytree(STORED[release], tmp_path / "stored")
    for packed in copy.rglob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    for key in copy.rglob("*.key"):
        key.chmod(0o600)
    return copy


@pytest.fixture
def old(release, tmp_path_factory):
    """The release's own code, from the history."""
    commit = COMMITS[release]
    if shell("git", "cat-file", "-e", commit, cwd=ROOT, check=False).returncode:
        pytest.skip(f"needs the commit {commit}: git fetch --unshallow")
    source = tmp_path_factory.mktemp("release")
    shell("git", "archive", "--output", source / "source.tar", commit, cwd=ROOT)
    shell("tar", "-xf", "source.tar", cwd=source)
    old = Install(sys.executable, source, CLEAN | {"PYTHONPATH": str(source)})
    found = shell(old.python, "-c", "import common.ledger as m; print(m.__file__)", cwd="/", env=old.environ)
    assert found.stdout.startswith(str(source))
    return old
