"""The messages between neighbouring signals."""

import numpy as np
import pytest
from cities import configured, grid
from helpers import run

from controller import Rsu, Signal, read_network
from controller.control.adaptive import platoons
from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.neighbours import Neighbours
from controller.control.adaptive.outlook import look_ahead
from controller.domain.neighbours import Block, RoomLeft
from controller.domain.records import for_kernels
from controller.parameters.control import Neighbours as Parameters
from controller.parameters.rsu import RsuSettings
from controller.signals.plan import Plan

BLOCK = Block("up", "out", "down", "in", 420, 30)


def test_a_block_joins_a_signal_to_the_next_also_beyond_its_reach():
    first, second = read_network(grid(length=600) / "city.net.xml").junctions
    assert {block[:4] for block in first.blocks} == {("A0", "A0B0", "B0", "A0B0"), ("B0", "B0A0", "A0", "B0A0")}
    assert set(first.blocks) == set(second.blocks)
    assert first.blocks[0].travel_s == pytest.approx(600 / 13.89, rel=0.05)


@pytest.mark.parametrize("true_share", [0.1, 0.9])
def test_platoons_are_expected_on_time_and_as_far_as_the_probes_bear_them_out(true_share):
    params, chance = Parameters(lead=1, dispersion=0), np.random.default_rng(1)
    parameters, inflows = for_kernels(params), platoons.new_inflows(params, [BLOCK], [slice(0, 1)])
    inflow = inflows[0]
    for time in range(2, 30_000, 2):
        platoons.hear_release(parameters, inflows, 0, time, 0.6 * (0 < time % 60 <= 20))
        in_platoon = 0 < (time - 30) % 60 <= 20
        for _ in range(chance.poisson(0.2 * (1 - true_share + true_share * 3 * in_platoon))):
            platoons.expect_probe(inflow, time)
        platoons.advance(inflow, time)
        assert time <= 100 or (platoons.rate_ratio(inflow, time) > 1) == in_platoon
    assert inflow.in_platoons / inflow.counted == pytest.approx(true_share, abs=0.12)
    rates = np.ones((300, 1))
    platoons.add_platoons(parameters, inflows, np.zeros(1), time, rates, np.zeros((1, 1)))
    assert (rates[:30] != 1).all() and (rates[30:] == 1).all()  # nothing is known of what is yet to be released


def test_a_full_block_meters_the_traffic_that_is_bound_for_it():
    junction = read_network(grid(length=100) / "city.net.xml").junctions[0]
    beliefs = Rsu(junction, control="adaptive").step(1, [], Signal(junction.program.phases[0].state, 0)).beliefs
    model = JunctionModel(Plan(junction, RsuSettings()))
    model.refresh(beliefs)
    neighbours, (block,) = Neighbours(model), (each for each in junction.blocks if each.upstream == junction.id)

    def outlets(time, room):
        neighbours.hear(RoomLeft(block, time, room))
        return look_ahead(model, neighbours, beliefs, 60, 0, None, 0).outlet

    feeds = np.array([any(link.exit == block.exit for link in lane.links) for lane in junction.lanes])
    assert (outlets(0, 0)[feeds] < outlets(0, 3)[feeds]).all() and (outlets(0, 3)[feeds] < 1).all()
    assert (outlets(0, 0)[~feeds] == 1).all() and (outlets(-60, 0) == 1).all()


def test_messages_take_the_radios_latency(monkeypatch):
    ages, hear = set(), Rsu.hear

    def noting(rsu, message):
        assert message.to == rsu.junction.id
        ages.add(rsu._inbox._time + 1 - message.time)
        hear(rsu, message)

    monkeypatch.setattr(Rsu, "hear", noting)
    run(sumocfg=configured(grid(), end=300), p=1, control="adaptive", latency=2.5)
    assert ages == {3}
