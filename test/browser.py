"""Runs `spef-emcc view --web`, and opens it in a headless Chromium that can reach nothing else."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")
FLAGS = [
    *("--use-angle=swiftshader", "--enable-unsafe-swiftshader"),  # WebGL without a GPU
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def serving(*arguments):
    """The command's process, and the address that it printed."""
    command = [sys.executable, "-m", "spef_emcc_ros.cli.main", "view", *map(str, arguments), "--web"]
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


@contextlib.contextmanager
def viewer_page(address):
    """The page, and a list of the requests that were blocked since they were not for the viewer's ports."""
    from playwright.sync_api import sync_playwright

    ours, blocked = {f"127.0.0.1:{port}" for port in re.findall(r"\.1(?::|%3A)(\d+)", address)}, []

    def block(route):
        blocked.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 640}, color_scheme="dark")
        page.route(lambda url: urlsplit(url).netloc not in ours, block)
        page.goto(address, timeout=120_000)
        yield page, blocked
        browser.close()
