"""The paper's laws, judged from SUMO's own records."""

import math
import xml.etree.ElementTree as ET
from itertools import groupby, pairwise
from pathlib import Path

import pytest
from helpers import edited, junction_of, run, spells, trips, watch_signals

from controller import Advice
from controller.domain.lanes import TwoLanes
from controller.rsu.control.balance import sure_shares
from controller.settings.run import run_settings
from controller.simulation.drivers import AdvisedDrivers

HELD = {"free_m": 0}


def outer_share(scenario, **options):
    """The share of straight-going vehicles that cross the stop line on lane M."""
    run(scenario, sumo_args="--fcd-output fcd.xml --fcd-output.attributes lane", estimators=[], **options)
    lanes = {
        vehicle.get("id"): vehicle.get("lane")
        for vehicle in ET.parse("fcd.xml").iter("vehicle")
        if "straight" in vehicle.get("id") and vehicle.get("lane").startswith("west")
    }
    return list(lanes.values()).count("west_1") / len(lanes)


def test_alpha_sends_straight_traffic_by_the_law():
    assert outer_share("S1", control="alpha", known=True, drivers=HELD) == pytest.approx(0.1, abs=0.08)
    assert outer_share("S5", control="alpha", known=True, drivers=HELD) == pytest.approx(0.9, abs=0.08)


def test_a_fixed_split_holds_and_enters_mu():
    split = edited("S2", "    counts", "    straight_split: 1\n    counts")
    assert outer_share(split, control="none") > 0.95
    last = run(split, control="none", known=True, duration=90).to_pandas().tail(2)
    assert list(last["prior"]) == pytest.approx([45 * 75 / 1200, 45 * 225 / 1200], abs=1e-3)


@pytest.mark.parametrize("drivers", [{"follow": 0}, {"probes_only": True}])
def test_advice_that_nobody_follows_changes_nothing(drivers):
    options = {"p": 0, "known": True, "duration": 400}
    free = trips(run("S1", control="none", **options))
    assert trips(run("S1", control="alpha", drivers=drivers, **options)) == free
    assert trips(run("S1", control="alpha", **options)) != free


def test_advice_in_the_control_example():
    alpha = run("lead", control="alpha", known=True, duration=90).to_pandas("approaches").set_index("time")["alpha"]
    # N is red from 45 s and M from 53 s. The row of a second holds the advice given a second earlier.
    assert (alpha.loc[47:62] == 1).all() and alpha[64] < 1
    assert alpha[90] == pytest.approx((2 * 44 / 36 - 1) / (44 / 36 + 1), abs=0.005)


def test_everyone_arrives_by_their_route():
    result = run("lead", control="balance", p=0.5, duration=900)
    done = [trip for trip in trips(result) if float(trip["depart"]) >= 0 and float(trip["depart"]) < 500]
    exits = {"straight": "to_east", "left": "to_north", "right": "to_south"}
    assert len(done) > 150 and result.summary["teleports"] == 0
    assert all(trip["arrivalLane"].startswith(exits[trip["id"].split(".")[1]]) for trip in done)


@pytest.mark.parametrize(("scenario", "control"), [("lopsided", "balance"), ("crossing", "red")])
def test_retiming_keeps_every_rule(scenario, control):
    extra, read = watch_signals()
    run(scenario, control=control, p=0.5, seed=102, duration=1800, estimators=[], sumo_args=f"-a {extra}")
    states, junction = read()["centre"], junction_of(scenario)
    n, m = (lane.links[0].index for lane in junction.approaches[-1].lanes)
    cycles = [states[start : start + 90] for start in range(0, 1800, 90)]
    reds = [[sum(state[link] == "r" for state in cycle) for link in (n, m)] for cycle in cycles]
    assert {sum(pair) for pair in reds} == {90}
    assert reds[0] == [45, 45] and 30 <= reds[-1][0] <= 40
    for link in range(len(states[0])):
        assert set(spells(states, link, "y")) == {3}
        assert min(spells(states, link, "Gg")) >= 5
        assert all(a[link] not in "Gg" or b[link] != "r" for a, b in pairwise(states))
    for a, b in junction.conflicts:
        assert not any(state[a] == state[b] == "G" for state in states)
        if not any(phase.state[a] != "r" != phase.state[b] for phase in junction.program.phases):
            assert not any(now[b] != "r" and before[a] + now[a] != "rr" for before, now in pairwise(states))


def test_retiming_stops_at_minimum_green():
    extra, read = watch_signals()
    rsu = {"min_green_s": 22}
    run("crossing", control="red", known=True, duration=400, rsu=rsu, estimators=[], sumo_args=f"-a {extra}")
    assert set(spells(read()["centre"], 1, "Gg")[1:]) == {22}


def test_balance_helps_a_lopsided_approach():
    summary = run("lopsided", known=True, seed=103, duration=2400, compare=True, estimators=[]).summary
    assert summary["delay_s"] < 0.9 * summary["compared"][0]["delay_s"]
    assert summary["lane_gap"] < 0.7 * summary["compared"][0]["lane_gap"]


def test_idle_laws_are_told_from_the_shares_not_the_name():
    assert "nothing to correct" in run(edited("S3"), duration=50).summary["notes"][-1]
    Path("S3.yaml").write_text(Path(edited("lopsided")).read_text())
    assert "nothing to correct" not in str(run("S3.yaml", duration=10).summary["notes"])


def test_balance_keeps_only_the_difference_of_shares_that_is_sure():
    shares = TwoLanes(0.3, 0.1, 0.6)
    assert sure_shares(shares, math.inf, 1) == pytest.approx(shares)
    assert sure_shares(shares, 8, 1) == pytest.approx((0.25, 0.15, 0.6))  # d² equals its variance, so half is kept


@pytest.mark.parametrize(("control", "most_in_a_row"), [("even-split", 1), ("alpha", 3)])
def test_a_quota_deals_the_lanes_in_turn_and_the_papers_law_tosses_a_coin(control, most_in_a_row):
    drivers = AdvisedDrivers(None, [], run_settings(scenario="S3", control=control))
    drivers.advise(Advice("west", 0.5))
    lanes = [drivers._deal(f"car{i}", "west") for i in range(200)]
    assert min(max(len(list(same)) for _, same in groupby(lanes)), 3) == most_in_a_row


def test_where_drivers_are_held_balance_beats_an_even_split_which_is_shown_beside_it():
    runs = [run("S5", seed=seed, drivers=HELD, compare=True, estimators=[]).summary for seed in (101, 102, 103)]
    assert [other["control"] for other in runs[0]["compared"]] == ["none", "even-split"]
    assert sum(each["lane_gap"] for each in runs) < 0.75 * sum(each["compared"][1]["lane_gap"] for each in runs)


def test_balance_does_not_chase_chance_on_a_symmetric_approach_as_the_literal_law_does():
    def at_a_limit(control, seed):
        alpha = run("S3", control=control, seed=seed, estimators=[]).to_pandas("approaches")["alpha"]
        return (abs(alpha - 0.5) > 0.4).mean()

    ours, literal = (sum(at_a_limit(control, seed) for seed in (1, 2, 3)) for control in ("balance", "alpha"))
    assert ours < 0.5 * literal


def test_balance_leaves_the_reds_of_a_symmetric_approach_as_they_are():
    extra, read = watch_signals()
    run("S3", duration=1200, estimators=[], sumo_args=f"-a {extra}")
    assert set(spells(read()["centre"], 0, "r")) == {45}
