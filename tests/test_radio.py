"""Data as it really comes: what the radio makes of reports, and what the RSU makes of that."""

import math
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from helpers import edited, junction_of, printed, run

from controller import InputError, Report, Rsu, Signal, replay, sweep
from controller.parameters.rsu import Hearing
from controller.settings.run import DataQuality, run_settings
from controller.simulation.radio import Radio
from controller.study.loop import prepared, run_loop

VENDOR = {"report_interval": 3, "latency": 1, "gps_drift": 3, "speed_noise": 0.3, "loss": 0.1}


def heard(vehicles, seconds, speed=0.0, start=1, pseudonym_s=None, **quality):
    """Of vehicles that stay at the origin."""
    radio = Radio(DataQuality(**quality), 7, [(0, 0)], pseudonym_s=pseudonym_s)
    rows = [
        (time, *report)
        for time in map(float, range(start, seconds + 1))
        for report in radio.hear(time, [Report(f"v{n}", time, 0, 0, speed, 0, 5) for n in range(vehicles)])
    ]
    return pd.DataFrame(rows, columns=["arrives", *Report._fields])


def test_drift_has_its_size_and_its_correlation_time_and_depends_on_nothing_else():
    reports = heard(150, 300, gps_drift=3)
    errors = np.hstack([reports.pivot(index="time", columns="id", values=axis) for axis in "xy"])
    assert errors.std() == pytest.approx(3, rel=0.05)
    for lag in (1, 20, 60):
        assert (errors[lag:] * errors[:-lag]).mean() / (errors**2).mean() == pytest.approx(
            math.exp(-lag / 60), abs=0.05
        )
    assert abs(np.diff(errors, axis=0)).max() < 3  # no jump where one block of random numbers meets the next
    late = heard(3, 300, start=280, gps_drift=3)
    assert len(late.merge(reports)) == len(late)


def test_intervals_latency_speed_noise_and_pseudonyms():
    reports = heard(60, 100, report_interval=2.5, latency=1.5, speed_noise=0.4, speed=5.0)
    assert set(reports["arrives"] - reports["time"]) == {2} and reports["speed"].std() == pytest.approx(0.4, rel=0.1)
    assert reports.groupby("id")["time"].diff().mean() == pytest.approx(2.5, abs=0.05)
    assert reports.groupby("time").size().min() > 12  # the vehicles do not all report at once
    assert heard(5, 100, speed_noise=0.4)["speed"].min() == 0
    assert heard(1, 100, pseudonym_s=20).groupby("id").size().max() == 20


def test_a_vendor_s_data_costs_little_and_leaves_the_traffic_alone():
    runs = [run_settings(scenario="S2", p=0.3, seed=111, control="none", **data) for data in ({}, VENDOR)]
    with prepared(runs[0]) as site:
        clean, poor = run_loop(site, runs)
    assert poor["junctions"][0]["probes"] == pytest.approx(clean["junctions"][0]["probes"], abs=2)
    assert all(poor["mae"][name] < 1.3 * clean["mae"][name] for name in ("tracker", "paper"))
    assert poor["p_estimate"] == pytest.approx(clean["p_estimate"], abs=0.05) and poor["coverage"] > 0.8


def test_a_recording_of_it_all_replays_to_the_same_estimates():
    result = run(config="v2x", duration=150, step_length=0.5, p=0.6, radio_range=120, pseudonym_s=20, record=True)
    reports, (x, y) = pd.read_csv(result.folder / "reports.csv"), junction_of("crossing").position
    assert 110 < np.hypot(reports["x"] - x, reports["y"] - y).max() < 128
    again = replay(config=result.folder / "rsu.yaml", report=False, out="again")
    assert again.to_pandas()["tracker"].equals(result.to_pandas()["tracker"])


def test_a_class_with_a_share_of_its_own():
    mixed = edited("S3", "phases:", "vehicles: [{}, {kind: bus, length_m: 12, share: 0.2}]\nphases:")
    result = run(mixed, config="vendor", p=0, p_by_class={"bus": 1}, duration=300, record=True, estimators=[])
    reports, trips = pd.read_csv(result.folder / "reports.csv"), ET.parse(result.folder / "tripinfo.xml").getroot()
    buses = sum(trip.get("vType") == "type1" for trip in trips)
    assert set(reports["length"]) == {12} and buses - 3 <= reports["id"].nunique() <= buses


def test_each_is_an_axis_of_a_sweep(simulated):
    words = "sweep --scenario S1 --p 0.5 --seeds 1 --duration 100 --estimators tracker --out grid"
    text = printed(*words.split(), "--latency", 0, 2, "--lane-accuracy", "off", 1.5, "--detectors", "none", "advance")
    rows = pd.read_csv("grid/runs.csv")
    assert len(simulated) == 1 and len(rows.drop_duplicates(["latency", "lane_accuracy", "detectors"])) == 8
    assert text.count(" off ") >= 4 and "lane_accuracy" in text
    assert pd.read_csv("grid/results.csv").query("lane == 'west_0'")["mae"].nunique() == 8
    with pytest.raises(InputError, match="latency"):
        sweep("S1", latency=[0, -1])


def test_the_lateral_position_is_used_only_when_allowed():
    shared = {"scenario": "S3", "p": 0.9, "seed": 112, "control": "none", "gps_drift": 1.5, "estimators": ["tracker"]}
    runs = [run_settings(**shared, lane_accuracy=accuracy) for accuracy in (None, 1.5)]
    with prepared(runs[0]) as site:
        blind, seeing = (summary["mae"]["tracker"] for summary in run_loop(site, runs))
    assert seeing < 0.8 * blind


def first_car(rsu, lane, left_m, start, seconds, exit_road=None):
    """A probe drives up to a red, stands for so long, and may then be seen on an exit. Returns its lane's likelihoods."""
    (x, y), red = rsu.junction.lanes[lane].pieces[0].shape[-1], Signal("rrrr", 0)
    for time, (back_m, speed) in enumerate([(15, 12), (5, 6), *[(1, 0)] * seconds], start):
        seen = rsu.step(time, [Report(f"{start}", time, x - back_m, y + left_m, speed, 90, 5)], red).beliefs
    if exit_road:
        (x, y), (to_x, to_y) = exit_road.shape[0], exit_road.shape[-1]
        heading = math.degrees(math.atan2(to_x - x, to_y - y)) % 360
        rsu.step(time + 1, [Report(f"{start}", time + 1, (9 * x + to_x) / 10, (9 * y + to_y) / 10, 9, heading, 5)], red)
    return seen.lane_likelihoods(0)[-1]


def test_sixty_reports_of_a_standing_car_are_one_piece_of_evidence():
    once, often = (
        first_car(Rsu(junction_of("S3"), estimators=[], hearing=Hearing(lane_accuracy=1.5)), 0, 1.0, 1, seconds)
        for seconds in (1, 60)
    )
    assert once == pytest.approx(often) and once[0] == 1 and 0.3 < once[1] < 0.7


def test_a_map_that_is_off_by_most_of_a_lane_is_learned_from_the_turns():
    junction = junction_of("S3")
    rsu, exits = Rsu(junction, estimators=[], hearing=Hearing(lane_accuracy=1)), ("to_south", "to_north")
    roads = [next(road for road in junction.roads if road.id == name) for name in exits]
    fits = [first_car(rsu, n % 2, 2.5, 1 + 10 * n, 2, roads[n % 2]) for n in range(13)]
    assert fits[0][0] < fits[0][1] and fits[-1][0] == 1 and fits[-1][1] < 0.1
