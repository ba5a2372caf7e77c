"""The command `retime`, from files to plans that real SUMO runs."""

import re
import shutil
import xml.etree.ElementTree as ET
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bought import CORRIDOR, FLOWS, MONDAY, feed, nema_corridor, signal_log, simulated, time_lost_s
from helpers import ROOT, printed
from retimings import BRIEF, QUICK, measured, planned, unhindered

from controller import InputError, load_run, replay
from controller.parameters.rsu import RsuSettings
from controller.support.resumable import Call

SETTINGS = RsuSettings()


def mean_loss_s(**options):
    return np.mean(list(time_lost_s(simulated(50, **options)[1]).values()))


def programs_in(path):
    return "".join(ET.tostring(each, "unicode") for each in ET.parse(path).getroot())


def test_a_short_search_advises_safe_plans_that_gain_in_sumo():
    summary = planned(check=BRIEF, penetration=0.2, report=True, **unhindered()).summary
    assert summary["gain"]["delay_ratio_high"] < 1 and summary["safety"]["violations"] == 0
    assert mean_loss_s(additional=programs_in("out/timing.add.xml")) < 0.5 * mean_loss_s()
    assert Path("out/report.html").read_text("utf-8").count('class="sheet"') == 3


def test_it_finds_a_green_wave_whose_gain_sumo_bears_out():
    text = CORRIDOR.read_text().replace('duration="31"', 'duration="20"').replace("State St", "=1+1 &lt;b&gt;St")
    Path("invented.net.xml").write_text(text)
    steps = []
    result = planned(
        **unhindered("invented.net.xml"), report=True, progress=lambda done, total: steps.append(done / total)
    )
    summary, (period,) = result.summary, result.summary["periods"]
    true = mean_loss_s(additional=programs_in("out/timing.add.xml")) / mean_loss_s()
    assert true < 0.5 and summary["gain"]["delay_ratio"] == pytest.approx(true, abs=0.1)
    assert summary["p_estimate"] == pytest.approx(0.2, rel=0.15) and summary["safety"]["violations"] == 0
    assert period["groups"] == [["J1", "J2", "J3"]]
    assert not any("reach beyond the network" in each for each in summary["warnings"])
    assert [each["now"]["cycle_s"] for each in period["signals"]] == [90] * 3
    assert period["fit"]["simulated_s"] == pytest.approx(period["fit"]["measured_s"], rel=0.2)
    assert steps == sorted(steps) and steps[-1] > 0.9 and load_run("out") == result

    page = Path("out/report.html").read_text("utf-8")
    words = re.sub(r"base64,[^\"]*", "", page)
    assert "vehicle-hours each weekday" in page.partition("<nav>")[0]
    assert page.partition("<nav>")[0].count("St / ") == 5 + 3  # the worst movements, and each program that is wrong
    assert [each["kind"] for each in summary["map_faults"]] == ["program"] * 3
    assert page.count('class="sheet"') == 3 and page.count("<svg") == 4
    assert "<b>St" not in page and not re.search("[Gy]{3}g?rrr|[α-ω]", words)
    assert "'=1+1 <b>St eastbound through" in Path("out/movements.csv").read_text()
    assert "=1+1 <b>St eastbound through" in set(result.to_pandas("movements")["movement"])


def test_the_measures_are_those_of_all_the_traffic():
    result = measured(feed(days=(0, 1, 5)), penetration=0.2)
    table = result.to_pandas("movements").set_index(["days", "junction", "movement"]).sort_index()
    first, second = (table.loc["weekdays", name, "State St eastbound through"] for name in ("J1", "J2"))
    flows = [each for each in ET.parse(FLOWS).getroot() if each.get("from") == "WJ1" and each.get("to") != "J1N1"]
    assert (
        first["volume_vph_low"]
        < 3600 * sum(float(each.get("period")[4:-1]) for each in flows)
        < first["volume_vph_high"]
    )
    assert first["arrivals_on_green_low"] < 31 / 90 < first["arrivals_on_green_high"]
    assert second["arrivals_on_green"] < 0.25
    assert (first["cause"], second["cause"], second["level_of_service"]) == ("split", "offset", "D")
    assert 60 < first["queue_95_m"] < 140
    assert first["blockage"] == 0
    assert (first["from"], first["to"]) == ("00:00", "01:00")
    assert table.loc["weekends", "probes"].sum() == pytest.approx(table.loc["weekdays", "probes"].sum() / 2, rel=0.2)
    worst = result.summary["worst_movements"][0]
    assert worst["vehicle_hours_lost"] == pytest.approx(
        worst["probes"] * worst["control_delay_s"] / 0.2 / 2 / 3600, rel=0.01
    )
    assert result.summary["gain"] is None and not Path("out/timing.add.xml").exists()


def test_a_log_gives_the_figures_that_inference_does_and_a_wrong_one_is_set_aside():
    inferred = measured().to_pandas("movements")
    result = measured(signals=signal_log())
    assert [each["plan"]["cycle_s"] for each in result.summary["logged_timing"]] == [90] * 3
    assert not result.summary["inferred_timing"]
    assert (result.to_pandas("movements")["arrivals_on_green"] - inferred["arrivals_on_green"]).abs().mean() < 0.02
    summary = measured(signals=signal_log(shift_s=20)).summary
    assert "--clock-offset -" in summary["warnings"][0] and len(summary["inferred_timing"]) == 3
    with pytest.raises(InputError, match="The clocks never overlap"):
        measured(signals=signal_log(shift_s=10**6))


def test_before_and_after_are_each_judged_by_their_own_timing():
    wave = "".join(f'<tlLogic id="{name}" programID="0" offset="{s}"/>' for name, s in (("J2", 30), ("J3", 60)))
    pd.concat(map(pd.read_csv, [feed("a.csv"), feed("b.csv", days=(7, 8), additional=wave)])).to_csv(
        "feed.csv", index=False
    )
    dates = ["--before", "2025-03-10", "2025-03-14", "--after", "2025-03-17", "2025-03-21"]
    text = printed(
        "retime", "--net", CORRIDOR, "--reports", "feed.csv", *dates, "--no-plans", "--jobs", 1, "--out", "out"
    )
    assert re.search("Control delay \\(s\\), weekdays .* down", text)
    assert "Before and after" in Path("out/report.html").read_text()
    changes = load_run("out").to_pandas("comparison").set_index(["junction", "movement", "measure"]).sort_index()
    on_green = changes.loc["J2", "State St eastbound through", "arrivals_on_green"]
    assert on_green["before"] < 0.25 and on_green["after"] > 0.6
    unchanged = changes.loc["J1", "State St eastbound through", "control_delay_s"]
    assert unchanged["change_low"] < 0 < unchanged["change_high"]
    offsets_s = [each["stages"][0]["start_s"] for each in load_run("out").summary["inferred_timing"]]
    assert offsets_s == pytest.approx([0, 30, 60], abs=1)


@pytest.mark.parametrize("batch_rows", [100_000, 500])
def test_a_replay_gives_the_same_measures_for_the_same_feed(monkeypatch, batch_rows):
    monkeypatch.setattr("controller.trips.meter.BATCH_ROWS", batch_rows)
    files = {"reports": feed(days=(0,)), "signals": signal_log(days=(0,)), "penetration": 0.2}
    retimed = measured(**files).to_pandas("movements").rename(columns={"blockage": "downstream_blockage"})
    replayed = replay(net=CORRIDOR, **files, estimators=[], report=False).to_pandas("movements")
    one, other = (each.set_index(["approach", "exit"]).sort_index() for each in (retimed, replayed))
    measures, is_busy = (
        ["control_delay_s", "arrivals_on_green", "split_failures", "downstream_blockage"],
        one["probes"] >= 10,
    )
    assert one["probes"].equals(other["probes"]) and is_busy.sum() > 5
    pd.testing.assert_frame_equal(
        one.loc[is_busy, measures], other.loc[is_busy, measures], atol=0.006, check_dtype=False
    )


def test_a_gap_in_the_feed_is_no_empty_road():
    rows = pd.read_csv(feed())
    whole = measured("feed.csv", penetration=0.2).to_pandas("movements")["volume_vph"].sum()
    rows[~rows["time"].between(MONDAY + 400, MONDAY + 1400)].to_csv("cut.csv", index=False)
    result = measured("cut.csv", penetration=0.2)
    assert result.to_pandas("movements")["volume_vph"].sum() == pytest.approx(whole, rel=0.08)
    assert "gap" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"before": "2025-03-10"}, "go together"),
        ({"before": "2025-03-11", "after": "2025-03-10"}, "must begin later"),
        ({"before": "10.3.2025", "after": "2025-03-11"}, "as in 2025-03-10"),
        ({"before": "2024-01-01", "after": "2025-03-11"}, "They do from 2025-03-10 to 2025-03-11"),
        ({"junctions": "J4"}, "no signal 'J4'"),
        ({"to": "00:01"}, "too few probes"),
        ({"seed": 1}, "Did you mean 'seeds'"),
        ({"jobs": 0}, "whole number"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_result(options, message):
    with pytest.raises(InputError, match=message):
        measured(**options)
    assert not list(Path("out").glob("*.*"))


def test_a_users_file_is_not_replaced():
    Path("out").mkdir()
    Path("out/movements.csv").write_text("mine")
    with pytest.raises(InputError, match=r"movements\.csv exists"):
        measured(overwrite=False)
    assert Path("out/movements.csv").read_text() == "mine"


def test_interrupted_work_resumes_from_the_cache_and_no_route_is_left_anywhere(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").resolve()))
    whole, calls = measured(penetration=0.2).summary, []

    def interrupt(done, total):
        if done > 80:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        measured("feed.csv", penetration=0.2, out="again", progress=interrupt)
    damaged, *sound = Path("cache").rglob("*.kept")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    perform = Call.perform
    monkeypatch.setattr(Call, "perform", lambda call: calls.append(call.key) or perform(call))
    assert measured("feed.csv", penetration=0.2, out="again").summary == whole
    assert sound and damaged.stem in calls and not {path.stem for path in sound} & set(calls)
    assert not list(Path("cache").rglob("*.kept")) and all(path.is_file() for path in Path("again").iterdir())
    assert whole["reports"]["rows"] == whole["reports"]["used"] == len(pd.read_csv("feed.csv"))


def test_a_free_running_nema_corridor_is_coordinated():
    summary = planned(feed(net=nema_corridor()), **unhindered(nema_corridor()), seeds=6, report=True).summary
    assert {each["verdict"] for each in summary["inferred_timing"]} == {"not fixed-time"}
    assert load_run("out").to_pandas("movements")["arrivals_on_green"].isna().all()
    true = mean_loss_s(net=nema_corridor(), additional=programs_in("out/timing.add.xml")) / mean_loss_s(
        net=nema_corridor()
    )
    assert true < 0.85 and summary["gain"]["delay_ratio"] == pytest.approx(true, abs=0.1)
    assert "Phase 8" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("check", "why"),
    [
        ({"least_gain": 0.9}, "clearly better"),
        ({"rounds": 0, "worst_fit": 0.05}, "does not reproduce"),
        ({"longest_entry_s": 0, "overflow_gain": 0.9}, "beyond the network"),
    ],
)
def test_no_change_is_advised_where_the_gain_is_not_clear(check, why):
    summary = planned(check=BRIEF | check, penetration=0.9 if "worst_fit" in check else 0.2, report=True).summary
    assert summary["gain"]["delay_ratio"] == 1 and summary["gain"]["vehicle_hours_saved"] == 0
    assert all(why in each["why_no_change"] for each in summary["periods"][0]["signals"])
    assert not len(ET.parse("out/timing.add.xml").getroot())
    assert "No change is advised" in Path("out/report.html").read_text()


def test_queues_that_reach_beyond_the_network_are_warned_of():
    starved = CORRIDOR.read_text().replace('duration="31" state="GGGg', 'duration="9" state="GGGg')
    Path("starved.net.xml").write_text(starved)
    net = Path("starved.net.xml").resolve()
    summary = planned(feed(net=net), net=net, check={"longest_s": 1800}).summary
    assert any("reach beyond the network" in each for each in summary["warnings"])


def test_a_signal_that_is_left_out_is_simulated_with_its_real_program():
    wave = "".join(f'<tlLogic id="{name}" programID="0" offset="{s}"/>' for name, s in (("J1", 60), ("J3", 30)))
    Path("real.add.xml").write_text(f"<additional>{wave}</additional>")
    options = {"junctions": "J2", "penetration": 0.2, "check": {"rounds": 0}}
    told, untold = (
        planned(feed(additional=wave), additional=files, **options).summary["periods"][0]["fit"]
        for files in (["real.add.xml"], [])
    )
    assert told["simulated_s"] == pytest.approx(told["measured_s"], rel=0.25)
    assert untold["simulated_s"] != pytest.approx(told["measured_s"], rel=0.25)


def test_workers_and_dask_give_the_same_files_as_one_process(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    job = partial(planned, feed(days=(0, 5)), BRIEF)
    one = job()
    assert one.summary["weekend_gain"]["days"] == "weekends" and Path("out/timing-weekend.add.xml").exists()
    assert job(jobs=2, out="two").summary == one.summary
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert job(scheduler=cluster.scheduler_address, out="dask").summary == one.summary
    assert Path("dask/movements.csv").read_bytes() == Path("out/movements.csv").read_bytes()


def test_the_demo_finds_its_change_of_plan_and_each_sheet_prints_on_one_page():
    from playwright.sync_api import sync_playwright

    quick = [
        word
        for group, own in (QUICK | {"check": QUICK["check"] | BRIEF | {"generations": 0}}).items()
        for key, value in own.items()
        for word in ("--set", f"rsu.retiming.{group}.{key}", value)
    ]
    assert "each weekday" in printed("retime-demo", "--out", "out", "--seeds", 3, *quick)
    periods = load_run("out").summary["periods"]
    assert [(each["from"], each["signals"][0]["now"]["cycle_s"]) for each in periods] == [
        ("07:00", 100),
        ("09:00", 90),
        ("16:00", 90),
        ("10:00", 90),
    ]
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.goto(Path("out/report.html").resolve().as_uri())
        page.evaluate("document.querySelectorAll('body > :not(.sheet)').forEach(each => each.remove())")
        assert (
            len(
                re.findall(rb"/Type /Page\b", page.pdf(format="Letter", margin=dict.fromkeys(("top", "bottom"), "2cm")))
            )
            == 3
        )


def test_a_feed_in_kilometres_an_hour_without_headings_reads_like_a_clean_one():
    def ranking(path, **options):
        table = measured(path, penetration=0.2, **options).to_pandas("ranking")
        return table.set_index(["junction", "movement"]).sort_index()

    clean = ranking(feed(days=(0,)))
    rows = pd.read_csv("feed.csv").drop(columns="heading").assign(speed=lambda rows: 3.6 * rows["speed"])
    rows["time"] = pd.to_datetime(rows["time"], unit="s").dt.strftime("%Y-%m-%d %H:%M:%S")
    rows.rename(columns=str.upper).to_csv("saved.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    saved = ranking("saved.csv", timezone="Europe/Berlin")
    # Without its heading, a probe that was last seen inside a junction may be given another turn.
    assert (saved["probes"] - clean["probes"]).abs().sum() <= 2 and set(saved["worst_hour"]) == {"00:00"}
    alike = saved["probes"] == clean["probes"]
    assert saved["control_delay_s"][alike].tolist() == pytest.approx(clean["control_delay_s"][alike].tolist(), abs=0.3)
