import os
import shutil
import xml.etree.ElementTree as ET

import pytest
from playwright.sync_api import sync_playwright

from testbed.scenario import paper_junction

HOSTILE = "</script><img/src=x/onerror=alert(1)>"


@pytest.fixture(scope="package")
def browser():
    """The system's Chromium, or the one in $CHROMIUM, or else Playwright's own."""
    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """Fails the test on any error in a script, or any breach of the page's own policy."""
    page, errors = browser.new_page(viewport={"width": 1100, "height": 760}), []
    page.on("pageerror", errors.append)
    page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    yield page
    page.close()
    assert errors == []


@pytest.fixture(scope="package")
def hostile_scenario(tmp_path_factory):
    """SUMO refuses markup in a vehicle's id, but not in a junction's, nor in a folder's name."""
    folder = tmp_path_factory.mktemp("hostile") / "<img src=x onerror=alert(1)>$facts"
    config = paper_junction.write(folder, alpha=2, seed=1, duration_s=15)
    routes = ET.parse(folder / "paper.rou.xml")
    for vehicle, id in zip(routes.iterfind("*[@departLane]"), ("__proto__", "${alert(1)}"), strict=False):
        vehicle.set("id", id)
    routes.write(folder / "paper.rou.xml")
    net = ET.parse(folder / "paper.net.xml")
    for element in net.iter():
        for key, value in element.items():
            element.set(key, HOSTILE if value == "C" else value.replace(":C_", f":{HOSTILE}_"))
    net.write(folder / "paper.net.xml")
    return config
