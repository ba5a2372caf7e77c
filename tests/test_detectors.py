"""Loop detectors, and the other keys with which a scenario describes its roads and vehicles."""

import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROOT, edited, run, trips

from controller import InputError, read_network, replay
from controller.domain.report import Detection
from controller.settings.run import run_settings
from controller.simulation.loops import FaultyLoops
from controller.study.loop import prepared, run_loop


def test_loops_cut_the_error_at_a_low_p_and_a_broken_one_is_noticed():
    shared = {"scenario": "S2", "p": 0.05, "seed": 113, "control": "none"}
    cases = [{}, {"detectors": "advance"}, {"detectors": "both", "miscounts": 0.1}]
    with prepared(run_settings(**shared)) as site:
        without, exact, miscounted = run_loop(site, [run_settings(**shared, **case) for case in cases])
        (stuck,) = run_loop(site, [run_settings(**shared, detectors="both", stuck_loops=0.5)])
    assert "input_output" not in without["mae"] and not exact["warnings"] + miscounted["warnings"]
    for summary in (exact, miscounted):
        assert summary["mae"]["tracker"] < 0.65 * without["mae"]["tracker"]
        assert summary["mae"]["input_output"] < 0.65 * without["mae"]["tracker"]
    share = exact["junctions"][0]["probes"] / exact["vehicles"]
    assert exact["p_estimate"] == pytest.approx(share, abs=0.01)
    assert "ignored as broken" in stuck["warnings"][0] and stuck["mae"]["tracker"] < 1.2 * without["mae"]["tracker"]


def test_faults_come_at_their_rates():
    faulty, counts = FaultyLoops(["a"], 1, 0.2, 0, 0), []
    for time in range(0, 8000, 2):
        heard = faulty.hear(time + 1, [Detection("a", time, True), Detection("a", time + 0.5, False)])
        assert [each.is_on for each in heard] == [True, False] * (len(heard) // 2)
        counts.append(len(heard) // 2)
    assert pd.Series(counts).value_counts(normalize=True).to_dict() == pytest.approx({0: 0.1, 1: 0.8, 2: 0.1}, abs=0.02)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """With loops of the user's own, beside which SUMO logs each vehicle."""
    folder = tmp_path_factory.mktemp("loops")
    places = {"1": ("west_0", -100), "2": ("west_1", 290), "3": ("west_0", 386), "9": ("to_east_0", 20)}
    loops = "".join(
        f'<inductionLoop id="{name}" lane="{lane}" pos="{at}" file="NUL"/>'
        f'<instantInductionLoop id="{name}" lane="{lane}" pos="{at}" file="{folder / "instant.xml"}"/>'
        for name, (lane, at) in places.items()
    )
    (folder / "own.add.xml").write_text(f"<additional>{loops}</additional>")
    options = {
        "detectors": "own",
        "sumo_args": f"-a {folder / 'own.add.xml'}",
        "estimators": ["tracker", "input_output"],
    }
    return run("S1", p=0.2, control="none", duration=240, record=True, out=folder / "run", **options)


def replayed(recording, **options):
    result = replay(config=recording.folder / "rsu.yaml", report=False, out="again", overwrite=True, **options)
    return result.to_pandas()[["tracker", "input_output"]], result.summary["notes"]


def test_the_counts_are_sumo_s_and_a_recording_replays_alike(recording):
    ours, log = (
        pd.read_csv(recording.folder / "detections.csv", dtype={"detector": str}),
        recording.folder.parent / "instant.xml",
    )
    theirs = pd.Series([each.get("id") for each in ET.parse(log).getroot() if each.get("state") == "enter"])
    counts = ours.query("state == 'on'")["detector"].value_counts().to_dict()
    assert counts == pytest.approx(theirs[theirs != "9"].value_counts().to_dict(), abs=1) and min(counts.values()) > 20
    assert yaml.safe_load((recording.folder / "rsu.yaml").read_text())["loops"]["1"] == {
        "lane": "west_0",
        "distance_m": 100,
    }
    expected = recording.to_pandas()[["tracker", "input_output"]]
    assert replayed(recording)[0].equals(expected)
    from_sumo, notes = replayed(recording, detectors=log)
    assert (from_sumo - expected).abs().mean().max() < 0.4 and any("no place on the map: 9" in note for note in notes)


def test_a_controller_s_log_as_a_spreadsheet_saves_it(recording):
    rows = pd.read_csv(recording.folder / "detections.csv")
    events = [
        f"12;{time:.2f};{82 if state == 'on' else 81};{name}".replace(".", ",") for time, name, state in rows.values
    ]
    Path("log.csv").write_text(
        "\r\n".join(["SignalID;TIMESTAMP;EventCode;EventParam", "12;0,5;1;2", "", *events]), "utf-8-sig"
    )
    assert replayed(recording, detectors="log.csv")[0].equals(recording.to_pandas()[["tracker", "input_output"]])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,detector,state\n5,1,7", {}, "line 2: state '7' is neither on nor off"),
        ("time,detector,state\n5,77,on", {}, r"none of its detectors \(77\) has a place"),
        ("time,detector,state\n90005,1,on", {}, "runs from 90005 s"),
        ("time,eventid,parameter\n5,1,2", {}, "codes 81 and 82"),
        ("time,device,detector,state\n5,a,1,on\n6,b,1,on", {}, "'1' could be any of a/1, b/1"),
        ("time,detector,state\n5,1,on", {"loops": {"1": {"lane": "west0"}}}, "no lane at a stop line. Did you mean"),
    ],
)
def test_a_bad_log_is_named(recording, text, options, cause):
    Path("bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        replayed(recording, detectors="bad.csv", **options)


def test_pockets_a_merge_and_the_other_keys_reach_sumo():
    Path("street.yaml").write_text("""
arms:
  west:
    lanes: [right, straight, left]
    counts: {right: 60, straight: 160, left: 60}
    pockets: {left: 40, right: 40}
    merge: {at_m: 90, share: 0.4}
    right_on_red: yes
    detectors: [2, 60]
vehicles: [{model: IDM, gap_sd_m: 1, headway_s: 1.4}, {kind: truck, length_m: 12, share: 0.2, sumo: {sigma: 0}}]
phases: [{duration: 20, min_s: 8, max_s: 40, green: west}, {duration: 3, yellow: west}, {duration: 30}]
""")
    result = run("street.yaml", control="none", duration=400, record=True)
    (junction,) = read_network(result.folder / "net.xml").junctions
    right, through, left = junction.lanes
    assert (right.spills_into, left.spills_into) == (1, 1) and 30 < left.reach_m < 50
    assert (through.files_at(70), through.files_at(130)) == (1, 2) and junction.program.kind == "actuated"
    assert junction.program.phases[2].state == "srr" and "input_output" in result.summary["mae"]
    driven = pd.DataFrame(trips(result))
    assert 0.25 < driven["departLane"].str.startswith("west-side").mean() < 0.55 and driven["vType"].nunique() == 10


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ("counts:", "pockets: {left: 40}\n    counts:", {}, "marked left alone"),
        ("counts:", "merge: {at_m: 385}\n    counts:", {}, "within length_m"),
        ("counts:", "detectors: 400\n    counts:", {}, "beyond length_m"),
        ("42,", "42, max_s: 30,", {}, "between min_s and max_s"),
        ("", "", {"detectors": "own"}, "no loop lies on a watched approach"),
    ],
)
def test_a_bad_key_is_named(old, new, options, cause):
    with pytest.raises(InputError, match=cause):
        run(edited("S1", old, new), **options)


def test_generated_worlds_repeat_and_cover_their_families(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "calibration"), *sys.path])
    import worlds

    drawn = [worlds.world(seed, Path()) for seed in range(1, 26)]
    assert {"pockets", "merge", "actuated", "town", *worlds.MODELS} <= {
        name for each in drawn for name in each.families
    }
    assert worlds.world(1, Path()) == drawn[0] and len({*worlds.calibration_seeds(900)} - {*worlds.UNSEEN}) == 900
    assert run(**drawn[0].settings | {"duration": 200}).summary["mae_zero"] > 0
