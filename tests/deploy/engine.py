"""A Compose project of the test's own, built on a local stand-in for the slim Python image."""

import functools
import http.server
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import tomllib
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SERVICES = ("world", "results-folder", "cav", *(f"rsu-{index}" for index in range(8)))


def shell(*command, check=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert not (check and done.returncode), f"{command}:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def docker(*words):
    return shell("docker", *words).stdout.strip()


def compose_command():
    """Compose v2 from the `compose` extra, unless $COMPOSE names another."""
    if "COMPOSE" in os.environ:
        return os.environ["COMPOSE"].split()
    if not (command := Path(sys.executable).with_name("docker-compose")).exists():
        pytest.fail("needs Compose v2: pip install -c constraints.txt -e '.[compose]'")
    return [command]


def debian_source():
    """This machine's own mirror and release."""
    wanted = ("Label: Debian", "Component: main", "Created-By: Packages")
    rows = shell("apt-get", "indextargets", "--format", "$(RELEASE) $(REPO_URI)", *wanted).stdout.splitlines()
    if not (found := [row.split() for row in rows if "-" not in row.split()[0]]):
        pytest.fail("needs a Debian machine, release 12 or later, on which `apt-get update` has been run")
    return found[0]


def make_base(folder, tag):
    """apt and Python alone, so that a system library which the Dockerfile forgets is missed."""
    if not shutil.which("mmdebstrap"):
        pytest.fail("needs mmdebstrap: apt-get install mmdebstrap")
    release, mirror = debian_source()
    options = ["--variant=apt", "--include=python3-venv,passwd", "--dpkgopt=force-unsafe-io"]
    options += [
        f"--dpkgopt=path-exclude=/usr/share/{part}/*" for part in ("doc", "info", "locale", "zoneinfo")
    ]
    shell("mmdebstrap", *options, release, folder / "base.tar", mirror)
    docker("import", folder / "base.tar", tag)
    (folder / "base.tar").unlink()


def fetch_wheels(folder):
    """For the stand-in's Python, which is the release's own."""
    version = shell("apt-cache", "show", "--no-all-versions", "python3").stdout.split("\nVersion: ")[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["project"]["dependencies"] + project["project"]["optional-dependencies"]["testbed"]
    shell(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--dest", folder),
        *("--python-version", ".".join(version.split(".")[:2]), "-c", ROOT / "constraints.txt"),
        *needs,
        *project["build-system"]["requires"],
    )


class _Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Project:
    def __init__(self, folder, stack):
        self.name, self.folder = f"uicptest{uuid.uuid4().hex[:8]}", folder
        self.results, self.base = folder / "results", f"{self.name}-base"
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.view_port = free.getsockname()[1]
        self._command = compose_command()
        handler = functools.partial(_Quiet, directory=folder / "wheels")
        server = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        wheels = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": f"http://127.0.0.1:{server.server_port}/"}
        services = {name: {"build": {"network": "host", "args": wheels}} for name in SERVICES}
        (folder / "offline.yml").write_text(json.dumps({"services": services}))
        stack.callback(self._remove)
        with ThreadPoolExecutor() as pool:
            for job in (
                pool.submit(make_base, folder, self.base),
                pool.submit(fetch_wheels, folder / "wheels"),
            ):
                job.result()

    def compose(self, *words, **variables):
        own = {"BASE": self.base, "RESULTS": self.results, "VIEW_PORT": self.view_port, **variables}
        environ = {name: value for name, value in os.environ.items() if not name.startswith("UICP_")}
        environ |= {f"UICP_{name}": str(value) for name, value in own.items()} | {
            "COMPOSE_HTTP_TIMEOUT": "300"
        }
        files = ("-f", ROOT / "docker-compose.yml", "-f", self.folder / "offline.yml")
        (no_variables := self.folder / "empty.env").touch()  # in place of the checkout's .env
        return shell(*self._command, "--env-file", no_variables, "-p", self.name, *files, *words, env=environ)

    def containers(self, service=None):
        labels = [f"label=com.docker.compose.project={self.name}"]
        labels += [f"label=com.docker.compose.service={service}"] if service else []
        return docker("ps", "-q", *(word for label in labels for word in ("--filter", label))).split()

    def one(self, service):
        (container,) = self.containers(service)
        return container

    def down(self, *words):
        """When many stop at once, Docker 20.10 can miscount a network's members and never remove it."""
        for container in set(self.containers()) - set(self.containers("world")):
            docker("stop", container)
        self.compose("down", *words)

    def _remove(self):
        try:
            self.down("--volumes", "--remove-orphans")
        finally:
            # Untagged stages have no label, but each is made from the stand-in's one layer.
            if docker("images", "-q", self.base):
                (layer,) = inspect(self.base)[0]["RootFS"]["Layers"]
                while ours := [
                    image["Id"]
                    for image in inspect(*docker("images", "-q").split())
                    if image["RootFS"].get("Layers", [])[:1] == [layer]
                ]:
                    ours = list(dict.fromkeys(ours))
                    filters = (word for image in ours for word in ("--filter", f"ancestor={image}"))
                    if failed_steps := docker("ps", "-aq", *filters).split():
                        docker("rm", "--force", *failed_steps)
                    docker("rmi", "--force", ours[0])
            shutil.rmtree(self.folder / "wheels", ignore_errors=True)
        for kind in ("container ls -a", "volume ls", "network ls", "image ls"):
            assert self.name not in docker(*kind.split())


def inspect(*names):
    return json.loads(docker("inspect", *names)) if names else []


def log(container):
    done = shell("docker", "logs", container)
    return done.stdout + done.stderr


def events(container, event):
    lines = (json.loads(line) for line in log(container).splitlines() if line.startswith("{"))
    return [line for line in lines if line["event"] == event]


def wait_for(what, condition, witness, patience_s=180):
    end_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < end_s, f"never saw {what}:\n{log(witness)[-4000:]}"
        time.sleep(0.5)
    return found
