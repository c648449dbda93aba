"""report.html, in headless Chromium."""

import json
import shutil
from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM

from wsn_localization.localizers.run import Result
from wsn_localization.model.estimates import Estimates, Track
from wsn_localization.model.records import Poses, Tally
from wsn_localization.report.map import MAX_ELLIPSES, map_chart
from wsn_localization.report.outputs import save
from wsn_localization.report.playback import Playback

TIMES = np.arange(0, 10, 0.25)
IDS = ["<b>", "</script>", "<img src=x>", "a&amp;b", "%{x}", "café", "<i>lost", "<u>tag"]


@pytest.fixture(scope="module")
def browser():
    program, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not program or not driver:
        pytest.skip("chromium and chromium-driver are not installed")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    # As root, Chromium starts only without its sandbox. No host name resolves, so nothing can leave.
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-gpu",
        "disable-dev-shm-usage",
        "window-size=1200,1100",
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


@pytest.fixture(scope="module")
def result():
    """Four anchors, two sensors, one that is never heard, and a tag."""
    sensors, tag = [[3.0, 2.0], [8.0, 6.5], [1.0, 7.0]], logs.circle(TIMES)
    log = logs.build(TIMES, anchors=ROOM, sensors=sensors, mobiles=[tag], range_sigma=None)
    log = replace(log, nodes=replace(log.nodes, id=np.array(IDS, dtype=object)))
    return logs.run(logs.with_rows(log, log.measurements.target != 6), "ekf")


class Page:
    def __init__(self, browser, result, folder):
        self.browser, self.summary, self.address = (
            browser,
            save(result, folder),
            (folder / "report.html").as_uri(),
        )
        browser.get_log("performance")
        browser.get(self.address)
        self.wait("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.main-svg'))")

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def wait(self, expression):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.browser, 120, 0.1).until(lambda _: self.value(expression))

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(each => each.textContent)")

    def mouse_on(self, selector, k=0):
        from selenium.webdriver import ActionChains

        return ActionChains(self.browser, 0).move_to_element(
            self.browser.find_elements("css selector", selector)[k]
        )

    def assert_quiet(self):
        assert self.browser.get_log("browser") == []
        events = [json.loads(entry["message"])["message"] for entry in self.browser.get_log("performance")]
        requests = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
        fetched = {each["request"]["url"] for each in requests if each["documentURL"] == self.address}
        assert {url for url in fetched if not url.startswith("data:")} == {self.address}


def test_the_report_answers_first_shows_ids_as_text_and_its_map_works(browser, result, tmp_path):
    page = Page(browser, result, tmp_path)
    figures = page.texts("#figures strong")
    assert figures[:2] == ["3 of 4", f"{page.summary['scores']['fixed']['mean_error']:.3f} m"]
    assert page.texts("#problems li")[0].startswith("Not located: <i>lost.")
    assert page.texts("h2") == [
        "What went wrong",
        "Map",
        "Error",
        "Residuals per link",
        "Calibration",
        "Settings",
    ]
    assert page.texts("#calibration th") == ["range_sigma"]

    assert set(page.texts("#map .textpoint")) == set(IDS) - {"<i>lost"}
    assert "<b> → <u>tag" in page.texts("#residuals1-1 .ytick")
    assert page.texts("b, i, u, img") == []

    page.mouse_on("#map .trace:last-child .point", 0).perform()
    label = page.wait("document.querySelector('#map .hovertext')?.textContent")
    assert label.startswith(("%{x}x 3.0", "%{x}x 2.9"))
    assert "95% radius" in label

    tag = "map.data.find(trace => trace.name == 'located').x.at(-1)"
    assert page.value(tag) == pytest.approx(logs.circle(TIMES)[-1, 0], abs=0.3)
    page.mouse_on("#map .slider-rail-touch-rect").click().perform()
    page.wait("map.layout.sliders[0].active < 40")
    assert page.wait(f"{tag} > 5 && {tag}") == pytest.approx(logs.circle([TIMES[-1] / 2])[0, 0], abs=0.3)

    width = "map.layout.xaxis.range[1] - map.layout.xaxis.range[0]"
    before = page.value(width)
    page.mouse_on("#map .modebar-btn[data-title='Zoom in']").click().perform()
    page.wait(f"{width} < {0.9 * before}")
    page.assert_quiet()


def test_a_run_with_no_truth_and_nothing_located_still_has_a_report(browser, tmp_path):
    log = replace(logs.build([0.0], anchors=ROOM, sensors=[[3.0, 2.0]], kinds=[]), truth=Poses.of())
    page = Page(browser, logs.run(log, "ekf"), tmp_path)
    assert page.texts("#figures strong") == ["0 of 1", "0"]
    assert "needs a range-free method" in page.texts("#problems li")[1]
    assert "Error" not in page.texts("h2")
    page.assert_quiet()


def test_ten_thousand_nodes_share_a_few_traces_and_only_the_widest_ellipses_are_drawn():
    n, rng = 10_000, np.random.default_rng(0)
    truth, sought = rng.uniform(0, 500, (n, 2)), np.arange(n) + 1
    log = logs.build([0.0, 1.0], anchors=ROOM[:1], sensors=truth)
    estimates = Estimates.unlocated(n + 1)
    estimates.place(sought, truth, np.where(sought <= MAX_ELLIPSES, 1.0, 0.01)[:, None, None] * np.eye(2))
    result = Result(log, Track.of(1.0, sought, estimates), Tally(), online=False)
    chart = map_chart(Playback(result), result.walls)
    traces = {trace["name"]: trace for trace in chart["data"]}
    assert set(traces) == {"anchor", "95% ellipse", "error", "located"}
    assert traces["located"]["x"] == pytest.approx(truth[:, 0].tolist(), abs=1e-4)
    outlines = np.array(traces["95% ellipse"]["x"], dtype=float).reshape(MAX_ELLIPSES, -1)[:, :-1]
    assert np.ptp(outlines, axis=1) == pytest.approx(2 * 5.991**0.5, abs=0.01)
    assert "sliders" not in chart["layout"]
