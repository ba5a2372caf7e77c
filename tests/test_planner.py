"""The forecast, the planner and coordination, each by itself."""

from itertools import product

import numpy as np
import pytest
from cities import converted, grid
from test_networks import SIMPLE

from controller import Rsu, Signal, read_network
from controller.domain.events import Sighting
from controller.parameters.control import Forecast
from controller.parameters.rsu import Known, RsuSettings
from controller.rsu.control.adaptive.coordination import Coordination
from controller.rsu.control.adaptive.forecast import (
    SCENARIOS,
    FluidLane,
    Fork,
    LaneService,
    Layout,
    Outlook,
    delay,
)
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.planner import LearnedPlan, Planner, plan_in_place
from controller.rsu.control.adaptive.risk import safe_gain
from controller.rsu.control.adaptive.steps import StageGraph, Steps, Timing, schedule_from
from controller.rsu.control.webster import flow_ratios, webster_greens
from controller.rsu.signals.plan import Plan
from controller.support.records import for_kernels, zeros


def model_of(junction, rates, **adaptive):
    """With these vehicles a second on each approach, all going to its first exit; or with nothing seen."""
    given = {each.id: {each.exits[0]: rate} for each, rate in zip(junction.approaches, rates)}
    rsu = Rsu(junction, estimators=[], known=Known(p=0.5, rates=given) if rates else None)
    model = JunctionModel(Plan(junction, RsuSettings(adaptive=adaptive)))
    model.refresh(rsu.step(1, [], Signal(junction.program.phases[0].state, 0)).beliefs)
    return model


def improve(model, seconds, rounds, keep_cycle):
    return Planner(model).retimed(LearnedPlan(model.graph.in_order, seconds), rounds, keep_cycle=keep_cycle).seconds


def steady_delay(model, seconds):
    return Planner(model).steady_delay(LearnedPlan(model.graph.in_order, seconds))


@pytest.fixture
def two_streets():
    return read_network(converted(*SIMPLE) / "city.net.xml").junctions[0]


def test_the_forecast_gives_websters_uniform_delay():
    rate, red_s, green_s, single = 0.1, 50, 40, np.float32
    steps = Steps(*np.array([[0, 1], [1, 1], [99, 99]]))
    factors, service = np.linspace(1, 2, SCENARIOS), zeros(LaneService, 2, 1)
    service["shut"][0], service["is_open"][1] = 1, True
    layout = Layout(
        for_kernels(Forecast(stop_s=4, crowded=40)), steps, service, np.zeros((2, 1, 1)), np.full((1, SCENARIOS), 0.5),
        [99], [1], [1], zeros(Fork, 0), np.tile(factors, (4, 1, 1)), 24, zeros(FluidLane, 1),
    )  # fmt: skip
    outlook = np.full((90, 1), rate), np.zeros((90, 1)), np.zeros((1, SCENARIOS)), [1], [1], np.ones(90)
    schedule = schedule_from(steps, Timing(np.array([red_s, green_s]), np.array([1, 0])), 0, red_s, 1, 0.0, 90)
    total = delay(layout, Outlook(*map(single, outlook)), schedule)
    rate = rate * factors
    lasts_s = (red_s + 1) / (1 - rate / 0.5)
    waiting = rate * (red_s + 1) * lasts_s / 2
    crowding = (rate * (red_s + 1)) ** 2 * lasts_s / 3 / 40
    assert total == pytest.approx(waiting + crowding + 4 * rate * lasts_s, rel=0.02)


@pytest.mark.parametrize("rates", [(0.05, 0.25), (0.2, 0.08), (0.03, 0.03)])
def test_the_planner_against_brute_force(two_streets, rates):
    model = model_of(two_streets, rates)
    planner, cost = Planner(model), lambda seconds: planner.cost(LearnedPlan(model.graph.in_order, seconds))
    best = min(cost(np.array([a, 3, b, 3])) for a, b in product(range(5, 61), repeat=2))
    found, in_place = (
        improve(model, model.graph.planned_s, 40, keep_cycle=False),
        steady_delay(model, model.graph.planned_s),
    )
    assert in_place + cost(found) < 1.02 * (in_place + best) < 0.95 * in_place
    assert list(found[1::2]) == [3, 3] and found.min() >= 3 and found[::2].min() >= 5 and found.max() <= 60


def test_the_planner_can_keep_the_cycle_and_moves_green_to_the_busy_street(two_streets):
    model = model_of(two_streets, (0.05, 0.25))
    found = improve(model, model.graph.planned_s, 40, keep_cycle=True)
    (busy,) = np.flatnonzero(model.service["is_open"][:, 1])
    assert found.sum() == model.base_cycle_s and found[busy] > model.graph.planned_s[busy] + 10


def test_the_planner_leaves_the_plan_only_as_far_as_the_loss_in_the_bad_scenarios_allows(two_streets):
    def moved_s(loss_weight):
        model = model_of(two_streets, (), loss_weight=loss_weight)
        return abs(improve(model, model.graph.planned_s, 40, keep_cycle=False) - model.graph.planned_s).sum()

    assert moved_s(1) > moved_s(300) == 0


def test_a_change_has_a_safe_gain_only_if_its_gains_outweigh_its_weighted_losses():
    usual, other = np.full(SCENARIOS, 10.0), np.array([8.0] * (SCENARIOS - 2) + [16.0] * 2)
    assert safe_gain(usual, other, 1) == pytest.approx((usual - other).mean())
    assert safe_gain(usual, other, 3) == pytest.approx((2 * (SCENARIOS - 2) - 3 * 6 * 2) / SCENARIOS)


@pytest.mark.parametrize(("timing", "stays"), [("in green", True), ("evenly", False), ("in red", False)])
def test_coordination_stays_in_a_wave_only_while_the_platoons_come_in_green(timing, stays):
    junction = read_network(grid("city", "--tls.cycle.time", "60", length=280) / "city.net.xml").junctions[0]
    (fed,) = (i for i, approach in enumerate(junction.approaches) if approach.coordinated)
    model = model_of(junction, [0.1 if i == fed else 0.05 for i in range(4)], posterior={"surge_variance": 0.01})
    coordination, in_step = Coordination(model), improve(model, model.graph.planned_s, 40, keep_cycle=True)
    is_green = np.repeat(model.service["is_open"][:, junction.lane_spans[fed].start], in_step)
    seconds = {
        "in green": np.flatnonzero(is_green)[8:20],
        "evenly": range(0, 60, 5),
        "in red": np.flatnonzero(~is_green),
    }
    alone = improve(model, in_step, 1, keep_cycle=False)
    assert coordination.in_wave
    for _ in range(30):
        for second in seconds[timing][:12]:
            coordination.count(fed, Sighting(1, 0.0, 10.0, 5.0, 0.0), second)
        coordination.refresh()
    plans = (LearnedPlan(model.graph.in_order, each) for each in (in_step, alone))
    coordination.review(Planner(model), Planner(model, coordination.profile), *plans)
    assert coordination.in_wave == stays
    assert coordination.profile.mean(axis=0) == pytest.approx(1, abs=0.01)


def test_the_common_clock_says_when_a_stage_is_due():
    junction = read_network(grid("city", "--tls.cycle.time", "60", length=280) / "city.net.xml").junctions[0]
    due_in_s, plan = Coordination(model_of(junction, ())).due_in_s, np.array([27, 3, 27, 3])
    assert [due_in_s(plan, 0, 10, clock_s) for clock_s in (10, 70, 32, 58)] == [17, 17, -5, 29]
    assert due_in_s(plan, 0, 40, 50) == -23  # to wait for the next turn would make this green 77 s long


def test_a_queue_beyond_the_fork_traps_the_other_lanes_traffic():
    def left_after_a_minute(forks):
        """Lane 0 is red with ten vehicles, and lane 1 green with four."""
        service, fluid, single = zeros(LaneService, 1, 2), zeros(FluidLane, 2), np.float32
        service[0, 1].is_open = True
        layout = Layout(
            for_kernels(Forecast()), None, service, np.zeros((1, 2, 2)), np.full((2, SCENARIOS), 0.5), [99] * 2,
            [1] * 2, [1] * 2, forks, np.ones((3, 2, SCENARIOS)), 24, fluid,
        )  # fmt: skip
        start = np.tile([[10], [4]], SCENARIOS)
        outlook = np.zeros((60, 2)), np.zeros((60, 2)), start, [1, 1], [1, 1], np.ones(60)
        delay(layout, Outlook(*map(single, outlook)), np.zeros(60, int))
        return fluid["queue"][1, 0]

    forks = zeros(Fork, 1)
    forks[0] = 1, 0, 4, 0.5
    assert left_after_a_minute(forks) == pytest.approx(0.5 * (10 - 4)) and left_after_a_minute(zeros(Fork, 0)) == 0


def protected_lefts():
    return read_network(grid("city", "-L", "2", "--turn-lanes", "1", columns=1) / "city.net.xml").junctions[0]


@pytest.mark.parametrize(("left", "stages"), [(0.01, 2), (0.15, 4)])
def test_the_planner_keeps_a_protected_turn_only_where_it_is_needed(left, stages):
    junction = protected_lefts()
    rates = {each.id: {each.exits[each.turns.index("straight")]: 0.2} for each in junction.approaches}
    for each in junction.approaches:
        rates[each.id][each.exits[each.turns.index("left")]] = left
    rsu = Rsu(junction, estimators=[], known=Known(p=0.5, rates=rates))
    model = JunctionModel(Plan(junction, RsuSettings()), skip_stages=True)
    model.refresh(rsu.step(1, [], Signal(junction.program.phases[0].state, 0)).beliefs)
    planner = Planner(model)
    plan = planner.retimed(plan_in_place(model.graph), 9, keep_cycle=False)
    for kind in range(4):
        plan = planner.restaged(plan, kind)
    assert len(set(plan.order.steps) & set(model.plan.stages)) == stages


def test_no_learned_plan_leaves_a_link_without_green():
    graph = StageGraph(Plan(protected_lefts(), RsuSettings()), skip_stages=True)
    assert graph.without(frozenset({1, 3})) and not graph.without(frozenset({0}))
    in_order = StageGraph(Plan(protected_lefts(), RsuSettings()), skip_stages=False)
    assert in_order.without(frozenset({1, 3})).steps == in_order.in_order.steps


def test_a_starved_lane_gets_the_plans_share_back_for_a_while(two_streets):
    model = model_of(two_streets, (0.03, 0.25))
    protection, is_green = model.protection, model.service["is_open"][:, 0]

    def share_of_the_quiet_street(time):
        protection.update(time)
        found = improve(model, model.graph.planned_s, 40, keep_cycle=False)
        return found @ is_green / found.sum()

    protection.protect(np.array([True, False]), 100)
    assert share_of_the_quiet_street(100) >= protection.least_shares[0] == pytest.approx(0.85 * 42 / 90)
    own, other = is_green.argmax(), (is_green.argmax() + 2) % 4
    assert protection.holds(own, 5) and not protection.holds(own, 0) and not protection.holds(other, 5)
    assert [protection.spare_s(stage, 5, 30) for stage in (own, other)] == [30, 5]
    assert share_of_the_quiet_street(100 + model.params.protected_s) < 0.25


def test_a_protection_doubles_when_its_cause_comes_back_and_is_short_again_after_a_calm_hour(two_streets):
    protection, lengths_s = model_of(two_streets, ()).protection, []
    for times in ([0], [400], [1100, 1200], [7000]):
        for time in times:
            protection.protect(np.array([True, False]), time)
        seconds = 0
        while protection.update(time + seconds) or protection.lanes == [0]:
            seconds += 1
        lengths_s.append(seconds)
    assert lengths_s == [300, 600, 1200, 300]


def test_an_overflow_queue_earns_green_that_the_measured_flow_alone_would_not(two_streets):
    model = model_of(two_streets, (0.15, 0.15))
    is_green, shares = model.service["is_open"][:, 0], []
    for model.left_over[0] in (0, 40):
        found = improve(model, model.graph.planned_s, 40, keep_cycle=False)
        shares.append(found @ is_green / found.sum())
    assert shares[1] > shares[0] + 0.08


def test_websters_plan_is_that_of_his_formula(two_streets):
    model = model_of(two_streets, (0.1, 0.2))
    ratios = flow_ratios(model)
    assert sorted(ratios) == pytest.approx(model.rates / model.capacities, rel=0.02)
    least_s, most_s, cycle_s = np.full(2, 4.0), np.full(2, 60.0), (1.5 * 8 + 5) / (1 - 0.6)
    assert webster_greens(np.array([0.2, 0.4]), 8, least_s, most_s, 0.9) == pytest.approx(
        (cycle_s - 8) * np.array([1, 2]) / 3
    )
    # A stage with next to no traffic gets its minimum, which is lost to the other.
    assert webster_greens(np.array([0.001, 0.4]), 8, least_s, most_s, 0.9) == pytest.approx(
        [4, (1.5 * 12 + 5) / 0.6 - 12]
    )
    assert webster_greens(np.array([0.5, 1.0]), 8, least_s, most_s, 0.9) == pytest.approx([30, 60])
