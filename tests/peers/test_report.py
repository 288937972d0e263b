"""Each kind of report, in Debian's headless Chromium."""

import shutil
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from conftest import BINARY

NAMES = ["<script>", "</script><img src=//127.0.0.1:9/x onerror=alert(1)>"]
SETTINGS = f"""
    data.bars = 'bars.parquet'
    forecast.window = 60
    portfolio.core = {{ policy = 'heuristic', max_weight = 0.3 }}
    portfolio.hedged = {{ policy = 'fixed', weights = {{ '{NAMES[0]}' = 0.6, '{NAMES[1]}' = -0.3 }} }}
    sweep = {{ portfolio = 'core', grid.risk_weight = [0, 0.3, 1], what_if.runs = 2 }}
"""
# Grid lines and labels are grey, so only a series leaves pixels with colour in them.
COLOURED_PIXELS = """canvas => {
    const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    return pixels.filter((red, at) => at % 4 == 0 && Math.abs(red - pixels[at + 2]) > 60).length;
}"""


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.mark.parametrize(("command", "charts"), [("replay", 6), ("export", 6), ("sweep", 3), ("profile", 6)])
def test_the_page_draws_its_charts_and_loads_nothing(command, charts, browser, replay, tmp_path):
    subprocess.run(
        [BINARY, *"simulate --assets 8 --days 400 --out bars.parquet".split()], cwd=tmp_path, check=True
    )
    bars = pd.read_parquet(tmp_path / "bars.parquet")
    bars.replace({"symbol": {"SIM001": NAMES[0], "SIM002": NAMES[1]}}).to_parquet(tmp_path / "bars.parquet")
    if command == "export":
        (tmp_path / "rebalancerd.toml").write_text(SETTINGS)
        subprocess.run([BINARY, "run", "--once", "--set", "data.start=2016-01-04"], cwd=tmp_path, check=True)
    address = (replay(SETTINGS, command=command).folder / "report.html").as_uri()

    for width in (1280, 380):
        page, requests, complaints = browser.new_page(viewport={"width": width, "height": 900}), [], []
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint, seen=complaints: seen.append(str(complaint)))
        page.goto(address, wait_until="networkidle")
        drawn = [canvas.evaluate(COLOURED_PIXELS) for canvas in page.locator("canvas").all()]
        assert len(drawn) == charts and min(drawn) > 30
        assert (requests, complaints) == ([address], [])
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if command in ("replay", "export"):
            assert set(NAMES) <= set(page.locator("td").all_inner_texts())
