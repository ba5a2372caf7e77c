import math

import numpy as np
import pytest
from helpers import junction_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from controller.control.balance import red_shift
from controller.control.retiming import Retiming
from controller.control.safety import SafetyRules
from controller.control.timeline import timeline_of
from controller.domain.junction import Approach, Lane, Link
from controller.domain.lanes import TwoLanes, lane_shares

shares = st.floats(0.01, 1)


@pytest.mark.parametrize(
    ("counts", "alpha"), [((100, 200, 125), 0.1), ((75, 125, 100), 0.25), ((200, 200, 50), 0.5), ((200, 100, 125), 0.9)]
)
def test_alpha_of_the_papers_scenarios(counts, alpha):
    assert TwoLanes(*counts).best_alpha(1) == pytest.approx(alpha)


@given(shares, shares, shares, st.floats(0, 10))
def test_alpha_minimises_the_gap_and_r_closes_it(only_n, only_m, both, red_ratio):
    lanes = TwoLanes(only_n, only_m, both)

    def gap(alpha, ratio):
        load_n, load_m = lanes.loads(alpha)
        return abs(ratio * load_n - load_m)

    best = lanes.best_alpha(red_ratio)
    assert gap(best, red_ratio) <= min(gap(alpha, red_ratio) for alpha in np.linspace(0, 1, 101)) + 1e-12
    assert gap(best, lanes.best_red_ratio(best)) < 1e-12
    if lanes.interval[0] <= red_ratio <= lanes.interval[1]:
        assert gap(best, red_ratio) < 1e-9


def test_where_the_paper_is_silent():
    assert TwoLanes(1, 1, 1).best_alpha(math.inf) == 1
    assert TwoLanes(1, 1, 1).best_alpha(0) == 0
    assert TwoLanes(1, 2, 0).best_alpha(1) == 0.5
    assert TwoLanes(0, 1, 1).interval == (1, math.inf)


def test_red_shift_follows_the_evidence():
    assert red_shift((250, 150), (45, 45), math.inf) == 11
    assert red_shift((150, 250), (45, 45), math.inf) == -11
    assert red_shift((5, 3), (45, 45), 4) == 0


@given(st.lists(st.tuples(st.sets(st.integers(0, 3), min_size=1), shares), min_size=1, max_size=4))
def test_lane_shares_are_the_most_even_split(movements):
    lanes = [
        Lane(str(k), tuple(Link(0, str(i), "straight") for i, (usable, _) in enumerate(movements) if k in usable), 100)
        for k in range(4)
    ]
    approach = Approach("a", tuple(lanes), 100, 10)
    ours = lane_shares(approach, [movements[int(name)][1] for name in approach.exits])
    usable = np.array([[k in lanes for k in range(4)] for lanes, _ in movements])
    totals = np.array([share for _, share in movements])
    best = minimize(
        lambda flow: (flow.reshape(-1, 4).sum(axis=0) ** 2).sum(),
        (usable * (totals / usable.sum(axis=1))[:, None]).ravel(),
        bounds=[(0, 1.0 * each) for each in usable.ravel()],
        constraints={"type": "eq", "fun": lambda flow: flow.reshape(-1, 4).sum(axis=1) - totals},
        tol=1e-12,
    )
    assert ours == pytest.approx(best.x.reshape(-1, 4).sum(axis=0), abs=1e-3)


PLAN = ("GGGGGGGyyrrrrrrrrrrr", "rrrrrrrrrrGGGGGGGyyr")


@pytest.mark.parametrize(
    ("first", "problem"),
    [
        ("GGGGGGyyrrrrrrrrrrrr", None),
        ("GGGGyyrrrrrrrrrrrrrr", "minimum green"),
        ("GGGGGGGyrrrrrrrrrrrr", "yellow"),
        ("GGGGGGGGyyrrrrrrrrrr", "cleared"),
        ("GGGGGGGGGGGyyrrrrrrr", "conflict"),
        ("rrrrrrrrrrrrrrrrrrrr", "loses a green"),
    ],
)
def test_safety_rules(first, problem):
    breach = SafetyRules(PLAN, [(0, 1), (1, 0)], 5).breach([(first, PLAN[1])] * 3)
    assert breach is None if problem is None else problem in breach


@given(st.lists(st.dictionaries(st.integers(0, 3), st.integers(-40, 40).filter(bool)), min_size=1, max_size=3))
def test_any_series_of_wishes_is_shown_safely(wishes):
    junction = junction_of("crossing")
    plan = timeline_of(junction.program)
    retiming = Retiming(junction, plan, 0, 5)
    cycles = [plan]
    for wish in [*wishes, {}, {}]:
        retiming.want(wish)
        states = [retiming.state(second) or "".join(link[second] for link in plan) for second in range(90)]
        cycles.append(tuple(map("".join, zip(*states))))
    assert SafetyRules(plan, junction.conflicts, 5).breach(cycles) is None
    assert cycles[-1] == plan
