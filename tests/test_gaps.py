"""Unknown is not empty, and too little is no figure."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cities import configured, grid
from feeds import later, mean_queue, recorded, replay_of, stamped, tables
from helpers import edited, run
from hypothesis import given
from hypothesis import strategies as st

from controller import replay
from controller.domain.spans import common, outside
from controller.results.digest import tables as digest

DAY = 86_400
spans = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=5)


@given(spans, spans)
def test_spans_against_sets(a, b):
    def seconds(some):
        return {t for t in range(-1, 23) if any(begin < t <= end for begin, end in some)}

    assert seconds(common(a, outside(b))) == seconds(a) - seconds(b)


def without(table, begin, end):
    return table[(table["time"] <= begin) | (table["time"] >= end)]


def times(result, junction="centre"):
    return set(result.to_pandas(junctions=[junction])["time"])


def test_three_mornings_are_three_mornings():
    one, (rows, signals) = recorded().summary, tables()
    three = [pd.concat([later(table, day * DAY) for day in (0, 1, 7)]) for table in (rows, signals)]
    stray = rows.head(1).assign(time=-1_715_673_600)
    result = replay_of(stamped(pd.concat([three[0], stray]), "%F %T"), stamped(three[1], "%F %T"), p=1)
    summary = result.summary
    assert summary["reports"]["dropped"] == {"with a stray time": 1} and "2 gaps" in summary["warnings"][0]
    assert summary["data_quality"]["observed_s"] == len(times(result)) == pytest.approx(2700, abs=8)
    for ours, theirs in zip(summary["lanes"], one["lanes"]):
        assert ours["estimators"]["tracker"]["mean"] == pytest.approx(theirs["estimators"]["tracker"]["mean"], rel=0.1)
    assert summary["approaches"][0]["arrival_rate"] == pytest.approx(one["approaches"][0]["arrival_rate"], rel=0.1)
    assert result.to_pandas()["red_s"].max() == 45 and summary["safety"]["longest_wait_s"] == 48
    assert len(result.to_pandas("cycles")) == 3 * len(recorded().to_pandas("cycles"))
    # What was learned is kept: the first red of the second morning hardly moves p.
    p = result.to_pandas("approaches")["p"]
    assert p[1000] == pytest.approx(p[899], abs=0.03)


def test_a_quiet_night_leaves_p_alone():
    rows, _ = tables()
    trip = rows[rows["id"] == rows["id"][0]]
    night = [later(trip, start) for start in range(1260, 4 * 3600, 450)]
    result = replay_of(pd.concat([rows, *night]), None, offset=0, estimators=[])
    assert not result.summary["warnings"] and len(times(result)) > 3.5 * 3600
    assert result.summary["p_estimate"] == pytest.approx(recorded().summary["p_estimate"], abs=0.02)


@pytest.mark.parametrize(
    ("which", "begin", "end"),
    [
        ("feed", 300, 500),
        ("feed", 350, 385),
        ("signal log", 316, 540),
        ("signal log", 271, 490),
        ("signal log", 316, 401),
    ],
)
def test_nothing_is_estimated_in_a_gap(which, begin, end):
    rows, signals = tables()
    files = (without(rows, begin, end), signals) if which == "feed" else (rows, without(signals, begin, end))
    result = replay_of(*files)
    (gap,) = result.summary["data_quality"]["gaps"]
    assert gap["in"] == which and begin <= gap["from"] <= begin + 45 and end - 1 <= gap["to"] <= end + 5
    assert times(result) == {t for t in range(1, 901) if not gap["from"] < t <= gap["to"]}
    assert mean_queue(result, 300) == pytest.approx(mean_queue(recorded(), 300), rel=0.12)
    assert len(times(replay_of(*files, feed_gap_s=400, signal_gap_s=400, estimators=[]))) == 900


def test_a_signal_that_rests_in_green_has_no_gap():
    long_green = "".join(
        f"  - {{duration: {s}, {shown}}}\n"
        for s, shown in [
            each for n in range(5) for each in ((14 + 3 * n, "green: [west]"), (3, "yellow: [west]"), (20, ""))
        ]
    )
    scenario = edited("S1", "phases:\n  - {duration: 42,", f"phases:\n{long_green}  - {{duration: 400,")
    folder = run(scenario, p=0.3, control="none", duration=750, record=True, estimators=[]).folder
    result = replay_of(*(pd.read_csv(folder / name) for name in ("reports.csv", "signals.csv")))
    assert not result.summary["data_quality"]["gaps"] and len(times(result)) == 750  # fmt: skip


def test_each_junction_has_its_own_gaps():
    whole = run(sumocfg=configured(grid(length=400), 0.6), p=1, record=True, estimators=["tracker"])
    rows, signals = (pd.read_csv(whole.folder / name) for name in ("reports.csv", "signals.csv"))
    signals = signals[(signals["junction"] == "A0") | ~signals["time"].between(140, 300)]
    result = replay_of(rows, signals, net=whole.folder / "net.xml", estimators=["tracker"])
    with_gap, without = (each.to_pandas(junctions=["A0"])["tracker"] for each in (result, whole))
    assert len(with_gap) == len(without) and (with_gap - without).abs().mean() < 0.1 * without.mean()  # they pool p
    assert not times(result, "B0") & set(range(180, 300)) and times(result, "B0") >= {100, 400}


def test_a_recording_with_a_lull_replays_whole():
    flow = '<flow id="x" from="left0A0" to="A0right0" begin="0" end="100" period="4"/>'
    config = configured(grid(columns=1), end=500)
    config.with_name("city.rou.xml").write_text(f"<routes>{flow}</routes>")
    first = run(sumocfg=config, p=1, record=True, estimators=["prior"])
    assert (
        replay(config=first.folder / "rsu.yaml", report=False).to_pandas()["prior"].equals(first.to_pandas()["prior"])
    )


def test_from_and_to():
    rows, signals = (stamped(pd.concat([each, later(each, DAY)]), "%F %T", zone="Europe/Berlin") for each in tables())
    options = {"timezone": "Europe/Berlin", "estimators": []}
    daily = replay_of(rows, signals, **options, from_="10:03", to="10:06:00")
    assert len(times(daily)) == 2 * 180 and not daily.summary["data_quality"]["gaps"]
    Path("part.yaml").write_text("from: 2024-05-15\nto: 2024-05-15 10:02")
    assert len(times(replay_of(rows, signals, config="part.yaml", **options))) == pytest.approx(120, abs=2)
    assert len(times(replay(config="out/config.yaml"))) == pytest.approx(120, abs=2)


def test_too_few_probes_give_no_figures():
    rows, signals = tables()
    summary = (result := replay_of(rows[rows["id"] == rows["id"][0]], signals, report=True)).summary
    (approach,), shown = summary["approaches"], str(digest(summary))
    assert sum(each["probes"] for each in approach["movements"]) == 1 and approach["best_alpha"] is None
    assert "%" not in shown and "penetration" not in shown and "Mean queue" not in shown and "too few probes" in shown
    assert "too few probes" in summary["warnings"][-1] and "gets no advised plan" in summary["notes"][0]
    assert not len(ET.parse(result.folder / "timing.add.xml").getroot())
    assert "No plan is advised" in (result.folder / "timing.add.xml").read_text()


def test_no_estimate_exceeds_the_road():
    result = run(edited("S3", "duration: 45", "duration: 700"), p=0.05, known=True, duration=740, rsu={"reach_m": 100})
    most = result.to_pandas()[[*result.summary["mae"], "high"]].max()
    assert most["prior"] == most.max() == np.floor(100 / 7.5) + 1


def test_a_feed_that_is_shorter_than_the_log_is_no_fault():
    rows, signals = tables()
    result = replay_of(rows[rows["time"].between(270, 630)], signals, estimators=[])
    assert times(result) == set(range(270, 631)) and not result.summary["warnings"]


def test_a_parked_probe_hides_no_gap():
    rows, signals = tables()
    parked = pd.DataFrame(
        {"id": "p", "time": range(1, 900), "x": -160, "y": -7, "speed": 0, "heading": 90, "length": 5}
    )
    result = replay_of(pd.concat([without(rows, 400, 700), parked]), signals, estimators=[])
    assert not times(result) & set(range(415, 700)) and len(times(result)) > 590
    assert [why[:8] for why in result.summary["reports"]["dropped"]] == ["in a gap"]


def test_one_silent_approach_is_named():
    which = ("crossing", 0.5, 700)
    rows, signals = tables(*which)
    result = replay_of(rows[(rows["time"] < 200) | (rows["x"] > -9)], signals, which, estimators=[])
    assert "lost sight of them: west for" in result.summary["data_quality"]["account"][-1]
