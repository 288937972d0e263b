"""The desk page of a running daemon, in Debian's headless Chromium."""

import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from conftest import BINARY
from test_deployment import free_address, get, running, wait_for

MARKUP = "</code><img src=x onerror=alert(1)>"
REPORTED = "execution = { fill = 'reported', pending_days = 1 }\nportfolio.core.cash = 1e6\n"
EQUAL = "portfolio.core.policy = 'equal'\n"
HISTORY_DAYS = 30


class Desk:
    """A daemon's folder. The last of its days is today, on a market that closes at midnight UTC."""

    def __init__(self, folder, settings, assets=12, days=HISTORY_DAYS + 2, start=None):
        self.folder, self.address = folder, free_address()
        self.dates = pd.date_range(end=pd.Timestamp.now("UTC").date(), periods=days).strftime("%F")
        self.symbols = [MARKUP, *(f"S{number:04}" for number in range(1, assets))]
        noise = np.random.default_rng(1).normal(0, 0.01, (days, assets))
        closes = pd.DataFrame(50 * np.exp(noise.cumsum(0)), self.dates, self.symbols).round(2)
        self.bars = closes.rename_axis(index="date", columns="symbol").stack().reset_index(name="close")
        self.write_bars("history.csv", self.bars[self.bars["date"] < self.dates[-2]])
        first_decision = "" if start is None else f"data.start = {self.dates[start]}\n"
        (folder / "rebalancerd.toml").write_text(
            "data.bars = 'history.csv'\ndata.calendar = '24/7'\ndata.close_time = '00:00'\n"
            f"forecast.window = 25\ndaemon.listen = '{self.address}'\n{first_decision}{settings}"
        )
        self.run("run", "--once")

    def run(self, *arguments):
        subprocess.run([BINARY, *arguments], cwd=self.folder, check=True, capture_output=True)

    def write_bars(self, name, bars):
        close = bars["close"]
        bars = bars.assign(open=close, high=close * 1.01, low=close / 1.01, volume=1e8 // close)
        bars.to_csv(self.folder / name, index=False)

    def day(self, index):
        return self.bars[self.bars["date"] == self.dates[index]].copy()

    def book(self, *days):
        for bars in days:
            self.write_bars(f"inbox/{bars['date'].iloc[0]}.csv", bars)
            self.run("run", "--once")

    def fill_orders(self, spoil=lambda fills: fills):
        """Reports the first decision's orders as filled on the day after."""
        fills = pd.read_csv(self.folder / f"outbox/core/{self.dates[-3]}.orders.csv")
        fills = fills.assign(date=self.dates[-2], price=fills["reference_price"], fill_id=fills["symbol"])
        columns = ["date", "fill_id", "order_id", "symbol", "side", "quantity", "price"]
        spoil(fills.set_index("symbol", drop=False))[columns].to_csv(
            self.folder / "inbox/fills/fills.csv", index=False
        )


def quiet(folder):
    desk = Desk(folder, "portfolio.core = { policy = 'heuristic', max_weight = 0.2 }", days=120, start=30)
    desk.book(desk.day(-2), desk.day(-1))
    return desk


def held_day(folder):
    desk = Desk(folder, EQUAL)
    desk.book(desk.day(-2), desk.day(-1).eval("close = close * 100"))
    return desk


def held_orders(folder):
    desk = Desk(folder, EQUAL + REPORTED + "portfolio.core.approval = 'always'")
    desk.book(desk.day(-2), desk.day(-1))
    return desk


def held_fill(folder):
    desk = Desk(folder, EQUAL + REPORTED.replace("= 1", "= 5"))
    desk.fill_orders(lambda fills: fills.assign(price=fills["price"].mask(fills.index == MARKUP, 5000)))
    desk.book(desk.day(-2), desk.day(-1))
    return desk


def unreported_order(folder):
    desk = Desk(folder, EQUAL + REPORTED)
    desk.fill_orders(lambda fills: fills.drop(MARKUP))
    desk.book(desk.day(-2))
    return desk


def unconfirmed_split(folder):
    desk = Desk(folder, EQUAL + REPORTED.replace("= 1", "= 5"))
    desk.fill_orders()
    halved = desk.day(-1)
    halved.loc[halved["symbol"] == MARKUP, "close"] /= 2
    desk.book(desk.day(-2), halved)
    return desk


@pytest.fixture(scope="module")
def browser():
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)


@contextmanager
def opened(desk, browser):
    """The page, which must load nothing else, raise no complaint and fit a phone."""
    address = f"http://{desk.address}/"
    with running(BINARY, "run", cwd=desk.folder):
        wait_for("the daemon", lambda: get(desk.address, "/readyz"))
        page, requests, complaints = browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(str(complaint)))
        page.goto(address)
        for width in (1200, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.screenshot(path=desk.folder / f"{width}.png", full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (requests, complaints, page.locator("img, script").count()) == ([address], [], 0)
        yield page
        page.close()


def test_a_quiet_page_has_the_ledgers_figures(browser, tmp_path):
    desk = quiet(tmp_path)
    desk.run("export", "--out", "live")
    daily = pd.read_parquet(tmp_path / "live/daily.parquet")
    scores = pd.read_parquet(tmp_path / "live/scores.parquet").query("source == 'holdings'")
    realised = np.sqrt(365 * (daily["return"].tail(60) ** 2).mean())
    predicted = np.sqrt(365 * scores["predicted_variance"].tail(60).mean())
    with opened(desk, browser) as page:
        text = page.locator("main").text_content()
        assert page.locator(".plot path[d*=L]").count() == 4
    for words in (
        "Nothing needs attention.",
        f"{daily['nav'].iloc[-1]:,.0f}",
        f"Market {(1 + daily['benchmark_return'][1:]).prod() - 1:.2%}",
        f"Since the start{daily['cost_expected'].sum():,.0f}",
        f"{realised:.1%} a year, against {predicted:.1%} predicted",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("make", "heading", "command", "states"),
    [
        (held_day, "Held day", "approve", {"published", "partial"}),
        (held_orders, "Held orders in core", "approve", {"held", "unfilled"}),
        (held_fill, "Held fill in core", MARKUP, {"pending"}),
        (unreported_order, "Unreported order in core", MARKUP, {"pending", "filled"}),
        (unconfirmed_split, "Unconfirmed split in core", MARKUP, {"published"}),
    ],
)
def test_a_hold_comes_first_with_its_command(make, heading, command, states, browser, tmp_path):
    with opened(make(tmp_path), browser) as page:
        first = page.locator(".item").first
        assert first.locator("strong").inner_text() == heading
        assert command in first.locator("code").first.inner_text()
        assert states <= set(page.locator("td .tag").all_text_contents())


def test_a_large_book_gives_a_small_page(browser, tmp_path):
    desk = Desk(tmp_path, EQUAL + REPORTED.replace("1e6", "1e9"), assets=3000, days=5)
    desk.book(desk.day(-2))
    with opened(desk, browser) as page:
        assert len(page.content()) < 300_000
        assert page.locator("#attention summary").inner_text() == "2997 more"
