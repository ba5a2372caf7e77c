"""The pages, in a real browser."""

import csv
import re
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cities import configured, converted, grid
from helpers import ROOT, edited, printed, run

from controller import replay, sweep
from controller.report.curves import _apart
from controller.report.figures import style
from controller.results.naming import short_ids
from controller.results.outcome import run_outcome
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
    if page.locator("#player").count():
        page.wait_for_selector("#player[data-ready]")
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
    for label in (
        "queue (vehicles)",
        "time (h:min:s)",
        "posterior, paper",
        "penetration rate",
        "advised share α",
        "range that advice can balance",
    ):
        assert label in text
    assert "queue (vehicles)" in "".join(ET.fromstring(saved(page, "SVG")).itertext())
    assert saved(page, "PDF").startswith(b"%PDF")
    assert "`" not in page.inner_text("body") and "Nguyen Van Phu and Farhi, Proposition 2" in page.inner_text("#terms")
    opening = page.locator("figure svg").first.text_content()
    assert all(title in opening for title in ("Lane west_0", "Lane west_1", "Both lanes together"))
    true_queues = [int(row.split("\t")[-1]) for row in page.locator("#player tbody tr").all_inner_texts()]
    assert sum(true_queues) > 10  # the playback opens on a queue


@pytest.mark.parametrize("options", [{"scenario": "single-lane"}, {"scenario": "S3", "p": 0, "duration": 5}])
def test_pages_with_little_to_show(browser, options):
    assert opened(browser, run(**{"duration": 200, "report": True, **options}).folder).locator("figure").count() >= 2


def test_a_sweeps_page_and_spreadsheet(browser, nasty, simulated):
    result = sweep([nasty, "S2"], p=[0.2, 0.6], control=["none", "red"], seeds=2, duration=150, out="out")
    page = opened(browser, "out")
    assert page.locator("img").count() == 0 and page.get_by_role("rowheader", name=NASTY).count() > 0
    assert "on the same seed" in page.text_content("body") and "error on a lane (vehicles)" in page.text_content("body")
    with open("out/results.csv", encoding="utf-8", newline="") as file:
        assert {row["scenario"] for row in csv.DictReader(file)} == {"'" + NASTY, "S2"}
    assert set(result.to_pandas()["scenario"]) == set(result.to_pandas("means")["scenario"]) == {NASTY, "S2"}
    assert saved(page, "CSV") == Path("out/means.csv").read_bytes() and b"\n\"'=1+1" in saved(page, "CSV")
    ratios = result.to_pandas("runs").groupby(["control", "scenario", "p"])["delay_s"].mean()
    largest = (ratios["red"] / ratios["none"] - 1).abs().max()
    assert re.search(rf"Against no control, red .* by .*{largest:.0%}|red leaves delay", page.inner_text("#outcome"))


def test_reproduce(browser, simulated, monkeypatch):
    monkeypatch.setattr("controller.study.reproduce.PARAMETER_RUN_S", 300)
    assert "of 30 cells" in " ".join(printed("reproduce", "--seeds", "1", "--out", "out").split())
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
    assert "A0B0: delay (s)" in page.inner_text("#junction-2") and "actuated" in page.inner_text("#junction-2")
    for junction in ("A0", "B0"):
        page.get_by_label("junction", exact=True).select_option(junction)
        assert {junction} == {lane[-4:-2] for lane in page.locator("#player tbody th").all_inner_texts()}


def test_a_page_opens_with_what_happened_and_plays_what_the_files_hold(browser):
    plugin = [ROOT / "examples" / "my_plugin.py"]
    options = {"control": "adaptive", "control_from": "truth", "plugins": plugin, "compare": True, "report": True}
    result = run("crossing", p=0.3, duration=300, **options)
    page, summary = opened(browser, result.folder), result.summary
    outcome, plain_s = page.inner_text("#outcome"), summary["compared"][0]["delay_s"]
    assert page.locator("#outcome p").count() == 3 and f"off by {summary['mae']['tracker']:.2f}" in outcome
    assert f"{1 - summary['delay_s'] / plain_s:.0%} less than with no control ({plain_s:.1f} s)" in outcome
    assert "was given the true queues" in outcome
    top = [page.locator(each).first.bounding_box()["y"] for each in ("#outcome", "figure", "table")]
    assert top == sorted(top) and top[1] < 450
    assert len(page.get_attribute("#player", "data-recording")) < 20_000

    queues, probes, slider = result.to_pandas(), result.to_pandas("trajectories"), page.get_by_role("slider")
    for time, estimator in ((100, "tracker"), (203, "halfway"), (300, "tracker")):
        page.get_by_label("estimator").select_option(estimator)
        slider.fill(str(time - 1))
        now = queues[queues["time"] == time]
        cells = np.array([row.split("\t") for row in page.locator("#player tbody tr").all_inner_texts()])
        assert page.inner_text("#player output") == f"00:0{time // 60}:{time % 60:02}"
        assert list(cells[:, 0]) == list(now["lane"]) and list(cells[:, 4].astype(int)) == list(now["true"])
        shown = pd.to_numeric(cells[:, 2], errors="coerce")
        assert shown == pytest.approx(now[estimator].to_numpy(), abs=0.051, nan_ok=True)
        is_red = "rows => rows.map(row => [...row.querySelectorAll('b')].every(arrow => arrow.title == 'red'))"
        assert page.locator("#player tbody tr").evaluate_all(is_red) == list(now["red_s"] > 0)
        widths = page.locator("#player .truth").evaluate_all("bars => bars.map(bar => bar.width.baseVal.value)")
        assert np.corrcoef(widths, now["true"])[0, 1] > 0.99
        depth_m = int(re.search(r"shows (\d+) m", page.text_content("#player svg"))[1])
        in_view = (probes["time"] == time) & (probes["distance_m"].round() <= depth_m)
        assert page.locator("#player .probe").count() == in_view.sum() > 0
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("() => [3, 4, 5, 6, 7, 8, 9].includes(document.querySelector('#player input').value % 10)")
    assert int(slider.input_value()) < 299


def test_streets_have_names_and_a_long_id_hides_no_figure(browser):
    signal, road = "cluster_" + "_".join(["1234567890"] * 15), "w" * 170
    places = {"w": (-200, 0), "e": (200, 0), "n": (0, 200), "s": (0, -200)}
    nodes = f'<node id="{signal}" x="0" y="0" type="traffic_light"/>'
    nodes += "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    edges = (
        f'<edge id="{road}" from="w" to="{signal}" name="High &lt;img src=x&gt; St"/><edge id="b" from="{signal}" to="e"/>'
        f'<edge id="c" from="n" to="{signal}" name="Mühlenweg"/><edge id="d" from="{signal}" to="s"/>'
    )
    config = configured(converted(nodes, edges, "--output.street-names"), end=300)
    text = printed("--sumocfg", config, "--timing", "--record", "--out", "out")
    assert max(len(line) for line in text.splitlines()[:-1]) < 150
    assert "Mühlenweg" in text and "High <img src=x> St" in text
    page = opened(browser, "out")
    assert "flow on Mühlenweg southbound (c)" in page.inner_text("#junction-1")
    assert page.locator("img").count() == 0 and signal in page.inner_text("#junction-1")
    assert page.locator(".table").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth + 1)")
    columns = "all => all.flatMap(t => [...t.rows[0].cells].map((_, i) => [...t.tBodies[0].rows].map(r => r.cells[i].innerText)))"
    assert not [cells for cells in page.locator("#junction-1 table").evaluate_all(columns) if set(cells) == {"-"}]

    for name in ("reports", "signals"):
        table = pd.read_csv(f"out/{name}.csv")
        table.assign(time=table["time"] + 1_741_089_600).to_csv(f"{name}.csv", index=False)
    dated = replay(net="out/net.xml", reports="reports.csv", signals="signals.csv", timezone="Europe/Berlin", p=1)
    page = opened(browser, dated.folder)
    figure = page.text_content("figure svg")
    assert "13:02:00" in figure and "time, 2025-03-04 CET" in figure and "e9" not in figure
    page.get_by_role("slider").fill("0")
    assert re.fullmatch(r"13:00:\d\d 2025-03-04 CET", page.inner_text("#player output"))


def test_ids_that_are_cut_short_stay_apart():
    ids = [f"{'a' * 80}{middle}{'b' * 80}" for middle in range(5)]
    assert len(set(short_ids(ids).values())) == 5 and max(map(len, short_ids(ids).values())) <= 30


def test_every_estimator_has_its_own_colour_and_its_name_its_own_place():
    names = ["tracker", "paper", "prior", "last_probe", "exact", "shockwave", "probe_count", "kalman", "input_output"]
    names += ["mine", "nime", "yours"]
    assert len({style(name, among=names)["color"].lower() for name in names} - {"#000000"}) == len(names)
    for heights in np.sort(np.random.default_rng(1).random((50, 10)) ** 3):
        placed = _apart(heights, 0.055)
        assert np.diff(placed).min() > 0.0549 and placed[0] >= 0 and placed[-1] < 1.0001


def test_without_a_truth_the_opening_claims_none():
    config = run("S3", duration=600, record=True).folder / "rsu.yaml"
    plain, without = (replay(config=config, estimators=each, report=False).summary for each in (["tracker"], []))
    longest = max(plain["lanes"], key=lambda lane: lane["estimators"]["tracker"]["mean"])
    assert f"on lane {longest['lane']}, where {longest['estimators']['tracker']['mean']:.1f}" in run_outcome(plain)[0]
    assert run_outcome(without)[0] == "No estimator ran." and "no truth" in run_outcome(plain)[-1]
