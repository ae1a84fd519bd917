import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from playwright.sync_api import expect

from tests.testbed.view.conftest import HOSTILE

pytestmark = pytest.mark.realtime
expect.set_options(timeout=60_000)


@contextmanager
def running(*words):
    command = [sys.executable, "-m", "uicp", "run", "--transport", "sim", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        try:
            line = next(line for line in process.stderr if line.startswith("Live view"))
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", line)[0]
        finally:
            process.kill()


def test_every_control_reaches_the_run(page, tmp_path):
    with running("--duration", 600, "--alpha", 0.2, "--pace", 10, "--out", tmp_path) as (process, url):
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        expect(page.locator("#mode")).to_contain_text("world ideal")
        page.click("#ambulance")
        page.click("#cross")
        page.click("#kill_leader")
        expect(page.locator("#events")).to_contain_text(re.compile(r"Healed: crash of"))
        expect(page.locator("#delays tbody tr").nth(1).locator("td").first).not_to_have_text("0")
        page.select_option("#for", "45")
        page.select_option("#kill_rsu-which", "majority")
        page.click("#kill_rsu")
        expect(page.locator("#health")).to_contain_text("3 of 8 RSUs work")
        expect(page.locator("#alerts")).to_contain_text("OUTAGE: junction C had no quorum")
        page.click("#cut")
        expect(page.locator(".banner")).to_contain_text("blackout for everyone")
        page.select_option("#lie-which", "rsu")
        page.click("#lie")
        expect(page.locator(".banner")).to_contain_text("lies with the key of rsu:")
        page.fill("#latency", "200")
        page.fill("#loss", "30")
        expect(page.locator("#events")).to_contain_text("200 ms of latency and 30% loss")
        expect(page.locator("#events")).to_contain_text("your-walker-1 walks")
        process.terminate()
        expect(page.locator("#verdict")).to_have_text("Run ended: interrupted")
        expect(page.locator("#cut")).to_be_disabled()
        assert process.wait(60) == 130
    summary = json.loads((tmp_path / "summary.json").read_text())
    began = [(event["kind"], *event["targets"]) for event in summary["faults"] if event["event"] == "began"]
    assert began == [("crash", "leader"), ("crash", "rsu:majority"), ("blackout", "all"), ("lie", "rsu:any")]
    assert any("controls used: 8" in note for note in summary["notes"])
    assert all(one.startswith(url) for one in asked)


class OtherSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_ids_stay_text_and_another_site_gets_nowhere(page, browser, hostile_scenario):
    with (
        running(hostile_scenario, "--pace", 0.2) as (_, url),
        HTTPServer(("127.0.0.1", 0), OtherSite) as site,
    ):
        page.goto(url)
        expect(page.locator("#name")).to_have_text(f"Junction {HOSTILE}")
        assert page.locator("img").count() == 0

        # Even a site that has somehow learnt the token.
        token = json.loads(page.text_content("#data"))["token"]
        threading.Thread(target=site.handle_request, daemon=True).start()
        other = browser.new_page()
        other.goto(f"http://127.0.0.1:{site.server_port}/")
        outcomes = other.evaluate(
            """async ([url, token]) => {
                const cut = { method: "POST", body: '{"do":"cut","which":"all","for_s":600}' };
                const headers = { "X-Token": token };
                await fetch(url + "order", { ...cut, mode: "no-cors" }).catch(() => {});
                const frame = Object.assign(document.createElement("iframe"), { src: url });
                await new Promise((loaded) => document.body.append(Object.assign(frame, { onload: loaded })));
                const tries = [fetch(url), fetch(url + "news?after=0", { headers }),
                               fetch(url + "order", { ...cut, headers })];
                return (await Promise.allSettled(tries)).map((one) => one.status);
            }""",
            [url, token],
        )
        assert outcomes == ["rejected"] * 3
        assert other.frames[1].locator("#cut").count() == 0
        other.close()

        # Orders are obeyed in turn, so a cut that got through would show before this one.
        page.click("#kill_rsu")
        expect(page.locator("#events")).to_contain_text("crash of rsu:0")
        assert "blackout" not in page.inner_text("#events")
