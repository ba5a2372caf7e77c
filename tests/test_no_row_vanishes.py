"""Every row of a feed is used, or dropped for a reason that is given, or the file is refused with the line named."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bought import CORRIDOR, FLOWS
from feeds import EPOCH, replay_of, reports_in, signals_in, tables
from helpers import ROOT

from controller import InputError
from controller.feeds.findings import Findings
from controller.feeds.readers.files import files_in
from controller.simulation.programs import run_program

ROWS = [f"car{n},{n},{-n},-1.6,3.5,x" for n in range(1, 9)]


def saved(lines, header="id,time,x,y,speed,note"):
    Path("feed.csv").write_text("\n".join([header, *lines]) + "\n")
    return "feed.csv"


def ids_in(*paths, **forms):
    return [name for batch in reports_in(*paths, **forms) for name in batch.ids]


def test_an_id_may_start_with_a_hash_and_a_row_that_is_commented_out_is_counted():
    findings, lines = Findings(), ["# a remark, with a comma", "#7,1,0,0,3,x", "# car9,1,0,0,3,x", *ROWS]
    assert ids_in(saved(lines), findings=findings)[:2] == ["#7", "car1"]
    assert +findings.dropped == {"commented out": 1}
    assert ids_in(saved(["#1,a,0,0,3", "2,#b,0,0,3"], "time,id,x,y,speed"), findings=findings) == ["#b"]
    assert +findings.dropped == {"commented out": 2}


@pytest.mark.parametrize("last", [3, 6])
def test_a_stray_quote_is_named_and_a_note_of_two_lines_is_read(last):
    lines = [*ROWS[:2], ROWS[2][:-1] + '"5', *ROWS[3:last], ROWS[last][:-1] + '7"', *ROWS[last + 1 :]]
    with pytest.raises(InputError, match="line 4: a quote opens here"):
        ids_in(saved(lines))
    assert len(ids_in(saved([*ROWS[:2], ROWS[2][:-1] + '"stalled,\nthen towed"', *ROWS[3:]]))) == 8


def test_a_linked_folder_is_read_once_and_a_broken_link_is_named():
    for folder in ("parts/a", "elsewhere"):
        Path(folder).mkdir(parents=True)
        Path(saved(ROWS)).rename(f"{folder}/part.csv")
    Path("parts/b").symlink_to("../elsewhere")
    Path("elsewhere/round").symlink_to("../parts")
    assert len(ids_in(*files_in([Path("parts")], "--reports"))) == 16
    Path("parts/c").symlink_to("../unmounted")
    with pytest.raises(InputError, match="parts/c: cannot be read"):
        ids_in(*files_in([Path("parts")], "--reports"))


def test_the_rows_of_the_file_are_those_used_plus_those_dropped():
    reports, signals = tables()
    strays = reports[:1500].assign(time=7300.0 * np.arange(1, 1501))
    newer, twice, off = (
        reports[:40].assign(time=reports["time"][:40] - 0.5),
        reports[100:130],
        reports[:20].assign(x=1e5),
    )
    feed = pd.concat([reports, strays, newer, twice, off])
    account = replay_of(feed, signals, estimators=["prior"]).summary["reports"]
    assert (account["rows"], account["used"]) == (len(feed), len(reports))
    assert account["dropped"] == {
        "with a stray time": 1500,
        "followed by a newer one in the same second": 40,
        "duplicates": 30,
        "off the map": 20,
    }


@pytest.mark.parametrize("stored_as", ["us", "ns", "int96"])
def test_parquet_times_in_utc_are_not_taken_for_local_ones(stored_as):
    """pyarrow wrote each file, with one row at EPOCH. DuckDB cannot write the last two kinds."""
    (batch,) = reports_in(ROOT / "tests" / "parquet" / f"{stored_as}.parquet", timezone="America/Chicago")
    assert batch.time.tolist() == [EPOCH]


def test_the_vehicles_of_a_mesoscopic_run_are_no_pedestrians():
    words = ["-n", CORRIDOR, "-r", FLOWS, "--mesosim", "-e", 60, "--fcd-output", "fcd.csv", "--fcd-output.skip-empty"]
    run_program("sumo", list(map(str, words)), Path())
    types = [each for batch in reports_in("fcd.csv") for each in batch.types]
    assert len(types) == len(pd.read_csv("fcd.csv", sep=";")) and "pedestrian" not in types


def test_the_minute_of_a_spat_message_may_stand_in_the_message():
    junction = {"timeStamp": 12_000, "states": [{"signalGroup": 2, "state-time-speed": [{"eventState": "green"}]}]}
    minute = (EPOCH - 1_704_067_200) // 60  # of 2024
    Path("spat.json").write_text(json.dumps({"value": {"timeStamp": minute, "intersections": [junction]}}))
    assert signals_in("spat.json", near_s=EPOCH, groups={"2": [0]})[0].heard == [(EPOCH + 12, EPOCH + 12)]


def test_a_log_may_have_unpadded_times_and_one_without_a_header_is_told_so():
    rows = ["101,5/14/2024 8:00:0.0,1,2", "101,5/14/2024 8:1:5.5,8,2"]
    record, _ = signals_in(saved(rows, "Location Id,Timestamp,Event Code,Event Parameter"), groups={"2": [0]})
    assert record.log([]).times == [EPOCH, EPOCH + 65.5]
    with pytest.raises(InputError, match="line 1: the file has values here, and no header"):
        signals_in(saved(rows[1:], rows[0]), groups={"2": [0]})
