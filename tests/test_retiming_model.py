"""The mathematics of `retime`, against brute force, Monte Carlo and closed forms."""

from dataclasses import replace
from datetime import UTC
from itertools import combinations, pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from bought import CORRIDOR, MONDAY
from cities import grid
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy

from controller.feeds.signal_log import SignalLog, fixed_plan
from controller.network.reader import read_network
from controller.parameters.retiming import ModelParameters
from controller.parameters.rsu import RsuSettings
from controller.retiming.calibration import Met, RouteErrors, scale_error
from controller.retiming.causes import likely_cause
from controller.retiming.comparison import compared
from controller.retiming.evolution import Evolution
from controller.retiming.found import Found, found_in_log
from controller.retiming.groups import merged
from controller.retiming.in_place import Shown, in_place
from controller.retiming.lanes import lanes_in_use
from controller.retiming.model import Inflow, Plans, build_model, delay, overflow_delay_s
from controller.retiming.periods import PlanPeriod, _cuts, plan_periods
from controller.retiming.programs import Timing, timed_program
from controller.retiming.search import Search, moves
from controller.retiming.surges import departures, surges_of
from controller.rsu.signals.monitor import audit_plan
from controller.rsu.signals.plan import fitted
from controller.trips.day import observed_s, quiet_hours, when
from controller.trips.intervals import ratio_of
from controller.trips.measures import MEANS, SHARES, _share, against_signal, level_of_service, queue_95
from controller.trips.movements import movements_of
from controller.trips.passages import Passages

SETTINGS = RsuSettings()
PARAMS = SETTINGS.retiming
JUNCTIONS = read_network(CORRIDOR).junctions
MOVEMENTS = movements_of(JUNCTIONS)
HOUR = PlanPeriod(False, 0, 3600)
ALL_SEEN = Shown(range(100))
# As known programs at signals where nobody crosses on foot, they have only the limits of their own.
SIGNALS = [
    in_place(replace(each, crosswalks=()), [Found(*HOUR, replace(each.program, guessed=()))], HOUR, ALL_SEEN, SETTINGS)
    for each in JUNCTIONS
]
NOW_S = (31, 4, 6, 4, 31, 4, 6, 4)


def number(approach, turn="straight"):
    return next(m for m, each in enumerate(MOVEMENTS) if (each.approach.id, each.turn) == (approach, turn))


def flows_of(**approaches):
    flows = np.full(len(MOVEMENTS), 1e-9)
    flows[[number(name) for name in approaches]] = list(approaches.values())
    return flows


def test_the_model_gives_websters_uniform_delay_and_the_overflow():
    params = ModelParameters(stop_s=0, start_loss_s=1, yellow_used_s=1, margin_sds=0)
    model = build_model(JUNCTIONS, flows_of(N1J1=0.1), np.ones(len(MOVEMENTS)), [], 2.0, 3600, params)
    plans = Plans(np.array([17, 0, 0]), np.array([NOW_S] * 3), np.zeros(3, bool), np.zeros((len(MOVEMENTS), 90)))
    green, capacity = 31 / 90, 0.5 * 31 / 90
    uniform_s = 90 * (1 - green) ** 2 / (2 * (1 - 0.1 / 0.5))
    assert delay(model, plans, np.array([0])) / 0.1 == pytest.approx(
        uniform_s + overflow_delay_s(0.1 / capacity, capacity, 3600, 1), rel=0.01
    )
    assert overflow_delay_s(0.5, 0.2, 1e9, 1) == pytest.approx(
        0.5 / (2 * 0.2 * 0.5), rel=1e-3
    )  # the M/D/1 queue's wait
    assert overflow_delay_s(1.5, 100, 3600, 1) == pytest.approx(900, rel=1e-3)


def test_a_one_way_street_gets_a_green_wave_at_the_travel_time():
    flows, chain = flows_of(WJ1=0.3, J1J2=0.3, J2J3=0.3, N1J1=0.1, N2J2=0.1, N3J3=0.1), ("WJ1", "J1J2", "J2J3")
    feeds = [Inflow(number(a), number(b), 0.3, travel_s, 450) for (a, b), travel_s in zip(pairwise(chain), (20, 41))]
    model = build_model(JUNCTIONS, flows, np.full(len(flows), 100), feeds, 2.0, 3600, PARAMS.model)
    search = Search(model, SIGNALS, np.diag([0.3, 0.3], 1), 80)
    plan = search.best([0, 1, 2])
    assert np.diff([plan[n].offset_s for n in range(3)]) % 80 == pytest.approx([20, 41], abs=5)
    assert all(each.cycle_s == 80 and each.durations_s[2] == 5 for each in plan.values())
    assert search.saved_by_linking((0, 1)) > 0.3 * search.delays_alone[1] and search.saved_by_linking((0, 2)) < 1e-6


def test_signals_share_a_cycle_only_where_that_gains():
    delays = np.array([[1.0, 2.0], [2.0, 1.0], [1.0, 3.0], [np.inf, np.inf]])
    savings = {(0, 1): np.array([0.2, 1.5]), (1, 2): np.array([0.3, 0.3]), (2, 3): np.zeros(2)}
    assert {group: own.tolist() for group, own in merged(delays, savings, 0.02).items()} == {
        (0, 1): [2.8, 1.5],
        (2,): [1, 3],
    }


@given(st.integers(20, 300), st.integers(0, 10**6))
def test_any_fitted_or_moved_plan_keeps_its_cycle_its_clearances_and_the_rules(cycle_s, seed):
    random, signal = np.random.default_rng(seed), SIGNALS[0]
    durations_s = fitted(random.uniform(1, 40, 8).tolist(), signal.least_s, signal.most_s, cycle_s)
    assert (durations_s is not None) == (36 <= cycle_s <= 256)
    if durations_s is not None:
        every = list(moves(Timing(0, tuple(durations_s.tolist())), signal, 8))
        assert all(each.cycle_s == cycle_s and each.durations_s[1::2] == (4,) * 4 for each in every)
        program = timed_program(signal.junction, every[random.integers(len(every))])
        assert (
            cycle_s > 120
            or not audit_plan(signal.junction, SETTINGS, program.cycle, signal.junction.program.cycle * 3).violations
        )


def test_a_walk_is_never_cut_by_an_inferred_time_that_was_too_short():
    (junction,) = read_network(
        grid("city", "--sidewalks.guess", "--crossings.guess", columns=1) / "city.net.xml", may_be_guessed=False
    ).junctions
    junction = replace(junction, crosswalks=())
    true_s = [int(each.duration_s) for each in junction.intervals]
    walk = next(i for i, each in enumerate(junction.intervals) if each.is_stage and junction.shows_walk(each.state))
    for inferred_s, least_s in ((true_s[walk] - 1, true_s[walk]), (true_s[walk] - 12, true_s[walk] - 10)):
        program = timed_program(
            junction, Timing(0, tuple(inferred_s if i == walk else s for i, s in enumerate(true_s)))
        )
        limits = in_place(junction, [Found(*HOUR, program, True, (2,) * len(true_s))], HOUR, ALL_SEEN, SETTINGS)
        assert limits.least_s[walk] == least_s
        assert all(
            limits.least_s[i] == limits.most_s[i] == true_s[i]
            for i, each in enumerate(junction.intervals)
            if not each.is_stage
        )


def test_evolution_finds_a_better_green_through_noise():
    random, evolution = np.random.default_rng(1), Evolution([{0: Timing(0, NOW_S)}], SIGNALS, (), PARAMS.check)
    for seed in range(4):
        greens_s = np.array([plans[0][0].durations_s for plans in evolution.variants(seed)])
        evolution.select(
            abs(greens_s[:, [0]] - 40) + abs(greens_s[:, [4]] - 24) + random.normal(0, 2, (len(greens_s), 1))
        )
    assert np.array(evolution.plans[0][0].durations_s)[[0, 4]] == pytest.approx([40, 24], abs=3)


def test_drivers_even_out_the_lanes_that_they_may_use():
    flows = np.full(len(MOVEMENTS), 1e-9)
    own = [number("WJ1", turn) for turn in ("right", "straight", "left")]
    flows[own] = 0.1, 0.3, 0.05
    assert lanes_in_use(MOVEMENTS, flows)[own] == pytest.approx([0.5, 1.5, 1.0], abs=0.01)


def test_the_cuts_of_the_day_against_brute_force():
    random = np.random.default_rng(3)
    for _ in range(10):
        counts, seconds, costs = (
            random.poisson(random.uniform(2, 30, (9, 2))),
            np.full((9, 2), 900.0),
            random.uniform(0, 4, 9),
        )

        def worth(cuts, counts=counts, costs=costs):
            sums = [(counts[a:b].sum(axis=0), 900 * (b - a), costs[a]) for a, b in pairwise(cuts)]
            return sum(xlogy(n, n / s).sum() - cost for n, s, cost in sums)

        options = [[0, *inner, 9] for count in range(4) for inner in combinations(range(1, 9), count)]
        assert _cuts(counts, seconds, costs, 2) == max((each for each in options if min(np.diff(each)) >= 2), key=worth)


def test_periods_follow_the_peaks_the_plan_in_place_and_the_data():
    rates, seconds = np.full((96, 8), 20.0), np.full((96, 8), 4500.0)
    rates[28:36, :4] *= 2.5
    rates[80:], seconds[80:] = 0, 0
    seconds[50] = rates[50] = 0.01
    periods = plan_periods(np.random.default_rng(1).poisson(rates), seconds, [16.05 * 3600], True, PARAMS.plans)
    assert [(each.from_s / 3600, each.to_s / 3600) for each in periods] == [
        (0, 7),
        (7, 9),
        (9, 12.5),
        (12.75, 16),
        (16, 20),
    ]


def test_hours_are_local_through_a_change_of_the_clocks():
    zone, saturday = ZoneInfo("Europe/Berlin"), 1_743_202_800  # the clocks go forward on the next day
    days = observed_s([(saturday, saturday + 47 * 3600)], zone)
    assert [bins.sum() / 3600 for bins in days.values()] == [24, 23] and not list(days.values())[1][8:12].any()
    cuts_s = quiet_hours(saturday, saturday + 200_000, zone)
    assert cuts_s[-1] > saturday + 200_000 and abs(when(cuts_s, zone).of_day_s - 3 * 3600).max() <= 3600


@pytest.mark.parametrize(("mean", "spread"), [(4, 0.0), (10, 0.1), (15, 0.4)])
def test_the_95th_percentile_queue_from_a_few_of_its_vehicles(mean, spread):
    random = np.random.default_rng(1)
    queues = random.poisson(random.gamma(1 / spread, mean * spread, 20_000) if spread else mean, 20_000)
    ahead = np.concatenate([np.arange(each) for each in queues])
    assert queue_95(random.choice(ahead, 5000)) == pytest.approx(np.quantile(queues, 0.95), rel=0.08)


def test_the_intervals_hold_the_truth_19_times_in_20():
    random = np.random.default_rng(1)
    shares = [_share("s", random.random(30) < 0.2) for _ in range(1000)]
    assert np.mean([each["s_low"] <= 0.2 <= each["s_high"] for each in shares]) == pytest.approx(0.95, abs=0.025)
    now = random.lognormal(10, 0.3, (1000, 6))
    ratios = [ratio_of(each, 0.8 * each * random.lognormal(0, 0.1, 6)) for each in now]
    assert np.mean([each.low <= 0.8 <= each.high for each in ratios]) == pytest.approx(0.95, abs=0.02)


def test_arrivals_on_green_and_split_failures_by_the_signals_times():
    log, nan = fixed_plan(JUNCTIONS[0], 0, [(900, 1200)]), np.nan  # the main street has green from 900 to 931
    due_s, joined_s, crossed_s = np.transpose(
        [(910, nan, 910), (950, 950, 995), (925, 925, 992), (950, 950, 1085), (5000, nan, 5000)]
    )
    passages = Passages(*np.zeros((len(Passages._fields), 5)))
    passages = passages._replace(
        movement=np.full(5, number("WJ1")), entered_s=due_s - 20, due_s=due_s, joined_s=joined_s, crossed_s=crossed_s
    )
    found = against_signal(passages, movements_of(JUNCTIONS[:1]), log)
    assert found[:4, :2].tolist() == [[1, 0], [0, 0], [1, 1], [0, 1]] and np.isnan(found[4]).all()
    assert found[:4, 2] == pytest.approx(31 / 90, abs=0.05)
    assert np.isnan(against_signal(passages, movements_of(JUNCTIONS[:1]), SignalLog())).all()
    assert [level_of_service(each) for each in (0, 10, 10.1, 55, 80.1, nan)] == ["A", "A", "B", "D", "F", ""]


@pytest.mark.parametrize(
    ("changes", "rival_fails", "cause"),
    [
        ({"control_delay_s": 12}, 0, ""),
        ({"blockage": 0.4, "split_failures": 0.5}, 0.5, "spillback"),
        ({"split_failures": 0.5}, 0.5, "capacity"),
        ({"split_failures": 0.5}, 0, "split"),
        ({"from_a_signal": 0.9, "arrivals_on_green": 0.1}, 0, "offset"),
        ({"from_a_signal": 0.1, "arrivals_on_green": 0.1}, 0, "split"),
        ({"split_failures": None}, 0, "unknown"),
    ],
)
def test_the_likely_cause(changes, rival_fails, cause):
    row = {
        "control_delay_s": 50,
        "blockage": 0,
        "split_failures": 0,
        "from_a_signal": 0,
        "arrivals_on_green": 0.4,
        "green_share": 0.4,
    }
    row = {key: value for key, value in (row | changes).items() if value is not None}
    assert likely_cause(row, [{"split_failures": rival_fails}], PARAMS.causes) == cause


def test_more_data_from_the_peak_is_no_change_of_delay():
    random = np.random.default_rng(1)

    def probes(in_peak, change_s):
        hours = np.repeat([8, 12, 3 + (change_s > 0)], [in_peak, 400 - in_peak, 50])
        values = random.normal(np.where(hours == 8, 60, 20) + change_s, 10)
        return pd.DataFrame(
            {"movement": 0, "on_weekend": False, "hour": hours, **dict.fromkeys((*MEANS, *SHARES), values)}
        )

    rows = [next(compared(probes(100, 0), probes(300, 5), 5)) for _ in range(60)]
    changes = np.array([row["after"] - row["before"] for row in rows])
    assert changes.mean() == pytest.approx(5, abs=0.4) and rows[0]["probes_before"] == 400
    assert changes.std() < np.sqrt(rows[0]["variance"]) < 3 * changes.std()


def test_the_queues_correct_the_penetration_rate_and_each_route():
    random, crossings = np.random.default_rng(1), [[m, (m + 1) % 30] for m in range(30)]
    true = random.uniform(100, 600, 30)
    probes = random.poisson(0.05 * true)
    routes, error = RouteErrors(probes, crossings, 30), 0.0
    uses = routes.uses > 0

    def met(flows):
        queues_m, count = (uses @ flows / 100) ** 2 + 20, np.full(30, 400.0)
        return Met(count, count * queues_m, count * queues_m**2, count, count)

    params = PARAMS.check.model_copy(update={"queue_error": 0.02})
    for _ in range(4):
        flows = probes / 0.07 * np.exp(error + routes.errors)
        routes.observe(
            met(true), met(flows * np.exp(-params.flow_step)), met(flows * np.exp(params.flow_step)), error, params
        )
        error, sd = scale_error([routes], 0.3)
        routes.update(error)
    assert abs(np.log(0.07 / 0.05) - error) < 2 * sd < 0.12
    assert np.std(np.log(uses @ flows / (uses @ true))) < 0.3 * np.std(np.log(uses @ probes / (uses @ true)))
    draws = np.array([routes.draw(sd, seed) for seed in range(300)]) * probes @ uses.T
    assert (draws.std(axis=0) / draws.mean(axis=0) < 0.5 / np.sqrt(uses @ probes)).all()
    assert scale_error([routes], 0.0) == (0, 0)


def test_a_steady_demand_stays_even_and_a_real_peak_is_kept():
    random, stream = np.random.default_rng(1), np.repeat(np.arange(10), 60)
    assert surges_of(stream, random.random(600)).shape == (10, 1)
    drawn = departures(surges_of(stream, random.normal(0.3, 0.04, 600)), np.repeat(stream, 5), random)
    assert np.median(drawn) == pytest.approx(0.3, abs=0.02) and np.mean(abs(drawn - 0.3) < 0.1) > 0.85


def test_a_few_probes_give_surges_as_strong_as_those_of_all_the_traffic():
    random, stream = np.random.default_rng(2), np.repeat(np.arange(60), 200)
    true = departures(np.ones((60, 12)), stream, random)
    drawn = departures(surges_of(stream[::20], true[::20]), stream, random)
    spreads = [np.bincount(12 * stream + (12 * each).astype(int), minlength=720).std() for each in (true, drawn)]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.2)


def test_a_log_gives_each_fixed_plan_of_the_day_and_none_for_an_actuated_hour():
    junction, random, log = JUNCTIONS[0], np.random.default_rng(1), SignalLog()
    peak = replace(junction, program=timed_program(junction, Timing(12, (51, *NOW_S[1:]))))
    for own, (begin, end) in ((junction, (0, 4000)), (peak, (4000, 7200))):
        for state, time in fixed_plan(own, 0, [(begin, end)]).within(begin, end).changes:
            log.add(MONDAY + max(time, begin), state)
    time = MONDAY + 7200
    while time < MONDAY + 11_000:
        for each in junction.intervals:
            log.add(time, each.state)
            time += random.integers(5, 40) if each.is_stage else 4
    found = list(found_in_log(junction, log, [(MONDAY, MONDAY + 10_800)], UTC, SETTINGS))
    assert [(each.from_s, each.program and each.program.cycle_s) for each in found] == [
        (0, 90),
        (4500, 110),
        (7200, None),
    ]
    again = fixed_plan(replace(junction, program=found[1].program), 0, [(5000, 6000)]).within(5000, 6000)
    assert again == fixed_plan(peak, 0, [(5000, 6000)]).within(5000, 6000)
