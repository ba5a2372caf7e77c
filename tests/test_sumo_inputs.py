"""A user's configuration means here what it means to SUMO."""

import gzip
import pickle
import re
import shutil
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

import duckdb
import pytest
from cities import configured, converted, grid, plain_sumo
from helpers import attributes, run, runs_of, trips, watched

from controller import read_network, sweep
from controller.settings.run import run_settings, split_words
from controller.simulation.bundle import collect
from controller.study.tasks import Task, run_key

NODES = (
    '<node id="w" x="-200" y="0"/><node id="e" x="200" y="0"/><node id="n" x="0" y="200"/><node id="s" x="0" y="-200"/>'
)


def junction(kind="traffic_light", west="", connections="", lanes=1):
    edges = f'<edge id="wc" from="w" to="c" numLanes="{lanes}">{west}</edge><edge id="nc" from="n" to="c"/>'
    edges += f'<edge id="ce" from="c" to="e" numLanes="{lanes}"/><edge id="cs" from="c" to="s"/>'
    return converted(NODES + f'<node id="c" x="0" y="0" type="{kind}"/>', edges, connections=connections)


def plan(*phases):
    return '<tlLogic id="c" programID="own" type="static">' + "".join(f'<phase duration="{s}" state="{state}"/>' for s, state in phases) + "</tlLogic>"  # fmt: skip


def lane(result, name):
    return next(each for each in result.summary["lanes"] if each["lane"] == name)


@pytest.mark.parametrize("turn", ["on red", "always green", "free"])
def test_a_shared_lane_is_red_while_its_through_traffic_is(turn):
    free = '<connection from="wc" to="cs" fromLane="0" toLane="0" uncontrolled="true"/><connection from="wc" to="ce" fromLane="0" toLane="0"/>'
    folder = junction(
        "traffic_light_right_on_red" if turn == "on red" else "traffic_light", connections=free * (turn == "free")
    )
    own = plan((42, "GGgr"), (3, "yygr"), (42, "rrGG"), (3, "rrgy")) if turn == "always green" else None
    result = run(sumocfg=configured(folder, 0.4, 450, additional=own), p=1)
    kerb = lane(result, "wc_0")
    assert kerb["red_seconds"] == 225 and kerb["estimators"]["tracker"]["mae"] < 0.25 * kerb["mean_queue"]  # fmt: skip


def test_cyclists_are_neither_probes_nor_queued():
    bikes = '<flow id="bike" type="DEFAULT_BIKETYPE" from="wc" to="cs" end="400" period="8" departLane="0"/>'
    result = run(sumocfg=configured(junction(west='<lane index="0" allow="bicycle"/>', lanes=2), routes=bikes), p=1)
    assert result.summary["mae"]["tracker"] < 0.35
    assert result.summary["junctions"][0]["probes"] == pytest.approx(sum(trip["id"][0] == "f" and trip["depart"] != "-1" for trip in trips(result)), abs=3)  # fmt: skip


def test_each_lane_has_its_own_stop_line():
    folder = junction(west='<stopOffset value="2"/><lane index="1"><stopOffset value="17"/></lane>', lanes=2)
    result = run(sumocfg=configured(folder, 0.5), p=1)
    for name in ("wc_0", "wc_1"):
        rows = result.to_pandas().query(f"lane == '{name}' and red_s > 10 and true == 1")
        assert rows["true_back_m"].median() == pytest.approx(5.5, abs=0.6)
    errors = result.summary["mae"]  # the lines are two places apart, so a probe's place does not tell its lane
    assert errors.pop("hindsight") < errors["tracker"] == min(errors.values())
    assert max(lane(result, name)["estimators"]["tracker"]["mae"] for name in ("wc_0", "wc_1")) < 0.5


def test_a_saved_state_and_the_saving_of_one():
    config = configured(grid(columns=1), more='<save-state.times value="100"/>', end=200)
    first = run(sumocfg=config, estimators=[])
    shutil.copy(first.folder / "state_100.00.xml.gz", config.parent / "saved.xml.gz")
    config = configured(config.parent, more='<load-state value="saved.xml.gz"/>', end=200)
    result = run(sumocfg=config, p=1, sumo_args="--save-state.period 60 --save-state.prefix mine")
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1))
    rows = result.to_pandas()
    assert (rows["time"].min(), rows["time"].max()) == (101, 200) and list(Path().glob("mine_1*.00.xml.gz"))
    assert len(result.to_pandas("trajectories").query("time == 101")) > 3 and not result.summary["warnings"]
    _, shown = watched(sumocfg=config, control="actuated")
    assert 42 not in {seconds for _, seconds in runs_of(shown["A0"])}


def test_an_included_plan():
    folder = junction()
    (folder / "more").mkdir()
    (folder / "more" / "plan.xml").write_text(
        f"<additional>{plan((30, 'GGrr'), (6, 'yyrr'), (30, 'rrGG'), (6, 'rryy'))}</additional>"
    )
    config = configured(folder, additional='<include href="more/plan.xml"/>')
    assert read_network(folder / "city.net.xml", [folder / "city.add.xml"]).junctions[0].program.id == "own"
    _, shown = watched(sumocfg=config, control="max-pressure")
    assert {seconds for state, seconds in runs_of(shown["c"])[:-1] if "y" in state} == {6}  # fmt: skip


def test_a_controller_says_when_it_leaves_a_signal_alone(simulated):
    config = configured(junction(), end=60, additional=plan((9999, "GGrr"), (3, "yyrr"), (9999, "rrGG"), (3, "rryy")))
    result = run(sumocfg=config, against=["max-pressure"], estimators=[])
    assert re.search(
        "Under `max-pressure`: Signal c kept its timing, because it did not change", " ".join(result.summary["notes"])
    )
    (note,) = sweep(sumocfg=config, control="max-pressure", p=0.5, seeds=1, estimators=[], report=False).notes
    assert "did not change" in note
    off, shown = watched(
        sumocfg=configured(config.parent, end=60, more='<tls.all-off value="true"/>'), control="max-pressure"
    )
    assert "switched off" in off.summary["notes"][0] and set("".join(shown["c"])) <= set("Oo")
    assert "no probe came" in run("S3", p=0, control="adaptive", duration=60).summary["notes"][0]  # fmt: skip


def test_variables_commas_and_formats_of_output(monkeypatch):
    folder = grid("a,b", columns=1)
    plain = run(sumocfg=configured(folder, end=100), estimators=[])
    Path("t,mp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("t,mp").absolute()))
    monkeypatch.setenv("CITY", str(folder.absolute()))
    monkeypatch.setenv("END", "100")
    options = (
        '<output.format value="csv"/><summary value="steps${NOTHING}.xml"/><device.tripinfo.probability value="0.2"/>'
    )
    config = configured(folder, end=100, more=options)
    config.write_text(config.read_text().replace("city.net", "${CITY}/city.net").replace('"100"', '"${END}"'))
    result = run(sumocfg=config, estimators=[], sumo_args="--tripinfo-output 'x,y.csv.gz'")
    assert trips(result) == trips(plain) and (result.folder / "steps.xml").read_text().startswith("step_time;")
    table = gzip.decompress(Path("x,y.csv.gz").read_bytes()).decode().splitlines()
    assert table[0].startswith("tripinfo_id;tripinfo_depart;") and len(table) == 1 + len(trips(plain))
    run("S3", duration=60, estimators=[], sumo_args="--tripinfo-output t.parquet")
    assert duckdb.sql("SELECT count(tripinfo_timeLoss) FROM 't.parquet'").fetchall()[0][0] > 5
    run("S3", duration=60, estimators=[], sumo_args="--tripinfo-output t.xml.gz")
    assert ET.fromstring(gzip.decompress(Path("t.xml.gz").read_bytes())).tag == "tripinfos"


def test_a_delay_of_only_some_trips_is_said():
    kind = '<vType id="DEFAULT_VEHTYPE"><param key="device.tripinfo.probability" value="0.3"/></vType>'
    result = run(sumocfg=configured(grid(columns=1), end=100, additional=kind), estimators=[])
    assert "The delay is that of" in result.summary["warnings"][0]


def test_windows_paths():
    words = split_words(r"""-a C:\new\x.xml --fcd "\\host\my runs\" a\ b 'D:\t'""")
    assert words == ["-a", r"C:\new\x.xml", "--fcd", "\\\\host\\my runs\\", "a b", r"D:\t"]
    Path("plugin.py").touch()
    options = {"plugins": ["plugin.py"], "sumo_args": "--fcd-output f.xml", "rsu": {"tracks": {"strays": 5}}}
    for settings in (run_settings(sumocfg=configured(grid(columns=1)), **options), run_settings(scenario="rush-hour")):
        sent = pickle.dumps(task := Task("", [settings], collect(settings), ""))
        arrived = pickle.loads(sent)
        assert b"pathlib" not in sent and arrived == task
        assert run_key(arrived.runs[0], arrived.bundle) == run_key(settings, task.bundle)
