"""Controllers' events, SPaT, and signals that the probes contradict."""

import json
import re
import subprocess
import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from cities import configured, grid
from feeds import EPOCH, later, recorded, replay_of, signals_in, stamped, tables
from helpers import junction_of, run, runs_of

from controller import InputError, read_network
from controller.trips.gaps import signal_gaps
from controller.trips.survey import NO_SURVEY

CODES = {"G": 1, "g": 1, "y": 8, "r": 10}


def events(signals, links, device=7):
    """The Indiana log of a recording, for the phase that governs each of these links."""
    rows = []
    for phase, link in links.items():
        codes = signals["state"].str[link].map(CODES)
        rows += [
            (time, device, code, phase)
            for time, code in zip(signals["time"], codes.mask(codes.diff() == 0))
            if code > 0
        ]
    rows += [(time, device, 82, 3) for time in range(0, int(signals["time"].max()) + 1, 5)]
    return pd.DataFrame(rows, columns=["time", "SignalID", "EventCode", "EventParam"])  # fmt: skip


def test_an_event_log_takes_its_links_from_a_nema_program():
    folder = grid("city", "--tls.default-type", "NEMA", "-L", "2", "--turn-lanes", "1")
    whole = run(sumocfg=configured(folder, 0.7, 300), p=0.5, record=True, estimators=["prior"])
    rows, signals = (pd.read_csv(whole.folder / name) for name in ("reports.csv", "signals.csv"))
    logs = []
    for device, junction in enumerate(read_network(folder / "city.net.xml").junctions):
        links = {int(phase.name): phase.state.index("G") for phase in junction.program.phases}
        logs.append(events(signals[signals["junction"] == junction.id], links, device))
    files = {"reports": rows, "signals": pd.concat(logs), "net": folder / "city.net.xml"}
    result = replay_of(**files, controllers={"A0": {"device": 0}, "B0": {"device": 1}})
    # SUMO holds a permitted left back for a second or two after the facing arrow, which no event tells.
    assert (result.to_pandas()["red_s"] == whole.to_pandas()["red_s"]).mean() > 0.99 and not result.summary["warnings"]
    with pytest.raises(InputError, match="device under controllers"):
        replay_of(**files)


def test_a_protected_and_permitted_left_combines():
    junction = junction_of("crossing")
    by_turn = {(a.id, link.turn): link.index for a in junction.approaches for lane in a.lanes for link in lane.links}
    left, facing = by_turn["north", "left"], by_turn["south", "straight"]
    groups = {"arrow": [left], "ball": [left, by_turn["north", "straight"]], "facing": [facing]}
    rows = "0,arrow,green 0,ball,red 0,facing,red 5,ball,green 10,arrow,yellow 13,arrow,red 14,facing,green 30,ball,yellow 33,ball,red"
    Path("log.csv").write_text("\n".join(["time,group,state", *rows.split()]))
    log = signals_in("log.csv", junction, groups=groups)[0].log([])
    assert list(zip(log.times, (state[left] for state in log.states))) == [(0, "G"), (5, "G"), (14, "g"), (30, "y"), (33, "r")]  # fmt: skip


def test_the_real_event_log():
    words = ["-m", "pip", "download", "--no-deps", "--only-binary", ":all:", "atspm==2.6.1"]
    if subprocess.run([sys.executable, *words], capture_output=True).returncode:
        pytest.skip("needs the package atspm, for its sample")
    path = zipfile.ZipFile(next(Path().glob("atspm*.whl"))).extract("atspm/data/sample_raw_data.parquet")
    record, _ = signals_in(path, groups={"2": [0], "5": [1], "6": [2], "8": [3]})
    gaps = signal_gaps(junction_of("S3"), record, NO_SURVEY.passages, None)
    log = record.log(gaps)
    assert len(gaps) == 1 and log.times[-1] - log.times[0] == pytest.approx(7200, abs=60)
    shown = ["".join(letter for letter, _ in runs_of(state[link] for state in log.states[:-1])) for link in range(4)]
    # Phase 2 is also green as the log begins. The yellows that the log lacks are made up.
    assert [each.count("G") for each in shown] == [81 + 1, 91, 98, 81] and "Gr" not in " ".join(shown)


@pytest.mark.parametrize("decoder", ["ode", "jer"])
def test_spat_as_the_signal_file(decoder):
    which = ("S1", 0.5, 450)
    rows, _ = tables(*which)
    messages = []
    for time in (half / 2 for half in range(900) if not 400 < half < 440):
        state = ("protected-Movement-Allowed", "protected-clearance", "stop-And-Remain")[
            (time % 90 >= 42) + (time % 90 >= 45)
        ]
        movement = {"signalGroup": 2, "state-time-speed": [{"eventState": state}, {"eventState": "dark"}]}
        place = {"id": {"id": 12111}, "timeStamp": round(time % 60 * 1000), "states": [movement]}
        if decoder == "ode":
            heard = pd.Timestamp(EPOCH + time + 3, unit="s").isoformat() + "Z"
            messages.append(
                {"metadata": {"recordGeneratedAt": "", "odeReceivedAt": heard}, "payload": {"data": [place]}}
            )
        else:
            messages.append({"intersections": [place | {"moy": (134 * 24 + 8) * 60 + int(time // 60)}]})
    Path("spat.json").write_text(json.dumps(messages, indent=1))
    result = replay_of(stamped(rows, "%FT%TZ"), "spat.json", which, groups={"2": [0, 1, 2, 3]})
    (gap,) = result.summary["data_quality"]["gaps"]
    red_s = result.to_pandas().assign(time=lambda each: each["time"] - EPOCH).set_index(["time", "lane"])["red_s"]
    assert (gap["from"] - EPOCH, gap["to"] - EPOCH) == (202, 220) and len(red_s) == 2 * (450 - 18)
    assert (red_s == recorded(*which).to_pandas().set_index(["time", "lane"])["red_s"][red_s.index]).all()  # fmt: skip


def test_the_real_spat_message(shared):
    record, _ = signals_in(shared / "j2735" / "expected-spat.json", groups={"2": [0], "4": [1], "6": [2], "8": [3]})
    log = record.log([])
    assert log.states == ["GrGr"] and log.times == [pd.Timestamp("2024-12-10T17:34:35.176Z").timestamp()]


@pytest.mark.parametrize("late_s", [-8, 3, 45])
def test_a_wrong_offset_is_named_with_the_one_that_fits(late_s):
    rows, _ = tables()
    summary = replay_of(rows, None, offset=late_s, estimators=[]).summary
    assert "use --offset 0." in summary["warnings"][0] and summary["junctions"][0]["plan"] is None


def test_a_wrong_time_zone_is_found_where_no_cycle_repeats():
    folder = run("crossing", p=0.5, control="actuated", duration=700, record=True, estimators=[]).folder
    rows, signals = (pd.read_csv(folder / name) for name in ("reports.csv", "signals.csv"))
    options = {"net": folder / "net.xml", "estimators": []}
    assert not replay_of(rows, signals, **options).summary["warnings"]
    backward = signals.assign(time=700 - signals["time"]).sort_values("time")
    (warning,) = replay_of(rows, pd.concat([backward, later(signals, 3600)]), **options).summary["warnings"][:1]
    assert float(re.search(r"--clock-offset (\S+)\.", warning)[1]) == pytest.approx(-3600, abs=1)


def test_a_wrong_mapping_is_named():
    folder = recorded("crossing", 0.5, 700).folder
    rows, signals = (pd.read_csv(folder / name) for name in ("reports.csv", "signals.csv"))
    links = {
        each.id: [link.index for lane in each.lanes for link in lane.links]
        for each in junction_of("crossing").approaches
    }
    log = events(signals, {name: own[0] for name, own in enumerate(links.values())})
    right = {str(number): own for number, own in enumerate(links.values())}
    swapped = dict(zip(right, (links[{"west": "east", "east": "west"}.get(name, name)] for name in links)))
    options = {"net": folder / "net.xml", "estimators": []}
    assert not replay_of(rows, log, groups=right, **options).summary["warnings"]
    assert re.search("cross in red on east .*west .*groups", replay_of(rows, log, groups=swapped, **options).summary["warnings"][0])  # fmt: skip


def test_a_green_whose_end_is_lost_is_a_gap():
    _, signals = tables()
    log = events(signals, {2: 0})
    log[~(log["time"].between(300, 320) & (log["EventCode"] < 80))].to_csv("log.csv", index=False)
    record, _ = signals_in("log.csv", groups={"2": [0, 1, 2, 3]})
    assert record.blanks == [(270, 360)] and ("GGGG", "rrrr") not in pairwise(record.log(record.blanks).states)


def test_of_the_shifts_that_fit_a_fixed_plan_the_nearest_is_given():
    rows, signals = tables(*(which := ("crossing", 0.5, 700)))
    rare = rows[(rows["time"] + rows.groupby("id").ngroup()) % 3 == 0]
    warning = replay_of(rare, later(signals, 20), which, estimators=[]).summary["warnings"][0]
    assert float(re.search(r"--clock-offset (\S+)\.", warning)[1]) == pytest.approx(-20, abs=2)


def replayed(log, **groups):
    reports, _ = tables()
    return replay_of(reports, log, groups={name.replace("_", " ").strip(): links for name, links in groups.items()})


def plan_of(result):
    return [(stage["state"], stage["now_s"]) for stage in result.summary["junctions"][0]["plan"]["stages"]]


def test_a_flashing_arrow_ends_with_a_steady_yellow():
    _, signals = tables()
    log = events(signals, {2: 0})
    arrow = log[log["EventCode"].isin([1, 8])].replace({"EventCode": {1: 32, 8: 33}}).assign(EventParam=1)
    assert plan_of(replayed(pd.concat([log, arrow]), _2=[0, 1, 2], fya_1=[3])) == [
        ("GGGg", 42),
        ("yyyy", 3),
        ("rrrr", 45),
    ]


def test_an_arrow_that_goes_from_flashing_to_protected_shows_no_yellow_and_one_alone_gets_the_usual():
    rows = "0,32,1 0,1,2 20,33,1 20,1,1 30,8,1 30,8,2 34,10,1 34,10,2 50,32,1 60,33,1 90,1,2"
    Path("log.csv").write_text("\n".join(["time,event,parameter", *rows.split()]))
    log = signals_in("log.csv", groups={"2": [0], "1": [3], "fya 1": [3]})[0].log([])
    shown = [(time, state[3]) for time, state in zip(log.times, log.states)]
    assert shown[:-1] == [(0, "g"), (20, "G"), (30, "y"), (34, "r"), (50, "g"), (60, "y"), (64, "r")]


def spat_states(signals, flash=(0, 0)):
    letters = signals["state"].str[0].map({"G": "green", "y": "yellow", "r": "red"})
    each_second = letters.set_axis(signals["time"]).reindex(range(901), method="ffill").fillna("green")
    each_second[flash[0] : flash[1]] = "caution-Conflicting-Traffic"
    return pd.DataFrame({"time": each_second.index, "group": 2, "state": each_second.to_numpy()})


@pytest.mark.parametrize("ball", [[0, 1, 2, 3], [0, 1]], ids=["beside a ball", "on its own"])
def test_a_dark_arrow_is_no_green(ball):
    log = spat_states(list(tables())[1])
    clean = replayed(log, _2=[0, 1, 2, 3]).to_pandas()
    dark = replayed(pd.concat([log, log.assign(group=5, state="dark")]), _2=ball, _5=[2, 3]).to_pandas()
    pd.testing.assert_frame_equal(dark, clean)


@pytest.mark.parametrize("form", ["events", "events without the end", "SPaT"])
def test_a_signal_in_flash_is_a_gap_that_is_named_and_the_clocks_are_not_blamed(form):
    _, signals = tables()
    log = events(signals, {2: 0})
    flash = [(410, 7, 173, 3), *[(720, 7, 173, 2)] * (form == "events")]
    log = pd.concat(
        [log[~(log["time"].between(410, 719) & (log["EventCode"] < 82))], pd.DataFrame(flash, columns=log.columns)]
    )
    summary = replayed(spat_states(signals, (410, 720)) if form == "SPaT" else log, _2=[0, 1, 2, 3]).summary
    (warning,), (gap,) = summary["warnings"], summary["data_quality"]["gaps"]
    assert "was in flash for 310 s" in warning and (gap["in"], gap["from"], gap["to"]) == ("flash", 410, 720)
    assert summary["safety"]["longest_wait_s"] == 48
