"""The course as a student meets it: real JupyterLab, on the loopback address, in a real browser."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = [os.environ.get("COURSETOOLS_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SETTINGS = {
    # With every cell in the page, not only those on screen, the test can count them.
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """What `coursetools lab` reports about the JupyterLab that it started."""
    home = tmp_path_factory.mktemp("student")
    for plugin, values in SETTINGS.items():
        path = home / "JUPYTERLAB_SETTINGS_DIR/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_SETTINGS_DIR"]
    environment = {**os.environ, **{name: str(home / name) for name in folders}}
    del environment["COURSETOOLS_SWEEP"]
    command = [sys.executable, "-m", "coursetools", "lab", "--no-browser", "--port=0"]
    command.append("--LabApp.extension_manager=readonly")
    with (home / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in (home / "log").read_text():
            assert process.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        yield json.loads(next(home.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")).read_text())
    finally:
        process.terminate()
        process.wait(60)


def test_the_server_wants_its_token_and_listens_on_loopback_only(server):
    sockets = psutil.Process(server["pid"]).net_connections()
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    direct = build_opener(ProxyHandler({}))
    with pytest.raises(HTTPError, match="403"):
        direct.open(f"{server['url']}api/contents")
    assert direct.open(f"{server['url']}api/contents?token={server['token']}").status == 200


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH; COURSETOOLS_CHROMIUM can name one")
def test_a_slider_in_chapter_one_changes_its_picture(server):
    expect.set_options(timeout=180_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(180_000)
        page.goto(f"{server['url']}?token={server['token']}")
        expect(page.get_by_role("heading", name="Start here")).to_be_visible()
        page.get_by_role("link", name="1 · Finite differences").click()
        chapter = page.locator(".jp-NotebookPanel:not(.lm-mod-hidden)")
        expect(chapter.get_by_role("heading", name="1 · Finite differences")).to_be_visible()

        figure = chapter.locator(
            ".jp-CodeCell", has_text="κ of the silt"
        )  # In its first line, as it is folded.
        expect(figure.locator(".jp-RenderedImage img")).to_be_attached()  # The still, before any run.
        expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Idle")
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator("#jp-mainmenu-run").get_by_text("Run All Cells", exact=True).click()
        expect(chapter.locator("img.widget-image")).to_have_count(5)
        expect(chapter.locator(".jp-InputPrompt", has_text="*")).to_have_count(0)
        expect(chapter.locator(".jp-OutputArea", has_text="✓ NAFEMS T4")).to_have_count(1)
        expect(chapter.locator("mjx-container").first).to_be_attached()
        expect(
            chapter.locator("mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']")
        ).to_have_count(0)

        picture = figure.locator("img.widget-image")
        before, address = picture.screenshot(), picture.get_attribute("src")
        figure.locator(".noUi-handle").first.drag_to(figure.locator(".noUi-base").first)
        expect(figure.locator(".widget-readout").first).to_have_text(re.compile(r"0\.5"))
        expect(picture).not_to_have_attribute("src", address)
        assert picture.screenshot() != before

        page.keyboard.press("ControlOrMeta+s")
        expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Saving completed")
        page.reload()
        expect(figure.locator(".jp-RenderedImage img")).to_be_attached()  # Not a dead widget.
        browser.close()
