"""Drivers who choose a lane again, and `balance`'s rules on where each law pays."""

import math
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, edited, junction_of, run, spells, trips, watched

from controller import Advice, EndStage, InputError, MoveRed, Rsu, Signal, replay
from controller.domain.junction import Sign
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.balance import Balance
from controller.rsu.control.junction_delay import FixedCycle, control_delay_s, permitted_capacity
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.retiming import cycle_under


def asking(*requests):
    class Asks:
        def __init__(self, junction, settings):
            pass

        def decide(self, time, signal, beliefs):
            return requests

    return Asks


def outer_shares(free_m):
    """Of straight-going vehicles that are all sent to the outer lane: those on it 210 m from the line, and at the line."""
    options = {"drivers": {"free_m": free_m}, "estimators": ["prior"], "known": True, "duration": 900}
    result = run("S2", control=asking(Advice("west", 1)), sumo_args="--fcd-output fcd.xml", **options)
    far, near = {}, {}
    for vehicle in ET.parse("fcd.xml").iter("vehicle"):
        if "straight" in vehicle.get("id") and vehicle.get("lane").startswith("west"):
            near[vehicle.get("id")] = vehicle.get("lane") == "west_1"
            if float(vehicle.get("pos")) < 180:
                far[vehicle.get("id")] = near[vehicle.get("id")]
    prior = result.to_pandas().query("time == 90")["prior"].to_numpy()
    return np.mean(list(far.values())), np.mean(list(near.values())), prior[1] / prior.sum()


def test_drivers_follow_the_sign_and_then_choose_again_and_the_lane_shares_allow_for_it():
    far, near, believed = outer_shares(200)
    assert far > 0.7 > near  # unadvised, about 0.4 end on that lane
    assert believed == pytest.approx(0.5 + 0.25 / (1 + 200 / 36), abs=1e-3)
    assert believed == pytest.approx((125 + 100 * near) / 300, abs=0.06)
    _, near, believed = outer_shares(0)
    assert near > 0.95 and believed == pytest.approx(0.75, abs=1e-3)


def test_a_sign_that_stands_where_drivers_choose_freely_moves_nobody_and_is_named():
    options = {"duration": 300, "estimators": [], "drivers": {"sign_m": 150}}
    advised = run("S1", control="alpha", **options)
    assert trips(advised) == trips(run("S1", control="none", **options))
    assert advised.summary["notes"][0].startswith("Approach west got no lane advice, because its sign would stand")


def test_a_recording_keeps_where_drivers_chose_again():
    live = run("S1", duration=300, record=True, drivers={"free_m": 80, "sign_m": 200}, estimators=["prior", "tracker"])
    again = replay(config=live.folder / "rsu.yaml", report=False).to_pandas()
    assert again[["prior", "tracker"]].equals(live.to_pandas()[["prior", "tracker"]])


@pytest.mark.parametrize(("sign_m", "meets_this_red"), [(400, False), (100, True)])
def test_balance_reckons_from_where_the_sign_stands(sign_m, meets_this_red):
    junction = junction_of("S3")
    junction = replace(junction, approaches=(replace(junction.approaches[0], sign=Sign(sign_m, 0)),))
    rsu = Rsu(junction, control="balance")
    for time in range(1, 76):  # to 15 s before the end of red
        since, state = (0, "GGGG") if time <= 42 else (42, "yyyy") if time <= 45 else (45, "rrrr")
        beliefs = rsu.step(time, [], Signal(state, since)).beliefs
    assert rsu.network.control.controllers[0]._red_in_s(0, beliefs) == pytest.approx(
        -30 if meets_this_red else math.inf
    )


def test_balance_sends_nobody_behind_a_turn_that_yields_although_alpha_does():
    def advised(control):
        result = run("crossing", control=control, duration=100, estimators=[])
        return set(result.to_pandas("approaches").dropna(subset="alpha")["approach"]), result.summary["notes"]

    approaches, notes = advised("balance")
    assert approaches == {"west", "east"} and any("must yield: north, south." in note for note in notes)
    assert advised("alpha")[0] == {"west", "east", "north", "south"}


def test_advice_ends_when_a_signal_shows_a_yielding_turn_that_its_map_lacks():
    junction = junction_of("crossing")
    permissive = next(phase.state for phase in junction.program.phases if "g" in phase.state)
    rsu = Rsu(replace(junction, program=None), control="balance")
    assert isinstance(rsu.network.control.controllers[0], Balance)
    assert len(rsu.step(1, [], Signal("r" * len(permissive), 0)).commands) == 4
    commands = rsu.step(2, [], Signal(permissive, 1)).commands
    assert [each for each in commands if each.share is None] == [Advice("north", None), Advice("south", None)]


def test_balance_moves_no_red_that_a_busy_cross_street_would_pay_more_for():
    busy = edited("crossing", "{straight: 60, left: 15, right: 30}", "{straight: 220, left: 20, right: 60}")
    link = junction_of("crossing").approaches[-1].lanes[0].links[0].index

    def last_red_s(scenario, control):
        return spells(watched(scenario=scenario, control=control, known=True, duration=450)[1]["centre"], link, "r")[-1]

    assert last_red_s(busy, "balance") == 45 and last_red_s(busy, "red") < 38
    assert last_red_s("crossing", "balance") < 45


def test_the_delay_formula_agrees_with_a_simulated_queue():
    random, cycle_s, green_s, headway_s, flow = np.random.default_rng(1), 90, 40, 2.0, 0.15
    free_at, delays = 0.0, []
    for arrival in np.cumsum(random.exponential(1 / flow, 40_000)):
        leaves = max(arrival, free_at)
        leaves += (cycle_s - leaves % cycle_s) * (leaves % cycle_s >= green_s)
        free_at = leaves + headway_s
        delays.append(leaves - arrival)
    saturation = flow * headway_s * cycle_s / green_s
    # The formula's incremental term allows for more variation than a queue with fixed headways has.
    assert np.mean(delays) <= control_delay_s(flow, saturation, green_s / cycle_s, cycle_s) < 1.35 * np.mean(delays)


@pytest.mark.parametrize("opposing", [0.05, 0.3])
def test_the_capacity_of_a_yielding_turn_agrees_with_counting_gaps(opposing):
    gaps_s = np.random.default_rng(2).exponential(1 / opposing, 200_000)
    turned = np.where(gaps_s >= 4.5, 1 + (gaps_s - 4.5) // 2.5, 0).sum()
    assert permitted_capacity(np.array(opposing)) == pytest.approx(turned / gaps_s.sum(), rel=0.02)


def test_the_cycle_that_balance_judges_is_the_one_that_sumo_then_shows():
    junction = junction_of("crossing")
    _, states = watched(scenario="crossing", control=asking(MoveRed("west", 7)), duration=450)
    foreseen = cycle_under(Plan(junction, RsuSettings()), {"west": 7})
    assert states["centre"][360:450] == foreseen != states["centre"][:90]
    flows = np.full((1, sum(len(lane.links) for lane in junction.lanes)), 0.03)
    moved, planned = (FixedCycle(junction, each, 2.0).delay(flows) for each in (foreseen, states["centre"][:90]))
    assert moved > planned  # where every lane has the same flow, a shift can only cost


def test_a_plugin_that_moves_all_of_the_red_is_the_papers_law():
    options = {"known": True, "duration": 500, "estimators": []}
    plugin = {"plugins": [ROOT / "examples" / "my_plugin.py"], "plugin_parameters": {"half-red": {"part": 1.0}}}
    own = run("lopsided", control="half-red", **plugin, **options)
    assert trips(own) == trips(run("lopsided", control="red", **options)) and not own.summary["safety"]["violations"]


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([MoveRed("wets", 3)], "an approach with two lanes"),
        ([MoveRed("west", math.nan)], "It needs seconds"),
        ([MoveRed("west", "3")], "It needs seconds"),
        ([MoveRed("west", 3), EndStage()], "one kind or the other"),
        ([EndStage(), MoveRed("west", 3)], "one kind or the other"),
    ],
)
def test_a_bad_shift_of_red_is_refused(requests, message):
    with pytest.raises(InputError, match=message):
        run("S3", control=asking(*requests), duration=10, estimators=[])
