import gzip
import json
import random
import shutil
import xml.etree.ElementTree as ET
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from pathlib import Path

import feeds
import numpy as np
import pandas as pd
import pytest
from cities import configured, converted, grid
from feeds import TO_DEGREES, reports_in, signals_in
from helpers import edited, junction_of, printed, run, spells, trips, watch_signals
from test_networks import SIMPLE

from controller import InputError, replay
from controller.study.layout import infer_groups

EPOCH = 1_700_000_010  # a whole number of 90 s cycles


@pytest.fixture
def recording():
    return feeds.recorded()


@pytest.fixture
def rows(recording):
    return pd.read_csv(recording.folder / "reports.csv")


def replayed(recording, **options):
    files = {
        name: recording.folder / file
        for name, file in (("net", "net.xml"), ("reports", "reports.csv"), ("signals", "signals.csv"))
    }
    return replay(**{**files, "report": False, "out": "out", "overwrite": True, **options})


def estimates(result):
    return result.to_pandas().drop(columns=["true", "true_back_m"])


def error_ratio(recording, result, name="tracker"):
    """Against the recorded run's own error, on its truth."""
    queues = recording.to_pandas()
    red = queues["red_s"] > 0
    assert list(result.to_pandas()["red_s"]) == list(queues["red_s"])
    return (result.to_pandas()[name] - queues["true"])[red].abs().mean() / recording.summary["mae"][name]


def in_degrees(rows, back_m=0.0):
    angle = np.radians(rows["heading"])
    return TO_DEGREES.transform(
        rows["x"] - back_m * np.sin(angle) + 470_000, rows["y"] - back_m * np.cos(angle) + 5_410_000
    )


def test_three_files_alone_give_the_same_estimates(recording):
    names = [shutil.copy(recording.folder / name, ".") for name in ("net.xml", "reports.csv", "signals.csv")]
    done = printed("replay", "--net", names[0], "--reports", names[1], "--signals", names[2], "--out", "out")
    assert "control delay" in done and "advised" in Path("out/report.html").read_text()
    queues = pd.read_csv("out/queues.csv")
    assert queues["true"].isna().all() and queues.drop(columns=["true", "true_back_m"]).equals(estimates(recording))
    assert "90% interval" in Path("out/report.html").read_text() and Path("out/timing.add.xml").exists()


@pytest.mark.parametrize(
    "options",
    [
        {"scenario": "lopsided", "control": "balance", "gps_noise": 5, "loss": 0.2},
        {"scenario": "lead", "control": "balance", "known": True, "step_length": 0.1, "rsu": {"reach_m": 200}},
        {"scenario": "S2", "p": 0},
        {"control": "adaptive", "p": 0.3, "loss": 0.1},
        {"scenario": "crossing", "control": "max-pressure", "duration": 900},
    ],
)
def test_rsu_yaml_repeats_a_controlled_run(options):
    place = {} if "scenario" in options else {"sumocfg": configured(grid())}
    recorded = run(**{"duration": 400, "record": True, **place, **options})
    again = replay(config=recorded.folder / "rsu.yaml", report=False)
    assert estimates(again).equals(estimates(recorded))
    assert again.to_pandas("approaches").equals(recorded.to_pandas("approaches"))


@pytest.mark.parametrize("raw", [False, True])
def test_basic_safety_messages(recording, rows, raw):
    lines = []
    for row, lon, lat in zip(rows.itertuples(), *in_degrees(rows, 2.5)):
        core = {"id": row.id, "secMark": round((EPOCH + row.time) % 60 * 1000), "size": {"length": 500}}
        if raw:
            core |= {
                "lat": str(round(lat * 1e7)),
                "long": round(lon * 1e7),
                "speed": round(row.speed / 0.02),
                "heading": str(round(row.heading / 0.0125)),
            }
        else:
            core |= {
                "position": {"latitude": round(lat, 7), "longitude": round(lon, 7)},
                "speed": row.speed,
                "heading": row.heading,
            }
        stamp = datetime.fromtimestamp(EPOCH + row.time + 1.2, UTC).isoformat().replace("+00:00", "Z")
        lines.append(json.dumps({"metadata": {"recordGeneratedAt": stamp}, "payload": {"data": {"coreData": core}}}))
    unavailable = json.loads(lines[0])
    unavailable["payload"]["data"]["coreData"]["speed"] = 8191 if raw else None
    Path("bsm.gz").write_bytes(gzip.compress("\n".join([json.dumps(unavailable), *lines, '{"metad']).encode()))
    result = replayed(recording, reports="bsm.gz", clock_offset=EPOCH)
    assert result.summary["reports"]["dropped"] == {"without a speed": 1, "cut short": 1}
    for name in ("tracker", "paper", "prior"):
        assert error_ratio(recording, result, name) == pytest.approx(1, abs=0.05 if name == "tracker" else 0.02)


def test_a_foreign_table(recording, rows):
    table = pd.DataFrame(
        {
            "Zeit": pd.to_datetime(rows["time"] + EPOCH, unit="s", utc=True).dt.tz_convert("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M:%S"),
            "Fahrzeug": rows["id"], "Ost": rows["x"] + 470_000, "Nord": rows["y"] + 5_410_000, "Tempo": rows["speed"] * 3.6,
        }
    )  # fmt: skip
    text = "Messung Kreuzung Süd\n\n" + table.sort_values(["Fahrzeug", "Zeit"]).to_csv(
        sep=";", decimal=",", index=False
    )
    Path("messung.csv").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    Path("forms.yaml").write_text(
        "columns: {id: Fahrzeug, time: Zeit, x: Ost, y: Nord, speed: Tempo}\nunits: {speed: km/h}\n"
        f"crs: EPSG:32631\ntimezone: Europe/Berlin\nclock_offset: {EPOCH}\n"
    )
    assert error_ratio(recording, replayed(recording, reports="messung.csv", config="forms.yaml")) == pytest.approx(
        1, abs=0.06
    )


def test_disorder_and_duplicates_change_nothing(recording, rows):
    far = rows.head(3).assign(x=9000)
    pd.concat([rows, rows.head(50), far, rows.head(2).assign(speed="unavailable")]).sample(
        frac=1, random_state=1
    ).to_csv("r.csv", index=False)
    result = replayed(recording, reports="r.csv")
    assert estimates(result).equals(estimates(recording))
    counts = result.summary["reports"]
    assert counts["dropped"] == {"duplicates": 50, "off the map": 3, "without a speed": 2}
    assert counts["rows"] == len(rows) + 55 and counts["repaired"]["out of order"] > 1000


@pytest.mark.parametrize("trouble", ["every 3 s", "gaps", "changing ids", "parked"])
def test_an_untidy_feed_costs_little(recording, rows, trouble):
    number = rows.groupby("id").ngroup()
    if trouble == "every 3 s":
        rows = rows[(rows["time"] + number) % 3 == 0]
    elif trouble == "gaps":
        rows = rows[(rows["time"] + 7 * number) % 40 >= 8]
    elif trouble == "changing ids":
        rows["id"] += ((rows["time"] + 7 * number) // 25).astype(str)
    else:
        rows = pd.concat(
            [
                rows,
                pd.DataFrame(
                    {"id": "p", "time": range(1, 900), "x": -160, "y": -7, "speed": 0, "heading": 90, "length": 5}
                ),
            ]
        )
    rows.to_csv("r.csv", index=False)
    result = replayed(recording, reports="r.csv")
    assert error_ratio(recording, result) < 1.4
    ours, theirs = (each.summary["approaches"][0]["arrival_rate"] for each in (result, recording))
    assert ours == pytest.approx(theirs, rel=0.15)
    assert (result.summary["reports"]["ignored"].get("parked", 0) > 600) == (trouble == "parked")
    assert (result.summary["reports"]["repaired"].get("changed ids joined up", 0) > 100) == (trouble == "changing ids")


def test_traffic_on_a_neighbouring_road_is_ignored():
    nodes = SIMPLE[0] + '<node id="a" x="-250" y="-8"/><node id="b" x="-20" y="-8"/>'
    recorded = run(
        sumocfg=configured(converted(nodes, SIMPLE[1] + '<edge id="beside" from="a" to="b"/>')), p=1, record=True
    )
    result = replayed(recorded)
    assert result.summary["reports"]["ignored"]["on a neighbouring road"] > 200
    used = sum(trip["departLane"] == "wc_0" for trip in trips(recorded))
    assert result.summary["approaches"][1]["arrival_rate"] == pytest.approx(used / 400, rel=0.15)


def test_sumos_own_outputs_sampled_and_scored():
    extra, _ = watch_signals()
    recorded = run(
        "crossing",
        p=1,
        control="none",
        duration=400,
        record=True,
        sumo_args=f"-a {extra} --fcd-output fcd.xml.gz --precision 4",
    )
    options = {"reports": "fcd.xml.gz", "signals": extra.with_name("states.xml")}
    whole = replayed(recorded, p=1, **options)
    ours, theirs = whole.to_pandas(), recorded.to_pandas()
    assert ours[["time", "red_s", "true"]].equals(theirs[["time", "red_s", "true"]])
    assert whole.summary["mae"]["tracker"] == pytest.approx(recorded.summary["mae"]["tracker"], rel=0.08)
    errors = (
        replayed(recorded, p=[0.1, 0.8], seeds=2, **options)
        .to_pandas()
        .query("estimator == 'tracker'")
        .groupby("p")["mae"]
        .mean()
    )
    assert errors[0.8] < 0.8 * errors[0.1]


def test_signal_groups_and_the_fixed_plan(recording):
    states = {time: "5" if time % 90 < 42 else "amber" if time % 90 < 45 else "STOP_AND_REMAIN" for time in range(901)}
    lines = [f"{time}\t{group}\t{state}" for time, state in states.items() for group in ("K1", "walk")]
    Path("groups.tsv").write_text("\n".join(["Time\tSignal Group\tState", *reversed(lines)]))
    expected = estimates(recording).set_index(["time", "lane"])["prior"]
    for options in ({"signals": "groups.tsv", "groups": {"k1": [0, 1, 2, 3]}}, {"signals": None, "offset": 0}):
        result = replayed(recording, **options)
        found = estimates(result).set_index(["time", "lane"])["prior"]
        assert found.isna().equals(expected[found.index].isna()) and len(found) > 1700
        assert sum(stage["now_s"] for stage in result.summary["junctions"][0]["plan"]["stages"]) == 90
    late = replayed(recording, signals=None, offset=10).to_pandas()
    assert set(late[late["red_s"] == 1]["time"] % 90) == {56}


def advised_timing(recording, greens):
    """For a log of the two lanes' signal groups. `greens` gives each one's greens by start, length and yellow."""
    rows = [
        f"{time},{group},{state}"
        for group, spans in greens.items()
        for start, green_s, yellow_s in spans
        for time, state in ((start, "green"), (start + green_s, "yellow"), (start + green_s + yellow_s, "red"))
    ]
    Path("log.csv").write_text("\n".join(["time,group,state", *rows]))
    Path("none.csv").write_text("id,time,x,y,speed")  # the recording's probes would contradict this log
    given = {"p": 0.5, "rates": {"west": dict.fromkeys(junction_of("S1").approaches[0].exits, 0.1)}}
    options = {"reports": "none.csv", "given": given, "estimators": []}
    result = replayed(recording, signals="log.csv", groups={"N": [0, 1], "M": [2, 3]}, **options)
    phases = ET.parse(result.folder / "timing.add.xml").iter("phase")
    return result, [phase.get("state") for phase in phases for _ in range(round(10 * float(phase.get("duration"))))]


@pytest.mark.parametrize("seed", range(2))
def test_an_advised_plan_has_whole_yellows_wherever_the_logs_cycle_is_cut(recording, seed):
    """M's green starts at any time about N's yellow, so most cycles from green to green cut that yellow."""
    chance = random.Random(seed)
    starts = list(accumulate(chance.randint(55, 65) for _ in range(14)))
    greens = {
        "N": [(start, 20, 3) for start in starts],
        "M": [(start + chance.randint(18, 25), 15, 4) for start in starts],
    }
    for order in (greens, dict(zip(greens, reversed(greens.values())))):
        _, tenths = advised_timing(recording, order)
        assert {seconds for link in (0, 2) for seconds in spells(tenths * 3, link, "y")} == {30, 40}
        assert not any(old + new == "Gr" for pair in pairwise(tenths * 2) for old, new in zip(*pair))


def test_an_advised_plan_keeps_the_streets_yellow_and_not_the_networks(recording):
    _, tenths = advised_timing(recording, dict.fromkeys("NM", tuple((start, 40, 4.5) for start in range(0, 900, 90))))
    assert set(spells(tenths * 3, 0, "y")) == {45}


def test_no_plan_is_advised_from_a_log_without_a_whole_cycle(recording):
    result, tenths = advised_timing(recording, {"N": [(0, 400, 3)], "M": [(410, 400, 3)]})
    assert not tenths and "a logged cycle that is safe to repeat." in " ".join(result.summary["notes"])


def test_files_that_do_not_belong_together(recording, rows):
    lon, lat = in_degrees(rows)
    rest = rows.drop(columns=["x", "y"])
    cases = {
        "Latitude and longitude are swapped": rest.assign(lon=lat, lat=lon),
        "add --crs lonlat": rest.assign(x=lon, y=lat),
        "the projection in --crs": rest.assign(x=rows["x"] + 470_000, y=rows["y"] + 5_410_000),
        "clocks never overlap.*2023-11-14.*--clock-offset": rows.assign(time=rows["time"] + EPOCH),
        "misses the roads": rows[(rows["x"] < -30) & rows["id"].isin(rows["id"].unique()[:5])].assign(y=50),
        "no column for 'y'": rows.drop(columns="y"),
        "line 4: x 'abc' is not a number": rows.astype({"x": str}).assign(x=lambda t: t["x"].mask(t.index == 2, "abc")),
    }
    for message, table in cases.items():
        table.to_csv("r.csv", index=False)
        with pytest.raises(InputError, match=message):
            replayed(recording, reports="r.csv")
    assert not Path("out").exists()


def test_the_engineers_measures_agree_with_sumos_trips():
    result = run("S2", p=1, control="none", duration=1800, estimators=[])
    done = [trip for trip in trips(result) if float(trip["arrival"]) > 0]
    for movement in result.summary["approaches"][0]["movements"]:
        own = [trip for trip in done if movement["turn"] in trip["id"]]
        assert movement["probes"] == pytest.approx(len(own), abs=8)
        assert movement["control_delay_s"] == pytest.approx(np.mean([float(trip["timeLoss"]) for trip in own]), rel=0.2)
        # Vehicles come at random, so as many are due in green as its share of the cycle.
        assert movement["arrivals_on_green"] == pytest.approx(42 / 90, abs=2.5 * 0.5 / len(own) ** 0.5)
        assert movement["split_failures"] < 0.02 and movement["downstream_blockage"] == 0
    starved = run(edited("S3", "duration: 42", "duration: 15"), p=0.5, control="none", estimators=[])
    assert min(each["split_failures"] for each in starved.summary["approaches"][0]["movements"]) > 0.6


def test_downstream_blockage_before_a_near_red():
    folder = grid(length=45)
    plan = '<tlLogic id="B0" programID="0" offset="45"/>'
    main = '<flow id="main" from="left0A0" to="B0right0" begin="0" end="600" period="exp(0.12)"/>'
    approaches = run(sumocfg=configured(folder, 0.05, 600, main, plan), p=1, estimators=[]).summary["approaches"]
    blocked = {
        each["approach"]: max(way["downstream_blockage"] or 0 for way in each["movements"]) for each in approaches
    }
    assert blocked["left0A0"] > 0.15 and blocked["A0B0"] == 0


def test_signal_groups_are_inferred_from_crossing_times():
    greens = {"a": range(0, 40), "b": range(45, 60), "long": range(0, 80)}
    open_s = {
        name: {cycle * 90 + second for cycle in range(9) for second in seconds} for name, seconds in greens.items()
    }
    crossings = {(0, 0): [3, 95, 200, 300], (0, 1): [10, 100, 215, 88], (0, 2): [50, 140, 235]}
    assert infer_groups(junction_of("three-lanes"), crossings, open_s, 810) == {"a": [0, 1, 2], "b": [3]}


def test_real_messages_are_read(shared):
    (batch,) = reports_in(shared / "j2735" / "bsmTx.json")
    first = [column[0] for column in (batch.ids, *batch[2:8])]
    assert len(batch.ids) == 16 and first[0] == "31325433"
    stamp = datetime(2018, 5, 1, 15, 55, 55, 494_000, UTC).timestamp()
    assert first[1:] == pytest.approx([stamp, -105.0316742, 40.5657881, 0.4, 267.4, 5.7], abs=1e-4)


def test_what_a_signal_file_leaves_out_is_said():
    def read(text, **forms):
        Path("log.csv").write_text(text)
        record, findings = signals_in("log.csv", **forms)
        return record.log([]).states, findings.notes

    states, (note,) = read("time,junction,state\n0,CENTRE,GGGG\n# a remark\n5,centr,yyyy\n8,centre,rrrr")
    assert states == ["GGGG", "rrrr"] and note.endswith("no signal of the network: centr.")
    states, (note,) = read("time,group,state\n0,K1,green\n0,F1,red", groups={"K1": [0], "K2": [1]})
    assert states == ["Grrr"] and note.endswith("no state: K2.")
    with pytest.raises(InputError, match="every state in it is empty"):
        read("time,group,state\n0,K1,\n5,K1,", groups={"K1": [0]})
    with pytest.raises(InputError, match="line 3"):
        read("time,junction,state\n0,centre,GGGG\n#REF!,centre,yyyy")
