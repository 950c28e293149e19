import itertools
import math
import os
import shutil

import numpy as np
import pytest
import zolangevin as zo
from playwright.sync_api import sync_playwright

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
QUIET = {"seed": 1, "progress": False}
BOXES = """selector => [...document.querySelectorAll(selector)]
    .map(own => own.getBoundingClientRect()).filter(box => box.width)
    .map(box => [box.left, box.top, box.right, box.bottom])"""
# The share of the given points, in thousandths of its panel, that each region holds.
SHARES = """points => [...document.querySelectorAll(".region")].map(region =>
    points.filter(([x, y]) => region.isPointInFill(new DOMPoint(x, y))).length / points.length)"""


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("ZO_BROWSER") or shutil.which("chromium")
    assert program, "this needs chromium on the PATH, or a path to it in ZO_BROWSER"
    flags = "--disable-gpu --disable-quic --disable-background-networking --disable-sync"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags.split())


@pytest.fixture
def show(browser):
    page, troubles = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("pageerror", troubles.append)
    page.on("console", troubles.append)
    page.on("request", troubles.append)

    def shown(html):
        page.set_content(html)
        return page

    yield shown
    page.close()
    assert not troubles


def report(run):
    return run.report().read_text(encoding="utf-8")


def panels(page):
    return len(page.evaluate(BOXES, ".corner > g > svg + path"))


def assert_labels_can_be_read(page):
    [whole], labels = page.evaluate(BOXES, ".corner"), page.evaluate(BOXES, ".corner text")
    for left, top, right, bottom in labels:
        assert whole[0] <= left < right <= whole[2] and whole[1] <= top < bottom <= whole[3]
        assert min(right - left, bottom - top) > 5
    level = page.evaluate(BOXES, ".corner text:not([transform])")
    for a, b in itertools.combinations(level, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


def test_one_parameter_with_two_modes_and_the_evidence(show):
    priors = {"a": "uniform(-5, 5)"}
    run = zo.sample(lambda x: -8 * (x[0] ** 2 - 4) ** 2, priors=priors, evidence=True, **QUIET)
    page = show(report(run))
    text = page.inner_text("main")
    assert f"{run.log_evidence:.3f} ± " in text and run.search in text and "2 modes" in text
    assert all(f"{mode['share']:.1%}" in text for mode in run.modes)
    assert panels(page) == 1 and page.locator("input").count() == 0
    assert_labels_can_be_read(page)


def test_the_contours_of_two_parameters_are_where_the_ticks_say(show):
    def model(x):
        return -0.5 * (x[0] / 2) ** 2 - 0.5 * ((x[1] - 10 * x[0] - 50) / 3) ** 2

    names = ["<script>alert(1)</script>", "b"]
    page = show(report(zo.sample(model, [0, 0], names=names, ess=4000, **QUIET)))
    assert names[0] in page.inner_text("table") and panels(page) == 3
    assert_labels_can_be_read(page)
    # Exact draws, placed by what a reader sees: the labels, and the marks that they stand at.
    a = np.random.default_rng(1).normal(0, 2, 4000)
    draws = [a, np.random.default_rng(2).normal(10 * a + 50, 3)]
    frame = page.get_attribute('[data-row="1"][data-column="0"] > path', "d").split("z")[1]
    marks = [mark.replace("v", " v").replace("h", " h").split() for mark in frame.split("M")[1:]]
    sides = ['[data-column="0"]:not([data-row])', '[data-row="1"]:not([data-column])']
    places = []
    for k, side in enumerate(sides):
        labels = list(map(float, page.locator(f"{side} .tick").all_text_contents()))
        pixels = [float(mark[k]) for mark in marks if mark[2][0] == "vh"[k]]
        places.append(np.polyval(np.polyfit(labels, pixels, 1), draws[k]) * 1000 / 150)
    found = page.evaluate(SHARES, np.transpose(places).tolist())
    for share, truth in zip(found, [0.95, 0.68], strict=True):
        assert abs(share - truth) < 4 * math.sqrt(truth * (1 - truth) * 2 / 4000)


def test_thirty_parameters_can_be_chosen_among(show):
    centres, scales = np.resize([0, 1e6, -3e-9], 30), np.resize([1, 0.01, 1e-12, 1e7, 50], 30)
    scales = np.maximum(scales, 1e-8 * np.abs(centres))
    run = zo.sample(lambda x: -0.5 * np.sum(((x - centres) / scales) ** 2), centres, **QUIET)
    page = show(report(run))
    assert panels(page) == 21 and page.locator("figure").count() == 30
    assert_labels_can_be_read(page)
    page.get_by_role("button", name="All").click()
    assert panels(page) == 465
    page.get_by_role("button", name="None").click()
    for name in ("x[8]", "x[30]"):
        page.get_by_label(name, exact=True).check()
    assert panels(page) == 3 and len(page.evaluate(BOXES, ".region")) == 2
    assert_labels_can_be_read(page)


@pytest.mark.parametrize("budget", [30, 1000])
def test_a_run_that_failed_says_so_first(show, budget):
    run = zo.sample(lambda x: -0.5 * x @ x, [1, 2, 3], ess=5000, max_evaluations=budget, **QUIET)
    page = show(report(run))
    assert page.inner_text("h1 + .bad").startswith("Not converged")
    assert page.locator("li").all_inner_texts() == run.warnings
    said = "no draws" if budget == 30 else "may be far from the posterior"
    assert said in page.inner_text("main") and panels(page) == (0 if budget == 30 else 6)


def test_in_a_notebook_a_run_has_its_plots_and_restyles_nothing_else(show):
    other = "<h2>Notes</h2><table><tr><td>1</td></tr></table><svg><path d='M0 0h9v9'/></svg>"
    styles = """() => [...document.querySelectorAll("body, body > :not(div), body > :not(div) *")]
        .flatMap(own => ["color", "font", "padding", "fill"].map(k => getComputedStyle(own)[k]))"""
    before = show(f"<!doctype html>{other}").evaluate(styles)
    fragment = zo.sample(lambda x: -0.5 * x @ x, np.ones(8), **QUIET)._repr_html_()
    page = show(f"<!doctype html>{other}{fragment}{fragment}")
    assert page.evaluate(styles) == before and "<script" not in fragment
    assert panels(page) == 2 * 21 and len(fragment) < 200_000
