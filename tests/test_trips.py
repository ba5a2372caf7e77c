"""Whole trips from waypoints, against what SUMO says that they were."""

import xml.etree.ElementTree as ET
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bought import CORRIDOR, DAY_S, MONDAY, feed, simulated, time_lost_s

from controller.domain.trips import Waypoints
from controller.network.graph import read_road_graph
from controller.network.reader import read_network
from controller.parameters.rsu import RsuSettings
from controller.retiming.discharge import pairs_in
from controller.rsu.estimation.penetration.posterior import of_network
from controller.settings.replay import replay_settings
from controller.study.opened import open_feed
from controller.study.retime.days import _blocks
from controller.study.retime.penetration import learned_spacing, queue_evidence
from controller.trips.follower import follower_of
from controller.trips.movements import movements_of
from controller.trips.waypoints import with_pseudonyms_joined

SETTINGS = RsuSettings()
NETWORK = read_network(CORRIDOR)
GRAPH = read_road_graph(CORRIDOR, NETWORK.box)


@cache
def follower(interval_s=3):
    return follower_of(GRAPH, NETWORK.junctions, SETTINGS, interval_s)


def waypoints(rows):
    rows = rows.sort_values(["id", "time"])
    return Waypoints(
        pd.factorize(rows["id"])[0], *(rows[name].to_numpy(float, copy=True) for name in Waypoints._fields[1:])
    )


def finished():
    rows, folder = simulated(1)
    return rows[rows["id"].isin(time_lost_s(folder))], folder


@pytest.mark.parametrize("interval_s", [3, 15])
def test_the_routes_are_sumos_whatever_the_noise_and_a_few_wild_reports(interval_s):
    rows, folder = finished()
    rows = rows[rows["time"] % interval_s == 1].sort_values(["id", "time"])
    is_inner = rows["id"].eq(rows["id"].shift(2)) & rows["id"].eq(rows["id"].shift(-2))
    rows.loc[is_inner & (np.arange(len(rows)) % 50 == 0), "y"] += 150 * (interval_s == 3)
    true = {
        each.get("id"): each[-1].get("edges") or each[-1][-1].get("edges")
        for each in ET.parse(folder / "routes.xml").iter("vehicle")
    }
    routes = follower(interval_s).axis(waypoints(rows)).journeys().route
    found = [" ".join(GRAPH[int(n)].road.id for n in route.split() if not GRAPH[int(n)].joins) for route in routes]
    assert found == [true[name] for name in rows["id"].unique()]


def test_control_delay_is_sumos_time_loss_less_dawdling_and_following():
    rows, folder = finished()
    rows = rows[rows["id"].str.match(r"f(8|9|12|13|16|17)\.")]  # straight across the main street
    passages, lost_s = follower().axis(waypoints(rows)).passages(), time_lost_s(folder)
    errors_s = [lost_s[name] for name in sorted(rows["id"].unique())] - passages.delay_s
    assert passages.delay_s.std() > 10 and errors_s.min() > 0 and np.median(errors_s) < 3.5
    assert passages.crossed_s.size and ((passages.crossed_s % 90 > 45) & (passages.crossed_s % 90 < 81)).all()
    assert (passages.stops[passages.delay_s > 15] == 1).all() and not passages.stops[passages.delay_s < 3].any()


def test_the_queues_show_the_spacing_the_headway_and_the_penetration_rate():
    passages = follower().axis(waypoints(simulated(1)[0])).passages()
    learner = learned_spacing(passages.stood_m[passages.stood_m > 0], RsuSettings(gap_m=1))
    assert learner.spacing.spacing_m == pytest.approx(7.5, abs=0.05)
    uneven = learned_spacing(np.random.default_rng(1).uniform(0, 60, 1000), RsuSettings(gap_m=1))
    assert uneven.relative_sd > 0.03 > learner.relative_sd
    assert pairs_in(passages, movements_of(NETWORK.junctions), 7.5, SETTINGS).headway_s == pytest.approx(2.0, abs=0.15)
    evidence = queue_evidence(NETWORK.junctions[0], passages, learner.spacing, SETTINGS)
    found = of_network(SETTINGS, [evidence], learner.relative_sd)
    assert found.p == pytest.approx(0.2, rel=0.2) and found.low < 0.2 < found.high


def test_ids_that_change_every_minute_give_the_same_passages():
    rows = finished()[0]
    whole, none = with_pseudonyms_joined(waypoints(rows), 3, SETTINGS)
    phase = rows["id"].map({name: 3 * n for n, name in enumerate(rows["id"].unique())})
    renamed = rows.assign(id=rows["id"] + "/" + ((rows["time"] + phase) // 60).astype(str))
    joined, count = with_pseudonyms_joined(waypoints(renamed), 3, SETTINGS)
    assert none == 0 and count >= 0.99 * (renamed["id"].nunique() - rows["id"].nunique())
    one, other = (follower().axis(each).passages() for each in (whole, joined))
    assert other.size >= 0.99 * one.size and other.delay_s.mean() == pytest.approx(one.delay_s.mean(), rel=0.02)


def test_parking_is_no_delay():
    rows = finished()[0]
    one = rows[rows["id"] == rows["id"][rows["id"].str.startswith("f0.")].iloc[0]]
    parked = pd.concat([one.iloc[[3]].assign(time=one["time"].iloc[3] + s, speed=0.0) for s in range(1, 900, 3)])
    later = one.iloc[4:].assign(time=one["time"].iloc[4:] + 900)
    as_driven, with_a_stay = (
        follower().axis(waypoints(each)).passages() for each in (one, pd.concat([one.iloc[:4], parked, later]))
    )
    assert with_a_stay.delay_s == pytest.approx(as_driven.delay_s, abs=2)


def test_a_part_of_a_feed_holds_whole_vehicles_of_one_day():
    rows = pd.read_csv(path := Path(feed()))
    pd.concat([rows, rows.head(7)]).sample(frac=1, random_state=1).to_csv(path, index=False)
    with open_feed(replay_settings(net=CORRIDOR, reports=path, offset=0)) as opened:
        parts, findings = list(opened.feed.parts(MONDAY + DAY_S * np.arange(1, 4.0), 500)), opened.findings
    assert sum(map(len, parts)) == len(rows) and findings.dropped["duplicates"] == 7 and len(parts) > 2
    assert sum(part["id"].nunique() for part in parts) == rows["id"].nunique()
    assert all(
        np.ptp(part["time"]) < DAY_S / 2 and part.groupby("id")["time"].is_monotonic_increasing.all() for part in parts
    )


def test_days_are_pooled_in_blocks_from_the_last():
    assert _blocks([3, 4, 9], 14) == [range(3, 10)]
    assert _blocks(list(range(30)), 14) == [range(16), range(16, 30)]
    assert _blocks(list(range(20)), 14) == [range(6), range(6, 20)]
    assert _blocks(list(range(6)), 2) == [range(2), range(2, 4), range(4, 6)]
