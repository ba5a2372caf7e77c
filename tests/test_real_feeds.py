"""Feeds as they are sold: beside the map, without speeds, with repeated fixes, and with parked vehicles."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from feeds import mean_queue, recorded, replay_of, tables

from controller import InputError

CROSSING = ("crossing", 0.3, 600)


def every_3_s(noise_m=0.0):
    rows, signals = tables(*CROSSING)
    rows = rows[(rows["time"] + rows.groupby("id").ngroup()) % 3 == 0]
    errors = np.random.default_rng(1).normal(0, noise_m, (2, len(rows)))
    return rows.assign(x=rows["x"] + errors[0], y=rows["y"] + errors[1]), signals


@cache
def clean_queue(noise_m):
    result = replay_of(*every_3_s(noise_m), CROSSING, out="clean")
    assert not result.summary["data_quality"]["corrections"]
    return mean_queue(result)


def account(result):
    return " ".join(result.summary["data_quality"]["account"])


@pytest.mark.parametrize(
    ("east", "north", "noise_m", "words"), [(8, 0, 0, "8 m east"), (-5, 14, 1.5, "5 m west and 14 m north")]
)
def test_tracks_beside_the_map_are_moved_onto_it(east, north, noise_m, words):
    rows, signals = every_3_s(noise_m)
    result = replay_of(rows.assign(x=rows["x"] + east, y=rows["y"] + north), signals, CROSSING)
    assert f"lie {words} of the map" in account(result)
    assert mean_queue(result) == pytest.approx(clean_queue(noise_m), rel=0.03)


@pytest.mark.parametrize(("east", "north"), [(240, -270), (-90, 0), (480, 750)])
def test_an_offset_of_hundreds_of_metres_is_named_with_the_setting_that_mends_it(east, north):
    rows, signals = every_3_s(1.5)
    rows = rows.assign(x=rows["x"] + east, y=rows["y"] + north)
    with pytest.raises(InputError, match="GCJ-02") as refusal:
        replay_of(rows, signals, CROSSING)
    shift_m = [float(each) for each in re.search(r"shift_m: \[(\S+), (\S+)\]", str(refusal.value)).groups()]
    assert shift_m == pytest.approx([-east, -north], abs=1.5)
    assert mean_queue(replay_of(rows, signals, CROSSING, shift_m=shift_m)) == pytest.approx(clean_queue(1.5), rel=0.05)


def test_streets_that_the_map_lacks_do_not_move_the_feed():
    rows, signals = every_3_s(1.5)
    other = rows.assign(id=rows["id"] + "'", x=rows["x"] + 130, y=rows["y"] + 110)
    result = replay_of(pd.concat([rows, other]), signals, CROSSING)
    assert not result.summary["data_quality"]["corrections"]


def repeated(rows):
    return pd.concat(rows.assign(time=rows["time"] + late_s) for late_s in range(3))


FORMS = {
    "no speeds": lambda rows: rows.drop(columns=["speed", "heading"]),
    "no zeros": lambda rows: rows.assign(speed=rows["speed"].mask(rows["speed"] < 0.1)),
    "-1 at rest": lambda rows: rows.assign(speed=rows["speed"].mask(rows["speed"] < 0.1, -1)),
    "repeated without speeds": lambda rows: repeated(rows).drop(columns="speed"),
}


@pytest.mark.parametrize("noise_m", [0, 1.5])
@pytest.mark.parametrize("form", FORMS)
def test_missing_speeds_are_worked_out_from_the_positions(form, noise_m):
    rows, signals = every_3_s(noise_m)
    result = replay_of(FORMS[form](rows), signals, CROSSING)
    assert "worked out from the positions" in account(result) and not result.summary["warnings"]
    assert mean_queue(result) == pytest.approx(clean_queue(noise_m), rel=0.15)


def test_a_repeated_fix_counts_once():
    rows, signals = every_3_s()
    result = replay_of(repeated(rows), signals, CROSSING)
    assert result.summary["reports"]["dropped"]["repeats of an earlier fix"] == 2 * len(rows)
    assert mean_queue(result) == pytest.approx(clean_queue(0)) and not result.summary["warnings"]


def parked(name, from_s, x, drives_up):
    """On the kerb lane of S1 for 200 s."""
    seconds = np.arange(-5 * drives_up, 200)
    speed = 2.0 * np.maximum(-seconds, 0)
    return pd.DataFrame(
        {"id": name, "time": from_s + seconds, "x": x - speed**2 / 4, "y": -4.8, "speed": speed, "heading": 90}
    )


@pytest.mark.parametrize(("p", "drives_up"), [(0.5, False), (0.5, True)])
def test_parked_probes_are_no_queue(p, drives_up):
    rows, signals = tables("S1", p)
    cars = [parked(f"parked {n}", 10 + 200 * n, -150 - 20 * n, drives_up) for n in range(4)]
    result = replay_of(pd.concat([rows, *cars]), signals, ("S1", p))
    assert result.summary["reports"]["ignored"]["parked"] > 200
    assert mean_queue(result) == pytest.approx(mean_queue(recorded("S1", p)), rel=0.15)


def test_no_vehicle_in_a_queue_that_outlasts_many_greens_is_taken_for_parked():
    which = ("overflow", 0.5, 900)
    assert "parked" not in replay_of(*tables(*which), which).summary["reports"]["ignored"]
