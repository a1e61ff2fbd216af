"""Times a step of the panel on gb2012, from the click to the drawn charts. It needs Chromium."""

import re
import shutil
import subprocess
import sys
import time

import numpy as np
from playwright.sync_api import expect, sync_playwright

# A chart has a point for each day, and the last to be drawn is the inspected unit's profit.
DRAWN = """days => ["profits", "earned"].every(name =>
    document.querySelector(`[id*=${name}] .js-plotly-plot`)?._fullData?.[0].x.length == days)"""
PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"

command = [sys.executable, "-m", "gridbid", "serve", "gb2012", "--port", "0", "--no-open"]
with (
    subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
    sync_playwright() as playwright,
):
    try:
        address, seconds = re.search(r"http://\S+/", server.stdout.readline())[0], []
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.goto(address)
        expect(page.locator("#day")).to_contain_text("Press Step", timeout=60_000)
        for day in range(1, 31):
            page.wait_for_timeout(500)
            began = time.perf_counter()
            page.dispatch_event("#step", "click")
            page.wait_for_function(DRAWN, arg=day)
            page.evaluate(PAINTED)
            seconds.append(time.perf_counter() - began)
    finally:
        server.terminate()
print(f"The first step: {seconds[0]:.2f} s.")
print(
    f"The median of the rest: {np.median(seconds[1:]):.2f} s, and the longest {max(seconds[1:]):.2f} s."
)
