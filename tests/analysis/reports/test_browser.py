"""A report and a replay in headless Chromium. Needs that on PATH, and `pip install playwright`."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from roadblock.cosim import compare, replay, run
from support import acting, metered

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")
WIDTHS = (1280, 390)
TOO_WIDE = """[document.documentElement, ...document.querySelectorAll("figure:has(table)")]
    .filter(part => part.scrollWidth > part.clientWidth + 1).length"""
RED_PIXELS = """road => {
    const copy = new OffscreenCanvas(road.width, road.height).getContext("2d");
    copy.drawImage(road, 0, 0);
    const { data } = copy.getImageData(0, 0, road.width, road.height);
    return data.filter((red, i) => i % 4 == 0 && red > 150 && data[i + 1] < 70).length;
}"""


@contextmanager
def opened(path):
    """A page that must end without a word in its console."""
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        page, said = driver.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page(), []
        page.on("console", lambda message: said.append(message.text))
        page.on("pageerror", said.append)
        page.goto(Path(path).resolve().as_uri())
        yield page
    assert said == []


def resize(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def test_a_reports_tables_fit_a_window_and_a_phone_and_have_no_empty_column():
    rivals = {"none": "none", "<b>" + "long" * 12: "alinea:set_point_percent=3"}
    compare(metered(), rivals, seeds="1-2", backend="ctm", jobs=1, figures=False, out="out")
    with opened("out/report.html") as page:
        for width in WIDTHS:
            resize(page, width)
            assert page.evaluate(TOO_WIDE) == 0
        for table in page.locator("table").all():
            rows = [
                row.locator("td").all_text_contents() for row in table.locator("tbody tr").all()
            ]
            assert all(set(column) != {"-"} for column in zip(*rows, strict=True))
        page.click("summary")
        assert page.get_by_text("queue_override = true").is_visible()


def test_a_replay_opens_on_a_red_jam_and_plays():
    crawl = {"kind": "speed-zone", "position_km": 0.8, "length_km": 0.1, "speed_km_h": 5}
    scenario = metered(duration_s=200, bottlenecks=[crawl | {"begin_s": 100}], actuators=[])
    with opened(replay(run(scenario, acting(), figures=False))) as page:
        road = page.locator(".road")
        for width in WIDTHS:
            resize(page, width)
            assert page.evaluate(TOO_WIDE) == 0
            assert road.evaluate(RED_PIXELS) > 0
        opening_s = float(page.input_value("#time"))
        assert 100 < opening_s < 200
        page.click("#play")
        page.wait_for_function(f"document.getElementById('time').value > {opening_s + 1}")
        page.evaluate("playing = false; goTo(90)")
        assert road.evaluate(RED_PIXELS) == 0
