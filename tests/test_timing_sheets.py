"""The timing sheets that `retime` writes and reads, and the limits that an engineer sets to its search."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from bought import ARTERIAL, arterial_feed, feed
from helpers import ROOT, printed
from retimings import BRIEF, QUICK, measured, planned, unhindered

from controller import InputError, load_run, read_network
from controller.feeds.database import scratch_database
from controller.feeds.readers.timing_sheet import read_timing_sheet
from controller.parameters.rsu import RsuSettings
from controller.retiming.sheet_programs import sheet_program
from controller.simulation.rehearsal import net_alone, own_states

SHORT = BRIEF | {"generations": 0}
OAK = """Signal,Cycle,Offset,Phase,Movement,Permitted,Split,Yellow,All red,Min green,Recall,Walk,FDW
101,110,0,1,WBL,,16,3.5,1.5,5,,,
,,,2,EBT,,45,4,2,15,Min,7,14
,,,3,NBL,,14,3.5,1.5,5,,,
,,,4,SBT,SBL,35,3.5,2.5,8,,,
,,,5,EBL,,16,3.5,1.5,5,,,
,,,6,WBT,,45,4,2,15,Min,,
,,,7,SBL,,14,3.5,1.5,5,,,
,,,8,NBT,NBL,35,3.5,2.5,8,,,
"""


def program_from(text, net, *additional, encoding="utf-8"):
    Path("sheet.csv").write_text(text, encoding)
    with scratch_database() as database:
        (plan,) = read_timing_sheet(database, Path("sheet.csv"))
    junction = next(each for each in read_network(net, additional).junctions if each.id == plan.junction)
    return sheet_program(junction, plan.rows, RsuSettings())


def test_a_typed_sheet_on_a_map_without_phases_is_the_streets_program_in_sumo():
    net = ARTERIAL / "street.net.xml"
    true, typed = read_network(net, [ARTERIAL / "street.add.xml"]).junctions[0], program_from(OAK, net)
    assert typed.cycle_start == true.program.cycle_start and typed.pedestrian_times_s("2") == (7, 14)
    for one, other in zip(
        *(own_states(net_alone(net), {"101": each})["101"] for each in (true.program, typed)), strict=True
    ):
        assert one.duration_s == other.duration_s
        assert [one.state[link] for link in true.vehicle_links] == [other.state[link] for link in true.vehicle_links]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Oak Street, PM peak\n\n" + OAK.replace(",", ";").replace(".", ",").upper() + ";;;\n", "utf-16"),
        (OAK.replace("Split", "Split (s)").replace(",45,", ",45 s,").replace("EBT", "eastbound through"), "utf-8-sig"),
        (OAK.replace("WBL,,", "WB LT,,").replace(",,,4,", ",,,Ø4,").replace(",", "\t"), "cp1252"),
    ],
)
def test_a_sheet_as_people_save_it(text, encoding):
    net = ARTERIAL / "guessed.net.xml"
    assert program_from(text, net, encoding=encoding) == program_from(OAK, net)


def test_an_offset_may_refer_to_the_yield_point():
    rows = OAK.replace("FDW", "FDW,Offset reference").replace(
        "110,0,1,WBL,,16,3.5,1.5,5,,,", "110,39,1,WBL,,16,3.5,1.5,5,,,,Begin of yellow"
    )
    rows = re.sub(r"(?m)^(,.*)$", r"\1,", rows)
    assert program_from(rows, ARTERIAL / "guessed.net.xml").offset_s == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",45,4,2,15,Min,7", ",40,4,2,15,Min,7", "line 2: at signal 101, the splits add up to 105 and 110 s"),
        ("NBT", "Main", "line 9: the map has no movement 'Main' at signal 101"),
        (",,,8,", ",,,7,", "line 9: signal 101 has this phase twice"),
        (",3,NBL,,14", ",3,NBL,,soon", "line 4: Split 'soon' is not a number"),
        (",3,NBL,,14", ",3,,,14", "line 4: the map has no phase 3"),
        ("Min,7", "often,7", "line 3: the recall 'often' is not"),
        ("Split", "Time", "no column for 'split'"),
    ],
)
def test_a_bad_sheet_gets_one_message(old, new, message):
    with pytest.raises(InputError, match=message):
        program_from(OAK.replace(old, new), ARTERIAL / "guessed.net.xml")


@pytest.mark.parametrize("street", ["fixed", "NEMA"])
def test_timing_csv_reads_back_and_is_held_against_the_probes(street):
    files = unhindered() | {"reports": feed()}
    if street == "NEMA":
        files = {
            "net": ARTERIAL / "street.net.xml",
            "additional": ARTERIAL / "street.add.xml",
            "reports": arterial_feed(),
        }
    first = planned(check=SHORT | {"rounds": 0}, **files, penetration=0.2)
    table = first.to_pandas("timing")
    assert len(table) == (12 if street == "fixed" else 18) and table.filter(like="yellow").notna().all(axis=None)
    shutil.copy("out/timing.csv", "sheet.csv")
    again = planned(
        check=SHORT | {"rounds": 0}, **files | {"additional": ()}, penetration=0.2, timing_sheet="sheet.csv"
    )
    now = [name for name in table if "advised" not in name and name not in ("note", "min_green_now_s")]
    pd.testing.assert_frame_equal(again.to_pandas("timing")[now], table[now])
    assert not again.summary["map_faults"]
    stale = table[now].assign(offset_now_s=(table["offset_now_s"] + 30 * (table["junction"] == table["junction"][0])))
    stale.to_csv("sheet.csv", index=False)
    faults = measured(**files, timing_sheet="sheet.csv").summary["map_faults"]
    assert [(each["junction"], each["kind"]) for each in faults] == [(table["junction"][0], "program")]


def test_a_street_that_has_taken_up_the_advice_is_read_by_the_advised_columns():
    planned(check=SHORT, penetration=0.2, **unhindered())
    shutil.copy("out/timing.csv", "sheet.csv")
    programs = Path("out/timing.add.xml").read_text().partition("<additional>")[2].removesuffix("</additional>")
    summary = measured(feed(additional=programs), **unhindered(), timing_sheet="sheet.csv").summary
    assert not summary["map_faults"] and "sheet's advised values" in " ".join(summary["warnings"])


def test_a_sheet_whose_plans_differ_in_their_stages_and_miss_the_cycle():
    night = "J1,12:00,24:00,40,0,A,EBT;WBT,20\n,,,,,B,NBT;SBT,20\n"
    day = "J1,00:00,12:00,80,0,A,,30\n,,,,,B,,10\n,,,,,C,,30\n,,,,,D,,10\n"
    Path("sheet.csv").write_text("signal,from,to,cycle,offset,stage,movement,split\n" + night + day)
    result = measured(timing_sheet="sheet.csv", penetration=0.2)
    assert "a cycle of 90 s, and the given timing has 80 s" in " ".join(result.summary["warnings"])
    assert set(result.to_pandas("timing")["cycle_now_s"]) == {90}


def advised(**options):
    summary = planned(check=SHORT, penetration=0.2, **unhindered(), **options).summary
    return summary["periods"][0], [each["advised"] for each in summary["periods"][0]["signals"]]


@pytest.mark.parametrize(("options", "cycles_s"), [({"cycles": [70, 76]}, range(70, 77)), ({"keep_cycle": True}, [90])])
def test_the_cycle_keeps_to_what_was_asked(options, cycles_s):
    assert all(each["cycle_s"] in cycles_s for each in advised(**options)[1])


def test_the_others_are_timed_to_a_signal_that_is_left_alone():
    period, (first, middle, last) = advised(leave_alone="J2")
    assert middle is None and "J2" not in Path("out/timing.add.xml").read_text()
    assert first["cycle_s"] == last["cycle_s"] == 90 and period["groups"] == [["J1", "J3"]]
    assert all(way["travel_time_advised_s"] < way["travel_time_now_s"] for way in period["corridor"][:1])


def test_a_favoured_direction_gets_the_better_green_wave_and_the_losers_are_named():
    periods = [advised(favour=way, keep_cycle=True)[0] for way in ("EB", "westbound")]
    east, west = ({each["direction"]: each for each in period["corridor"]} for period in periods)
    assert east["eastbound"]["travel_time_advised_s"] < west["eastbound"]["travel_time_advised_s"]
    assert west["westbound"]["travel_time_advised_s"] < east["westbound"]["travel_time_advised_s"]
    own = east["eastbound"]
    assert own["green_band_advised_s"] > own["green_band_now_s"] + 15 and own["stops_advised"] < own["stops_now"] - 1
    assert own["travel_time_now_s"] == pytest.approx(own["travel_time_measured_s"], rel=0.15)
    assert any(
        "Ave" in each["movement"] and each["delay_advised_s"] > each["delay_now_s"] for each in periods[0]["who_pays"]
    )


def test_the_manual_leads_from_an_extract_and_a_feed_to_a_sheet():
    page = (ROOT / "docs" / "first-retiming.md").read_text("utf-8")
    shutil.copy(ARTERIAL / "city.osm", "city.osm")
    Path("waypoints").mkdir()
    arterial_feed("waypoints/week.csv")
    Path("sheet.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    quick = QUICK | {"check": QUICK["check"] | SHORT | {"rounds": 0}}
    more = [
        w for group, own in quick.items() for key, v in own.items() for w in ("--set", f"rsu.retiming.{group}.{key}", v)
    ]
    commands = [shlex.split(each) for each in re.findall(r"(?m)^    python run_sim\.py (.*)", page.replace("\\\n", ""))]
    for words in commands:
        printed(*words, *([*more, "--seeds", 3, "--jobs", 1] if words[0] == "retime" else []))
    table = load_run(commands[-1][commands[-1].index("--out") + 1]).to_pandas("timing")
    assert len(commands) == 3 and set(table["cycle_now_s"]) == {110}
    assert sorted(table["phase"][table["junction"] == "101"]) == list("12345678")
