import sys
import tomllib

import pytest

from tests.deploy.engine import ROOT, shell

GLIBC_MINORS = range(17, 37)
"""Up to that of Debian 12."""


@pytest.mark.slow
def test_the_plain_install_needs_no_compiler_on_aarch64(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in GLIBC_MINORS]
    shell(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version=3.11"),
        *("--platform=manylinux2014_aarch64", *platforms, "-c", ROOT / "constraints.txt"),
        *("--dest", tmp_path, *needs),
    )
    wheels = [path.name for path in tmp_path.iterdir()]
    assert len(wheels) > len(needs)
    assert all(name.endswith(("aarch64.whl", "any.whl")) for name in wheels)
