"""The page in a real browser."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from jaxmeta.study import report
from jaxmeta.study.analysis.findings import Section
from tests.study import synthetic

_CLIPPED_OR_OVERLAPPING = """() => [...document.querySelectorAll("svg[role=img]")].flatMap(svg => {
  const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
  const boxes = texts.map(text => text.getBoundingClientRect());
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  return texts.filter((_, i) => boxes[i].left < frame.left - 1 || boxes[i].right > frame.right + 1
    || boxes.slice(i + 1).some(other => meet(boxes[i], other))).map(text => text.textContent);
})"""
_SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("svg text")].map(text =>
  parseFloat(getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a))"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = "chromium", "chromium-browser", "google-chrome"
        found = [*map(shutil.which, names), playwright.chromium.executable_path]
        path = next((path for path in found if path and Path(path).exists()), None)
        if path is None:
            pytest.skip("needs Chromium or Chrome")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and checks that it needed no other file and raised no error."""
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    address = (tmp_path / "report.html").as_uri()

    def show(findings):
        verdict = report.write(tmp_path, findings)
        page.goto(address)
        return page, verdict

    yield show
    page.close()
    assert (requests, errors) == ([address], [])


def assert_readable(page):
    for width in (375, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(_CLIPPED_OR_OVERLAPPING) == []
        assert page.evaluate(_SMALLEST_TEXT) >= 9.5


def test_fifteen_methods_by_six_problems_are_readable(show):
    methods = [f"differential-evolution(population_size={size})" for size in range(10, 25)]
    section = Section("paper", "Published", ["A caveat."], pd.DataFrame({"ours": [1.0]}))
    fields = {"failures": ["It broke."], "settings": {"seed": "7"}, "sections": [section]}
    problems = [f"problem_{number}" for number in range(6)]
    page, verdict = show(synthetic.study(methods, problems, 5, 6, target_error=1e-8, **fields))

    assert page.inner_text(".headline") == verdict.splitlines()[0]
    assert page.locator("h2").all_text_contents() == [
        *("Verdict", "Failures and warnings", "Published", "Ranking", "Results by problem"),
        *("Head to head", "Success", "Expected running time", "Convergence", "Box plots"),
        *("Runtime ECDFs", "Details", "Settings"),
    ]
    assert page.get_by_text("It broke.").bounding_box()["y"] < 800
    for name, count in {"convergence": 6, "boxes": 6, "runtimes": 3, "ranks": 1}.items():
        assert page.locator(f"#{name} svg[role=img]").count() == count
    assert page.locator("#table-means td").count() == (6 + 1) * (2 + 15)
    assert_readable(page)

    page.locator("#convergence button").nth(3).click()
    opacity = "path => +getComputedStyle(path).opacity"
    lines = (page.locator(f"#convergence figure [data-method='{place}']").last for place in (3, 4))
    chosen, other = (line.evaluate(opacity) for line in lines)
    assert other < 0.5 < chosen


def test_awkward_names_stay_text(show):
    page, _ = show(synthetic.awkward())
    assert page.title() == synthetic.AWKWARD[0]
    assert (page.locator("b").count(), page.locator("script").count()) == (0, 1)
    assert page.locator("#table-means th").all_text_contents()[2:] == synthetic.AWKWARD
    labels = page.locator("#boxes svg").first.locator("text").all_text_contents()
    assert all(any(name in label for label in labels) for name in ("$x$", "_a", "=1+1", "<b>"))
    assert_readable(page)
