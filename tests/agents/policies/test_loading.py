import sys

import pytest

from agents.policies import loading
from common.errors import InputError
from common.model.settings import Settings, load_settings
from common.wire.codec import site_digest
from tests.testbed.crossroads import crossroads

SOURCE = "import uicp\nclass Mine(uicp.Policy):\n    def schedule(self, picture): return []\n"


def install(folder, package, target):
    (info := folder / f"{package}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[uicp.policies]\nmine = {target}\n")


def test_a_file_may_import_its_neighbours_and_is_read_afresh_by_each_load(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "my_neighbour.py").write_text("N = 1")
    for step in (0, 1):
        (tmp_path / "random.py").write_text(
            f"{SOURCE}    from my_neighbour import N\n    n = N + {step}\n", "utf-16"
        )
        assert loading.load(f"{tmp_path}/random.py:Mine").n == 1 + step
    assert hasattr(sys.modules["random"], "Random")


def test_an_entry_point_is_found_by_its_name_unless_two_share_it(tmp_path, monkeypatch):
    (tmp_path / "installed_policy.py").write_text(SOURCE)
    install(tmp_path, "one", "installed_policy:Mine")
    monkeypatch.syspath_prepend(tmp_path)
    assert loading.load("mine").__name__ == "Mine"
    with pytest.raises(InputError, match="did you mean 'mine'"):
        loading.load("mien")
    (other := tmp_path / "other").mkdir()
    install(other, "two", "elsewhere:Mine")
    monkeypatch.syspath_prepend(other)
    with pytest.raises(InputError, match="uninstall one"):
        loading.load("mine")


@pytest.mark.parametrize(
    ("source", "policy", "cause"),
    [
        (SOURCE, "pipelind", "did you mean 'pipelined'"),
        (SOURCE, "my.py", "name the class too"),
        (SOURCE, "my:Mine", "write it as FILE.py:CLASS"),
        (SOURCE, "gone.py:Mine", "gone.py: no such file"),
        (SOURCE, "my.py:Mien", "no class 'Mien'; did you mean 'Mine'"),
        (SOURCE, "my.py:uicp", "not a subclass of uicp.Policy"),
        (SOURCE.replace("schedule", "plan"), "my.py:Mine", "has no method schedule"),
        (SOURCE + "    style = 'sessions'", "my.py:Mine", "its style must be"),
        (SOURCE + "    coordinates = False", "my.py:Mine", "must leave `coordinates`"),
        (SOURCE + "def (", "my.py:Mine", r"SyntaxError.*line 4"),
        (SOURCE + "import no_such_package", "my.py:Mine", r"ModuleNotFoundError.*my.py, line 4"),
    ],
)
def test_what_is_no_policy_is_refused_by_name(source, policy, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        loading.load(policy)


def test_a_path_in_a_settings_file_starts_from_its_folder(tmp_path):
    (tmp_path / "settings.toml").write_text('policy = "my.py:Mine"')
    assert load_settings(tmp_path / "settings.toml").policy == f"{tmp_path}/my.py:Mine"


def test_boxes_agree_on_the_class_wherever_each_keeps_the_file():
    names = ("/a/my.py:Mine", "/b/policy.py:Mine", "/a/my.py:Other", "/a/my.py:paper", "paper")
    first, second, *others = (site_digest(crossroads(), Settings(policy=name)) for name in names)
    assert first == second and len({first, *others}) == 4
