"""A feed gives the same queues in whatever form it comes, or the cause is named."""

import json
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from cities import configured, converted, grid, plain_sumo
from feeds import EPOCH, in_degrees, later, mean_queue, recorded, replay_of, reports_in, stamped, tables
from helpers import printed

from controller import InputError, read_network, replay
from controller.feeds.checks.road_users import CAR, NOT_A_CAR, kinds_of
from controller.feeds.findings import Findings

SHORT = ("S1", 0.5, 450)


def is_the_same(result, within=0.002):
    ours, theirs = (each.to_pandas()["tracker"] for each in (result, recorded(*SHORT)))
    return len(ours) == len(theirs) and (ours - theirs).abs().mean() <= within and not result.summary["warnings"]


def at_rest(rows, **values):
    return rows.assign(**{name: rows[name].mask(rows["speed"] < 0.1, value) for name, value in values.items()})


def noise(rows, sd, seed=1):
    return np.random.default_rng(seed).normal(0, sd, len(rows))


CORRECTED = {
    "as mph": lambda rows: rows.assign(speed=rows["speed"] / 0.44704),
    "as ft/s": lambda rows: rows.assign(speed=rows["speed"] / 0.3048),
    "as m/s, not as km/h": lambda rows: rows.rename(columns={"speed": "Speed (km/h)"}),
    "radians anticlockwise": lambda rows: rows.assign(heading=np.radians(90 - rows["heading"])),
    "degrees anticlockwise": lambda rows: rows.assign(heading=(90 - rows["heading"]) % 360),
    "false headings": lambda rows: at_rest(rows, heading=noise(rows, 500) % 360),
    "taken to be halted": lambda rows: at_rest(rows, speed=0.9 + abs(noise(rows, 0.2)), heading=0),
}


@pytest.mark.parametrize("correction", CORRECTED)
def test_what_the_positions_settle_is_corrected_and_said(correction):
    rows, signals = tables(*SHORT)
    result = replay_of(CORRECTED[correction](rows), signals, SHORT)
    assert is_the_same(result, 0.1) and correction in " ".join(result.summary["data_quality"]["account"])


@pytest.mark.parametrize(("sd_m", "every_s"), [(2, 1), (1, 3)])
def test_a_speed_floor_is_found_under_position_noise_and_noise_alone_is_none(sd_m, every_s):
    rows, signals = tables()
    rows = rows.assign(x=rows["x"] + noise(rows, sd_m), y=rows["y"] + noise(rows, sd_m, 2))
    rows = rows[(rows["time"] + rows.groupby("id").ngroup()) % every_s == 0]
    clean = replay_of(rows, signals, out="clean")
    assert not clean.summary["data_quality"]["corrections"] and not clean.summary["warnings"]
    floored = replay_of(at_rest(rows, speed=abs(noise(rows, 0.3, 3))), signals)
    assert mean_queue(floored) == pytest.approx(mean_queue(clean), rel=0.1)


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("ids hardly ever repeat", lambda rows: rows.assign(id=rows.index)),
        ("two places at one time", lambda rows: rows.assign(id="fleet")),
        ("lost their seconds", lambda rows: stamped(rows, "%d.%m.%Y %H:%M")),
        ("units.time", lambda rows: rows.assign(time=rows["time"] * 1000)),
        ("every speed is 0", lambda rows: rows.assign(speed=0)),
    ],
)
def test_what_cannot_be_mended_stops_with_its_cause(message, change):
    rows, signals = tables(*SHORT)
    with pytest.raises(InputError, match=message):
        replay_of(change(rows), signals, SHORT)


@pytest.mark.parametrize(
    ("message", "change", "options"),
    [
        ("They fit as km/h", lambda rows: rows.assign(speed=rows["speed"] * 3.6), {"units": {"speed": "m/s"}}),
        ("units.time", lambda rows: rows.assign(time=rows["time"] / 60), {}),
        ("1.5 times", lambda rows: rows.assign(speed=rows["speed"] * 1.5), {}),
        (
            "vehicles contradict",
            lambda rows: rows.assign(speed=rows["speed"] * np.where(rows["id"] < "v5", 3.6, 1)),
            {},
        ),
        ("silent while they stand", lambda rows: rows[rows.groupby("id")["speed"].shift() != 0], {}),
        ("rsu.silence_s", lambda rows: rows[rows["time"] % 10 == 0], {"p": 0.5}),
    ],
)
def test_what_is_in_doubt_is_a_warning(message, change, options):
    rows, signals = tables(*SHORT)
    assert message in replay_of(change(rows), signals, SHORT, **options).summary["warnings"][0]


def test_a_vendors_folder_of_parquet_files_needs_no_config():
    rows, signals = tables(*SHORT)
    rows = in_degrees(rows).assign(n=rows.index)
    Path("in [1]/hour=8").mkdir(parents=True)
    Path("in [1]/_SUCCESS").touch()
    for part in range(2):
        duckdb.sql(
            f"""SELECT n AS id, id AS journeyId, to_timestamp(time + {EPOCH}) AS capturedTimestamp,
            {{latitude: latitude, longitude: longitude}} AS location, {{speed: speed * 3.6, heading: heading}} AS metrics
            FROM rows WHERE n % 2 = {part}"""
        ).write_parquet(f"in [1]/hour=8/{part}.parquet")
    signals = stamped(signals, "%m/%d/%Y %I:%M:%S %p", zone="America/Chicago")
    for place in ("in [1]", "in [1]/*/?.parquet"):
        assert is_the_same(replay_of(place, signals, SHORT, signal_timezone="America/Chicago"), 0.15)
    with pytest.raises(InputError, match="no file is found"):
        replay_of("in [1]/*.csv", signals, SHORT)


def test_json_as_lines_as_an_array_or_indented(shared):
    messages = [json.loads(line) for line in (shared / "j2735" / "bsmTx.json").read_text().splitlines()]
    (lines,) = reports_in(shared / "j2735" / "bsmTx.json")
    indented = "\n".join(json.dumps(each, indent=2) for each in messages)
    for text in (json.dumps(messages), json.dumps(messages, indent=1), indented, indented + '\n{\n  "meta'):
        Path("bsm.json").write_text(text)
        assert list(reports_in("bsm.json")[0].time) == list(lines.time)
    assert reports_in(shared / "j2735" / "expected-bsm.json")[0].time[0] % 60 == pytest.approx(25.399)
    Path("bsm.json").write_text('{"a": 1}\n{"coreData": {"id": oops}}\n{"a": 1}')
    with pytest.raises(InputError, match="line 2: not JSON"):
        reports_in("bsm.json")
    Path("bsm.json").write_text('{"a": 1,}')  # which is whole, and so not cut short
    with pytest.raises(InputError, match="line 1: not JSON"):
        reports_in("bsm.json")


def times_of(*rows, header="time", **forms):
    findings = Findings()
    Path("t.csv").write_text(f"{header},id,x,y,speed\n" + "".join(f"{row},a,1,2,3\n" for row in rows))
    return np.concatenate([batch.time for batch in reports_in("t.csv", findings=findings, **forms)]).tolist(), findings


def test_times_that_the_other_rows_settle():
    day = 86_400
    assert times_of("05/12/2024 08:00:00", "05/13/2024 08:00:00")[0] == [EPOCH - 2 * day, EPOCH - day]
    assert times_of(*["12/05/2024 08:00:00"] * 50_000, "13/05/2024 08:00:00")[0][0] == EPOCH - 2 * day
    for row in ("14.05.2024,8:00:00 AM", "20240514,80000", "2024-05-14 00:00:00,08:00:00", f"2024-05-01,{EPOCH}"):
        assert times_of(row, header="Date,Time")[0] == [EPOCH]
    assert times_of("23:59:58", "00:00:01", "23:59:59", "11:00:00", "22:00:00", "01:00:00")[0][1::4] == [
        day + 1,
        2 * day + 3600,
    ]
    assert times_of("00:30:00", "22:00:00", "23:30:00")[0] == [day + 1800, 22 * 3600, 23.5 * 3600]
    assert times_of("2024-05-14 08:00:00", header="time_utc", timezone="Asia/Tokyo")[0] == [EPOCH]
    times, findings = times_of(
        "2024-10-27 01:59:00", "2024-10-27 02:30:00", "2024-10-27 03:00:00", timezone="Europe/Berlin"
    )
    assert times[2] - times[0] == 7260 and np.isnan(times[1]) and "line 3: at the clock change" in findings.warnings[0]
    assert np.diff(times_of("2024-10-27 02:30:00 CEST", "2024-10-27 02:30:00 CET")[0]) == [3600]  # fmt: skip


def test_periods_that_lie_over_each_other_are_said():
    rows, _ = tables(*SHORT)
    for message, table in {
        "several days": stamped(pd.concat([rows, later(rows, 86_400)]), "%H:%M:%S"),
        "daylight saving": stamped(rows, "%F %T", 1_729_990_600, "Europe/Berlin"),
    }.items():
        table.to_csv("r.csv", index=False)
        reports_in("r.csv", findings=(findings := Findings()))
        assert message in findings.warnings[0]


def test_fcd_has_the_same_times_in_every_format_and_no_cyclists():
    folder = grid("city", "--sidewalks.guess", columns=1)
    others = '<flow id="b" type="DEFAULT_BIKETYPE" from="left0A0" to="A0right0" number="3" end="9"/><person id="p" depart="0"><walk edges="left0A0"/></person>'
    config, found = configured(folder, end=40, routes=others), []
    for name, *options in (("f.xml",), ("f.csv",), ("f.parquet", "-H"), ("g.csv", "--output.column-header", "plain")):
        plain_sumo(config, 1, "--fcd-output", name, "--device.fcd.period", 3, *options)
        (batch,) = reports_in(name)
        found.append(sorted(zip(batch.ids, batch.time, kinds_of(batch, ()))))
    assert found[0] == found[1] == found[2] == found[3] and {time % 3 for _, time, _ in found[0]} == {1}
    assert {(name[0], kind) for name, _, kind in found[0]} == {("f", CAR), ("b", NOT_A_CAR), ("p", NOT_A_CAR)}


@pytest.mark.parametrize("told_by", ["class", "length", "pace"])
def test_cyclists_are_no_queued_cars(told_by):
    rows, signals = tables(*SHORT)
    seconds = np.arange(90)
    ride = pd.DataFrame(
        {"time": seconds, "x": np.minimum(5 * seconds - 304, -4), "y": -7, "speed": 5 * (seconds <= 60), "heading": 90}
    )
    bikes = pd.concat(later(ride.assign(id="b"), start) for start in range(0, 360, 90))
    if told_by == "class":
        rows, bikes = rows.assign(**{"class": "Motorcycle"}), bikes.assign(**{"class": "E-Bike"})
    both = pd.concat([rows, bikes.assign(length=1.7) if told_by == "length" else bikes])
    result = replay_of(both.drop(columns="length") if told_by == "pace" else both, signals, SHORT)
    assert is_the_same(result) and list(result.summary["reports"]["dropped"].values()) == [360]  # fmt: skip


def test_the_simple_projection():
    nodes = '<node id="w" x="13.4" y="52.5"/><node id="c" x="13.403" y="52.501" type="traffic_light"/><node id="e" x="13.406" y="52.5"/>'
    folder = converted(nodes, '<edge id="in" from="w" to="c"/><edge id="out" from="c" to="e"/>', "--simple-projection")
    network = read_network(folder / "city.net.xml")
    x, y = network.projection.to_network("lonlat", np.array([13.403]), np.array([52.501]))
    assert (x[0], y[0]) == pytest.approx(network.junctions[0].position, abs=0.02)


def test_the_command_and_the_report_open_with_the_datas_quality():
    rows, _ = tables(*SHORT)
    rows = pd.concat([rows, later(rows, 86_400)])
    rows.assign(speed=rows["speed"] * 3.6).to_csv("r.csv", index=False)
    net = recorded(*SHORT).folder / "net.xml"
    done = printed("replay", "--net", net, "--reports", "r.csv", "--offset", 0, "--from", "00:01", "--out", "out")
    text = " ".join(done.split())
    assert text.index("as km/h") < text.index("a gap") < text.index("Mean queue")
    page = Path("out/report.html").read_text()
    assert page.index("as km/h") < page.index("<table>") and "90% interval" in page
    assert list(json.loads(Path("out/summary.json").read_text()))[1] == "data_quality"


def test_the_shared_feeds(shared):
    """Those that no test above has a kind of."""
    subprocess.run([sys.executable, shared / "faults" / "feeds.py", "feeds"], check=True, capture_output=True)
    for name in ("velocity-components", "clock-past-midnight", "date-and-time-columns"):
        result = replay(config=f"feeds/{name}/replay.yaml", report=False, estimators=["tracker"])
        assert mean_queue(result) == pytest.approx(3.62, rel=0.1)  # "the same", as the feeds' README has it
        assert result.summary["p_estimate"] == pytest.approx(0.51, abs=0.06)
