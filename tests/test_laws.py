import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from controller.domain.junction import Approach, Lane, Link
from controller.domain.lanes import TwoLanes, lane_shares
from controller.rsu.control.laws import red_shift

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
    assert red_shift((250, 150), (45, 45), math.inf, 0.5) == 11
    assert red_shift((150, 250), (45, 45), math.inf, 0.5) == -11
    assert red_shift((5, 3), (45, 45), 4, 0.5) == 0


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
