"""The messages between neighbouring signals."""

import numpy as np
import pytest
from cities import grid

from controller import Signal, read_network
from controller.domain.belief import Beliefs
from controller.domain.frame import Frame
from controller.domain.neighbours import Block
from controller.parameters.control import Neighbours as Parameters
from controller.parameters.rsu import Hearing, RsuSettings
from controller.rsu.control.adaptive import platoons
from controller.rsu.control.adaptive.forecast import SCENARIOS
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.neighbours import Neighbours
from controller.rsu.control.adaptive.outlook import look_ahead
from controller.rsu.network import RsuNetwork
from controller.rsu.signals.plan import Plan

BLOCK = Block("up", "out", "down", "in", 420, 30)


def test_a_block_joins_a_signal_to_the_next_also_beyond_its_reach():
    first, second = read_network(grid(length=600) / "city.net.xml").junctions
    assert {block[:4] for block in first.blocks} == {("A0", "A0B0", "B0", "A0B0"), ("B0", "B0A0", "A0", "B0A0")}
    assert set(first.blocks) == set(second.blocks)
    assert first.blocks[0].travel_s == pytest.approx(600 / 13.89, rel=0.05)


@pytest.mark.parametrize("true_share", [0.1, 0.9])
def test_platoons_are_expected_on_time_and_as_far_as_the_probes_bear_them_out(true_share):
    params, chance = Parameters(lead=1, dispersion=0), np.random.default_rng(1)
    inflows = platoons.new_inflows(params, [BLOCK])
    inflow, inflows["last"] = inflows[0], 1
    for time in range(2, 30_000, 2):
        platoons.hear_release(params, inflow, time, 0.6 * (0 < time % 60 <= 20))
        in_platoon = 0 < (time - 30) % 60 <= 20
        for _ in range(chance.poisson(0.2 * (1 - true_share + true_share * 3 * in_platoon))):
            platoons.expect_probe(inflow, time)
        platoons.advance(inflow, time)
        assert time <= 100 or (platoons.rate_ratio(inflow, time) > 1) == in_platoon
    assert inflow.in_platoons / inflow.counted == pytest.approx(true_share, abs=0.12)
    rates = np.ones((300, 1))
    platoons.add_platoons(params, inflows, 0, np.zeros(1), time, rates, np.zeros((1, 1)))
    assert (rates[:30] != 1).all() and (rates[30:] == 1).all()  # nothing is known of what is yet to be released


def two_signals(latency_s=0.0, length=100):
    """The beliefs of two signals a short block apart at 100 s, their models, and the messages between them."""
    junctions = read_network(grid(length=length) / "city.net.xml").junctions
    changes = [(j, Signal(each.program.phases[0].state, 0)) for j, each in enumerate(junctions)]
    beliefs = RsuNetwork(junctions, RsuSettings(), hearing=Hearing()).observe(Frame(100.0, [], changes))
    models = [JunctionModel(Plan(junction, RsuSettings())) for junction in junctions]
    neighbours = Neighbours(beliefs.network, models, Parameters(), latency_s)
    for j, model in enumerate(models):
        model.refresh(Beliefs(beliefs, j))
        neighbours.take_flows(j, model)
    return beliefs, models, neighbours


def unknown_queues(model):
    return np.full((len(model.rates), SCENARIOS), np.nan, np.float32)


def tell_of_room(beliefs, neighbours, room):
    """The second signal's queues leave room for so many vehicles on the block that leads to it."""
    (block,) = (each for each in beliefs.network.junctions[0].blocks if each.upstream == "A0")
    beliefs.control_queues["waiting"][beliefs.network.junction_lanes[1]] = block.length_m / 7.5 - room
    neighbours.tell(beliefs, [True, True])
    return block


def test_a_full_block_meters_the_traffic_that_is_bound_for_it():
    beliefs, (model, _), neighbours = two_signals()

    def outlets(room, age_s=1):
        beliefs.events.time = 100.0
        tell_of_room(beliefs, neighbours, room)
        beliefs.events.time += age_s
        neighbours.hear(beliefs.events.time)
        return look_ahead(model, neighbours, Beliefs(beliefs, 0), unknown_queues(model), 60, 0, None, 0).outlet

    feeds = np.array([any(link.exit == "A0B0" for link in lane.links) for lane in model.junction.lanes])
    assert (outlets(0)[feeds] < outlets(3)[feeds]).all() and (outlets(3)[feeds] < 1).all()
    assert (outlets(0)[~feeds] == 1).all() and (outlets(0, age_s=60) == 1).all()


def test_messages_take_the_radios_latency():
    beliefs, _, neighbours = two_signals(latency_s=2.5)
    block, heard = tell_of_room(beliefs, neighbours, 0), []
    for time in (101, 102, 103):
        neighbours.hear(time)
        heard.append(block.exit in neighbours.fullness(0, time))
    assert heard == [False, False, True]


@pytest.mark.parametrize(("length", "is_short"), [(35, True), (200, False)])
def test_the_queue_of_a_short_block_includes_those_who_wait_in_green_before_it(length, is_short):
    beliefs, (first, second), neighbours = two_signals(length=length)
    is_open = first.is_open(beliefs.events.states[0])
    beliefs.control_queues["waiting"] = 0
    beliefs.control_queues["waiting"][beliefs.network.junction_lanes[0]] = 10
    neighbours.tell(beliefs, [True, True])
    neighbours.hear(101)
    queues = look_ahead(second, neighbours, Beliefs(beliefs, 1), unknown_queues(second), 60, 0, None, 0).start
    held = 10 * first.exit_shares("A0B0") @ is_open
    assert held > 1 and queues.mean(axis=1).sum() == pytest.approx(held * is_short, abs=0.01)
