"""The pages, in a real browser."""

import csv
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import pandas as pd
import pytest
from cities import configured, grid
from helpers import edited, printed, run

from controller import sweep
from controller.results.published import PUBLISHED, SCENARIOS, SHARES

NASTY = '=1+1<img src=x onerror="document.title=1">$x^$'


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


def opened(browser, folder):
    """The page, checked to be self-contained, free of errors and no wider than the window."""
    page = browser.new_page(viewport={"width": 1000, "height": 800})
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    address = Path(folder, "report.html").resolve().as_uri()
    page.goto(address)
    assert [event for event in events if not str(event).startswith("data:")] == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= 1000
    assert all(figure.bounding_box()["height"] > 150 for figure in page.locator("figure svg").all())
    return page


def saved(page, kind):
    with page.expect_download() as download:
        page.get_by_role("link", name=kind).first.click()
    assert download.value.suggested_filename.endswith(kind.lower())
    return Path(download.value.path()).read_bytes()


@pytest.fixture
def nasty():
    return edited("lopsided", "arms:", f"name: '{NASTY}'\narms:")


def test_a_runs_page(browser, nasty):
    page = opened(browser, run(nasty, duration=300, report=True, compare=True).folder)
    assert page.inner_text("h1").startswith(NASTY) and page.locator("img").count() == 0
    text = page.text_content("body")
    for label in ("queue (vehicles)", "time (s)", "posterior, paper", "penetration rate", "α advised", "interval I"):
        assert label in text
    assert "queue (vehicles)" in "".join(ET.fromstring(saved(page, "SVG")).itertext())
    assert saved(page, "PDF").startswith(b"%PDF")


@pytest.mark.parametrize("options", [{"scenario": "single-lane"}, {"scenario": "S3", "p": 0, "duration": 5}])
def test_pages_with_little_to_show(browser, options):
    assert opened(browser, run(**{"duration": 200, "report": True, **options}).folder).locator("figure").count() >= 2


def test_a_sweeps_page_and_spreadsheet(browser, nasty, simulated):
    result = sweep([nasty, "S2"], p=[0.2, 0.6], control=["none", "red"], seeds=2, duration=150, out="out")
    page = opened(browser, "out")
    assert page.locator("img").count() == 0 and page.get_by_role("rowheader", name=NASTY).count() > 0
    assert "paired by seed" in page.text_content("body") and "error over red time (vehicles)" in page.text_content(
        "body"
    )
    with open("out/results.csv", encoding="utf-8", newline="") as file:
        assert {row["scenario"] for row in csv.DictReader(file)} == {"'" + NASTY, "S2"}
    assert set(result.to_pandas()["scenario"]) == {NASTY, "S2"}


@pytest.mark.slow
def test_reproduce(browser, simulated, monkeypatch):
    monkeypatch.setattr("controller.study.reproduce.PARAMETER_RUN_S", 300)
    assert "MAE(P2)" in printed("reproduce", "--seeds", "1", "--out", "out")
    comparison = pd.read_csv("out/comparison.csv")
    assert len(comparison) == 300 and comparison["ours"].notna().all()
    errors = comparison[comparison["measure"] == "mae_p2"]
    assert errors["ours"].mean() == pytest.approx(errors["paper"].mean(), rel=0.3)
    assert opened(browser, "out").locator("figure").count() == 8


def test_the_published_figures_are_the_papers(shared):
    for row in pd.read_csv(shared / "paper" / "results.csv").itertuples():
        at = 0 if pd.isna(row.p) else SHARES.index(row.p)
        assert PUBLISHED[row.measure, row.lane][at][SCENARIOS.index(row.scenario)] == row.value


def test_a_networks_page_opens_with_a_map_that_leads_to_each_junction(browser):
    result = run(sumocfg=configured(grid(), end=200), control="adaptive", against=["actuated"], report=True)
    page = opened(browser, result.folder)
    assert page.locator("h2").first.inner_text() == "Map"
    page.locator("figure svg a").last.click()
    assert page.url.endswith("#junction-2") and page.inner_text("#junction-2 h2") == "2: B0"
    assert "A0B0 delay" in page.inner_text("#junction-2") and "actuated" in page.inner_text("#junction-2")
