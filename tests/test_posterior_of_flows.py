"""What `adaptive` believes of its traffic, and what the probes' delays add to that."""

import numpy as np
import pytest
from cities import converted
from test_networks import SIMPLE

from controller import Rsu, Signal, read_network
from controller.parameters.rsu import Known, RsuSettings
from controller.rsu.control.adaptive.check import ForecastCheck
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.posterior import Findings
from controller.rsu.control.adaptive.record import Period, Wait
from controller.rsu.signals.plan import Plan

RATE, P = 0.1, 0.1


@pytest.fixture
def model_and_beliefs():
    """Two one-lane streets, whose rates and p are known."""
    (junction,) = read_network(converted(*SIMPLE) / "city.net.xml").junctions
    known = Known(p=P, rates={each.id: {each.exits[0]: RATE} for each in junction.approaches})
    beliefs = Rsu(junction, estimators=[], known=known).step(1000, [], Signal(junction.intervals[0].state, 0)).beliefs
    model = JunctionModel(Plan(junction, RsuSettings()))
    model.refresh(beliefs)
    return model, beliefs


@pytest.mark.parametrize("variance", [0, 0.2, 0.4])
def test_it_learns_how_much_the_demand_rises_and_falls(model_and_beliefs, variance):
    """The prior is given no weight here, so that it does not draw the estimate toward itself."""
    (model, beliefs), chance, learned = model_and_beliefs, np.random.default_rng(1), []
    unweighted = {"posterior": {"surge_weight": 1, "surge_variance": 0.02}}
    model = JunctionModel(Plan(model.junction, RsuSettings(adaptive=unweighted)))
    model.refresh(beliefs)
    normals, keep, sd = np.zeros(2), np.exp(-60 / 240), np.sqrt(np.log1p(variance))
    for _ in range(3000):
        normals = keep * normals + np.sqrt(1 - keep**2) * chance.normal(size=2)
        found = Findings.nothing(model.junction, 60)
        found.arrivals[:], found.counted_s[:] = chance.poisson(60 * RATE * np.exp(sd * normals - sd**2 / 2)), 60
        model.posterior.learn(found)
        learned.append(model.posterior.surge_variance)
    assert np.mean(learned) == pytest.approx(variance, abs=0.08)


def after_a_probe(model, beliefs, place, crossed_s):
    """Return the findings of a red of 40 s and a green of 40 s, in which a probe halts 30 s into the red."""
    is_open = model.service["is_open"][:, 0]
    schedule = np.repeat([is_open.argmin(), is_open.argmax()], 40)
    wait = Wait(0, {round(1 + 7.5 * place): beliefs.time - 50}, beliefs.time - 40 + crossed_s, 0)
    return ForecastCheck(model).findings(beliefs, schedule, Period([wait], *np.zeros((4, 2))))


def test_a_probes_place_tells_the_arrivals_and_its_delay_the_saturation_flow(model_and_beliefs):
    model, beliefs = model_and_beliefs
    usual, deep, slow = (after_a_probe(model, beliefs, *each) for each in ((4, 9), (12, 24), (4, 25)))
    rates = [found.ahead[0] / found.ahead_s[0] for found in (usual, deep, slow)]
    assert rates == pytest.approx([RATE, 3 * RATE, RATE], rel=0.15)
    assert [found.served[0] / found.could_serve[0] for found in (usual, deep, slow)] == pytest.approx(
        [1, 1, 1 / 3], rel=0.1
    )

    before = model.rates.copy(), model.capacities.copy()
    for found in (deep, slow):
        model.posterior.learn(found)
    model.refresh(beliefs)
    assert model.rates[0] > 1.2 * model.rates[1] and model.capacities[0] < 0.9 * before[1][0]
    assert model.capacities[1] == pytest.approx(before[1][1])


def test_only_a_queue_that_no_green_has_cleared_is_left_over(model_and_beliefs):
    model, beliefs = model_and_beliefs
    check, is_open = ForecastCheck(model), model.service["is_open"]
    check.begin(np.array([[80], [5]]))
    check.findings(beliefs, np.tile(np.repeat(is_open.argmax(axis=0), 45), 2), Period([], *np.zeros((4, 2))))
    served = 2 * 44 * model.capacities[0] - 135 * model.rates[0]  # by the end of its second green
    assert check.left_over() == pytest.approx([80 - served, 0], abs=3)


def test_the_scenarios_spread_as_far_as_p_is_unknown():
    (junction,) = read_network(converted(*SIMPLE) / "city.net.xml").junctions
    beliefs = Rsu(junction, estimators=[]).step(1, [], Signal(junction.intervals[0].state, 0)).beliefs

    def spread(p_sd):
        rows = beliefs.whole.traffic.approaches
        rows["arrival_rate"], rows["exposure_s"], rows["p_sd"] = 0.1, 1e4, p_sd * beliefs.p
        model = JunctionModel(Plan(junction, RsuSettings(adaptive={"posterior": {"surge_variance": 0.01}})))
        model.refresh(beliefs)
        return np.log(model.flows.rates[:, :].sum(axis=1).mean(axis=0)).std()

    assert spread(0) < 0.06 and 0.2 < spread(0.3) < 0.4


def test_a_junction_without_probes_is_found_to_be_quiet():
    """Its plan could serve 800 vehicles an hour on each street, and an hour at p = 0.05 has shown no probe."""
    (junction,) = read_network(converted(*SIMPLE) / "city.net.xml").junctions
    beliefs = Rsu(junction, estimators=[], known=Known(p=0.05, rates={})).step(1, [], Signal("rrGG", 0)).beliefs
    rows, model = beliefs.whole.traffic.approaches, JunctionModel(Plan(junction, RsuSettings()))
    flows_vph = []
    for seconds in (1, 3600):
        rows["arrival_rate"], rows["exposure_s"] = 1e-6, 0.05 * seconds
        model.refresh(beliefs)
        flows_vph.append(3600 * model.rates.mean())
    assert flows_vph[0] > 400 and flows_vph[1] < 50
