import math
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, edited, events_of, junction_of, run
from hypothesis import given
from hypothesis import strategies as st

from controller import Report, Rsu, Signal
from controller.domain.belief import Beliefs, NetworkBeliefs, SignalStatus, blank_beliefs, row_of
from controller.domain.events import Sighting
from controller.domain.junction import KeepClear
from controller.domain.keep_clear import along_queue, along_road
from controller.domain.network_map import NetworkMap
from controller.domain.traffic import ApproachTraffic, Spacing
from controller.parameters.rsu import Known, RsuSettings
from controller.rsu.estimation.tracker.correction import OUTPUTS, correct, shortest_interval
from controller.rsu.estimation.tracker.features import Features
from controller.rsu.estimation.tracker.particles import normalise, poisson
from controller.rsu.estimation.tracker.tracker import Tracker
from controller.rsu.estimation.traffic import TrafficLearner
from controller.support.records import zeros

BASELINES = ("probe_count", "shockwave", "kalman")


def track(scenario, rates, p, history, seed=1, skips_requested=False, **settings):
    """The first approach's estimate and the filter's features, after each (signal state, probes), given its rates."""
    junction, settings = junction_of(scenario), RsuSettings(**settings)
    first, network = junction.approaches[0], NetworkMap([junction])
    learner = TrafficLearner(network, settings, Known(p=p, rates={first.id: dict(zip(first.exits, rates))}))
    tracker, red_s, known = Tracker(network, settings, {"tracker": 0}), [0.0] * len(junction.lanes), set()
    tracker.restart(0)
    tracker.filters["random"] = seed
    for time, (state, probes) in enumerate(history, 1):
        red_s = [(seconds + 1) * lane.is_red(state) for seconds, lane in zip(red_s, junction.lanes)]
        events = events_of(network, time, state, red_s, probes, known, skips_requested=skips_requested)
        traffic, estimates, known = learner.update(events), blank_beliefs(1, len(red_s)), {each.id for each in probes}
        distributions = {"tracker": tracker.estimate(events, traffic, estimates)}
        whole = NetworkBeliefs(network, events, traffic, ["tracker"], estimates, distributions, None, [SignalStatus()])
        yield Beliefs(whole, 0)[0].estimates["tracker"], tracker.features.copy()


def red_with(halts, seconds):
    """A red in which probes halt at the given (second, place)."""
    for time in range(1, seconds + 1):
        probes = [
            Sighting(i, 1 + 7.5 * (place - 1) if time >= at else 380, 0 if time >= at else 14, 5, 0)
            for i, (at, place) in enumerate(halts, 1)
            if time >= at - 1
        ]
        yield "r" * len(junction_of("S3").program.phases[0].state), probes


@pytest.mark.parametrize("halts", [[], [(20, 3)], [(12, 2), (24, 2)], [(10, 1), (25, 4)]])
def test_the_filter_against_monte_carlo_on_two_poisson_lanes(halts):
    rates, p, random = np.array([0.12, 0.06]), 0.3, np.random.default_rng(5)
    rates /= 1 - rates.mean() * 7.5 / 13.89  # the back of the queue travels to meet the arrivals
    queues, kept, before = np.zeros((400_000, 2), int), True, 0
    for at, place in halts:
        queues += random.poisson(rates * (1 - p) * (at - before), queues.shape)
        lane = (random.random(len(queues)) < 1 / 3).astype(int)
        queues[np.arange(len(queues)), lane] += 1
        kept &= queues[np.arange(len(queues)), lane] == place
        before = at
    queues = (queues + random.poisson(rates * (1 - p) * (35 - before), queues.shape))[kept].reshape(-1, 2)
    exact = {"place_sd": 0.05, "vehicle_sd": 0.01, "miscount": 1e-6, "stray": 1e-9, "wrong_lane": 1e-6}
    ideal = {"particles": 512, "arrivals": {"fluctuation_sd": 1e-3}, "evidence": exact, "learning": {"halted_share": 1}}
    ends = np.array(
        [[*track("S3", (0.12, 0, 0.06), p, red_with(halts, 35), seed, tracker=ideal)][-1][1] for seed in range(1, 9)]
    )
    assert ends["waiting"].mean(axis=0) == pytest.approx(queues.mean(axis=0), abs=0.2)
    assert ends["halted_sd"].mean(axis=0) == pytest.approx(queues.std(axis=0), abs=0.1)


def test_a_long_queue_stands_in_bands():
    """By Newell's waves, a vehicle stands if the line was red when the wave that has reached it set out."""
    cycle, links = [False] * 12 + [True] * 8, len(junction_of("single-lane").program.phases[0].state)
    history = [("rG"[is_green] * links, []) for is_green in cycle * 15]
    steady = {
        "discharge": {"start_lag_s": 0, "yellow_used_s": 0, "priority_stall": 1e-9},
        "learning": {"halted_share": 1},
    }
    driving = {"wave_s": 1, "headway_s": 2}
    *_, (_, features) = track("single-lane", (1, 1, 1), 0, history, tracker=steady, driving=driving)
    # Each 20 places hold 12 vehicles that stand, and 8 × (1 − 1 / 2) that move. The road has 52.
    assert features["halted"][0] == pytest.approx(12 + 12 + 4, abs=1)


def three_lane_states():
    """A state in which only the left lane is red, and one in which all are."""
    lanes = junction_of("three-lanes").approaches[0].lanes
    links = range(sum(len(lane.links) for lane in lanes))
    return "".join("r" if any(link.index == n for link in lanes[2].links) else "G" for n in links), "r" * len(links)


def test_whether_a_probe_drives_off_tells_if_it_is_on_the_lane_that_stays_red():
    left_red, all_red = three_lane_states()
    coming, standing, leaving = ([Sighting(1, *where, 5, 0)] for where in ((30.0, 12.0), (1.0, 0.0), (0.0, 4.0)))
    history = [(all_red, [])] * 9 + [(all_red, coming)] + [(all_red, standing)] * 9
    (*_, before, _, _, left), (*_, stayed) = (
        [features["halted"][2] for _, features in track("three-lanes", (0.01, 0.01, 0.02), 0.9, history + ending)]
        for ending in ([(left_red, standing)] * 2 + [(left_red, leaving)], [(left_red, standing)] * 12)
    )
    assert 0.3 < before < 0.7 and left < before / 2 and stayed > 0.85


def test_a_lane_whose_green_is_left_out_is_empty_unless_we_left_it_out():
    left_red, all_red = three_lane_states()
    served, skipped = ([(all_red, [])] * 40 + [(state, [])] * 20 for state in ("G" * len(all_red), left_red))
    history = served * 3 + skipped * 2
    theirs, ours = (
        [each["waiting"][2] for _, each in track("three-lanes", (0.1, 0, 0.02), 0.1, history, skips_requested=asked)]
        for asked in (False, True)
    )
    assert theirs[239] == ours[239] > 0.7 and theirs[241] < 0.5 * theirs[239] and ours[241] > 0.9 * ours[239]


def test_a_probe_that_is_lost_leaves_the_queue():
    history = [*red_with([(5, 1)], 15)]
    *_, (_, before), (_, after) = track("S3", (0.01, 0, 0.01), 0.95, [*history, (history[0][0], [])])
    assert (before["waiting"].sum(), after["waiting"].sum()) == pytest.approx((1, 0), abs=0.1)


def test_a_permissive_green_gives_way_only_to_a_link_that_may_go():
    junction = junction_of("crossing")
    link, other = min(junction.conflicts)
    state = ["r"] * len(junction.program.phases[0].state)
    state[link] = "g"
    assert junction.unopposed_as_priority("".join(state))[link] == "G"
    state[other] = "G"
    assert junction.unopposed_as_priority("".join(state))[link] == "g"


def test_it_learns_how_long_drivers_take_to_settle():
    """The probe would have reached its spot 2 s after it was last heard at full speed, and halts 14 s after that."""
    state, _ = next(red_with([], 1))
    speed = junction_of("S3").approaches[0].speed_limit
    moves = [[(1 + 2 * speed, speed)], *[[(2.0, 0.5)]] * 15, [(1.0, 0.0)]]
    history = [(state, [Sighting(1, *each, 5, 0) for each in probes]) for probes in [[]] * 5 + moves]
    *_, (_, before), (_, after) = track("S3", (0.01, 0, 0.01), 0.5, history)
    assert after["settling_s"] == pytest.approx((before["settling_s"] + 14) / 2, abs=0.05)


def test_traffic_that_comes_in_green_leaves_the_reds_empty():
    """The rates are learned here, from three probes a cycle that drive through."""
    junction = junction_of("S3")
    rsu, (lane, _) = Rsu(junction, known=Known(p=0.3)), junction.approaches[0].lanes
    (x, y), links = lane.pieces[0].shape[-1], len(junction.program.phases[0].state)
    for time in range(1, 631):
        phase = time % 90
        reports = [
            Report(f"{time // 90}/{due}", time, x - 13.0 * (due - phase), y, 13.0, 90.0, 5.0)
            for due in (15, 22, 29)
            if 0 < due - phase < 12
        ]
        signal = Signal("G" * links, time - phase) if 0 < phase <= 45 else Signal("r" * links, time - (phase - 45) % 90)
        estimates = rsu.step(time, reports, signal).beliefs[0].estimates
    assert sum(estimates["exact"].mean) > 3 and sum(estimates["tracker"].mean) < sum(estimates["exact"].mean) / 3


def test_a_belief_read_later_is_that_of_its_own_second():
    junction = junction_of("S3")
    signal = Signal("r" * len(junction.program.phases[0].state), 0)
    at_once, later = Rsu(junction), Rsu(junction)
    expected = [repr(at_once.step(time, [], signal).beliefs[0]) for time in range(1, 20)]
    kept = [later.step(time, [], signal).beliefs for time in range(1, 20)]
    assert [repr(belief) for (belief,) in kept] == expected and len(set(expected)) == 19


@given(st.lists(st.tuples(st.floats(0.2, 60), st.floats(3, 30)), min_size=1, max_size=5), st.floats(4, 9))
def test_places_skip_the_junctions_that_a_queue_leaves_clear(roads_and_boxes, length_m):
    """Against vehicles put down one by one."""
    sides = np.cumsum(roads_and_boxes).reshape(-1, 2)
    spacing_m, front_m = length_m + 2.5, 1.0
    zones, spacing = [KeepClear(*each) for each in sides], Spacing(spacing_m, length_m, 0.0, 1.0)
    for place in range(1, 30):
        for near_m, far_m in sides:
            if near_m - length_m < front_m < far_m + 1:
                front_m = far_m + 1
        assert along_queue(front_m, zones, spacing) == pytest.approx(1 + (place - 1) * spacing_m)
        unbroken_m = 1 + (place - 1) * spacing_m + length_m
        assert along_road(unbroken_m, zones, spacing) == pytest.approx(front_m + length_m)
        front_m += spacing_m


@pytest.mark.parametrize("mean", [0.05, 0.7, 4.0])
def test_arrivals_are_poisson(mean):
    own = Tracker(NetworkMap([junction_of("S3")]), RsuSettings(), {"tracker": 0}).filters[0]
    counts = np.bincount([poisson(own, mean) for _ in range(20_000)])
    assert counts / 20_000 == pytest.approx(
        [math.exp(-mean) * mean**n / math.factorial(n) for n in range(len(counts))], abs=0.012
    )


def test_the_correction_runs_as_it_is_trained(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "calibration")
    from correction import columns, mixture

    random, features, beliefs = np.random.default_rng(3), zeros(Features, 40), row_of(blank_beliefs(1, 40), 0)
    rows = features.view(np.float32).reshape(40, -1)
    rows[:], features["p"] = random.exponential(3, rows.shape), random.random(40)
    outputs, distribution = random.normal(size=(40, OUTPUTS)).astype(np.float32), np.zeros((40, 2000))
    (approach,) = approaches = zeros(ApproachTraffic, 1)
    approach.is_live, approach.last, approach.spacing.spacing_m = True, 40, 7.5
    depth = correct(features, outputs, np.full(40, 3000.0), approaches, 0, beliefs, distribution)
    expected = mixture(np, outputs, columns(rows))(np.arange(depth))
    assert distribution[:, :depth].cumsum(axis=1) == pytest.approx(expected, abs=2e-4)


def test_resampling_copies_each_particle_as_often_as_its_weight_says():
    random, own = (
        np.random.default_rng(2),
        Tracker(NetworkMap([junction_of("S3")]), RsuSettings(), {"tracker": 0}).filters[0],
    )
    count, own.probes[0].id = own.particle_count, 1
    particles = own.particles[:count]
    waiting, numbers = own.lanes[1].queues["waiting"][:count], own.tickets["number"][0, :count]
    for _ in range(5):
        weights = random.exponential(size=count) ** 3
        particles["weight"], particles["demand"] = weights, np.arange(count)
        waiting[:] = numbers[:] = np.arange(count)
        normalise(own)
        copies = np.bincount(particles["demand"].astype(int), minlength=count)
        assert abs(copies - count * weights / weights.sum()).max() < 1 and (particles["weight"] == 1 / count).all()
        assert (waiting == particles["demand"]).all() and (numbers == particles["demand"]).all()


@given(st.lists(st.integers(0, 97), min_size=1, max_size=12).filter(lambda counts: sum(counts) % 10))
def test_the_interval_is_the_shortest(counts):
    chances = np.array(counts) / sum(counts)
    low, high = shortest_interval(chances, len(chances))
    spans = [b - a for a in range(len(counts)) for b in range(a, len(counts)) if chances[a : b + 1].sum() >= 0.9]
    assert chances[low : high + 1].sum() >= 0.9 and high - low == min(spans)


sightings = st.builds(
    Sighting,
    st.integers(1, 6),
    st.floats(0, 390),
    st.sampled_from([0.0, 0.0, 2.0, 14.0]),
    st.floats(2, 20),
    st.floats(0, 6),
    st.floats(0, 40),  # no older report is used
)
moments = st.tuples(st.text("Ggyr", min_size=4, max_size=4), st.lists(sightings, max_size=6, unique_by=lambda s: s.id))


@given(st.lists(moments, max_size=25), st.sampled_from([0, 0.01, 0.5, 1]), st.sampled_from([0, 0.3, 5]))
def test_any_reports_give_a_distribution(history, p, rate):
    for estimate, _ in track("three-lanes", (0.2 * rate, 0.8 * rate, 0), p, history):
        assert estimate.distribution.sum(axis=1) == pytest.approx(1) and np.isfinite(estimate[:6]).all()
        counts = np.arange(estimate.distribution.shape[1])
        assert estimate.mean == pytest.approx(estimate.distribution @ counts, abs=1e-6)
        errors = estimate.distribution @ abs(counts[:, None] - counts)  # [lane, guess]
        assert errors[range(3), np.array(estimate.median, int)] == pytest.approx(errors.min(axis=1), abs=1e-6)


@pytest.mark.parametrize(
    ("scenario", "most"), [("S1", 0.85), ("overflow", 0.5), ("platoons", 0.8), ("three-lanes", 0.9)]
)
def test_it_beats_the_others_in_red_and_green(scenario, most):
    summary = run(scenario, p=0.5, seed=105, control="none", known=True).summary
    red, green = summary["mae"], summary["mae_green"]
    assert red["tracker"] < most * red["exact"]
    assert all(red["tracker"] < red[name] < 2 * red["prior"] for name in BASELINES)
    assert scenario == "overflow" or all(green["tracker"] < green[name] for name in BASELINES)
    assert summary["coverage"] > 0.85 and summary["back_of_queue_mae_m"] < 0.25 * summary["back_of_queue_m"]


def test_five_lanes_mixed_lengths_and_a_poor_radio():
    Path("wide.yaml").write_text("""
arms:
  west:
    lanes: [right, [right, straight], straight, [straight, left], left]
    counts: {right: 150, straight: 350, left: 150}
vehicles: [{length_m: 4.2, gap_m: 2, share: 8}, {length_m: 12, gap_m: 2, share: 1}]
phases: [{duration: 42, green: west}, {duration: 3, yellow: west}, {duration: 45}]
""")
    summary = run("wide.yaml", p=0.5, seed=106, control="none", gps_noise=5, loss=0.2, warmup=300).summary
    assert (
        summary["mae"].pop("hindsight") < summary["mae"]["tracker"] == min(summary["mae"].values())
        and summary["coverage"] > 0.85
    )


def test_it_learns_spacing_and_saturation_flow():
    small = edited("S3", "phases:", "vehicles: [{length_m: 4, gap_m: 1.5}]\nphases:")
    usual, short = (
        run(each, p=0.5, seed=107, control="none").summary["approaches"][0]["learned"] for each in ("S3", small)
    )
    assert (usual["spacing_m"]["mean"], short["spacing_m"]["mean"]) == pytest.approx((7.5, 5.5), abs=0.11)
    assert short["saturation_flow_vph"]["mean"] > usual["saturation_flow_vph"]["mean"] + 150
    assert 0 < short["saturation_flow_vph"]["sd"] < 100 and 0 < short["arrival_rate"]["sd"] < 0.06


@pytest.mark.parametrize("model", ["idm", "wiedemann"])
def test_other_drivers_with_uneven_gaps_and_trucks(model):
    fleet = f"[{{model: {model}, gap_sd_m: 0.8, share: 9}}, {{model: {model}, kind: truck, length_m: 12}}]"
    result = run(edited("S4", "phases:", f"vehicles: {fleet}\nphases:"), p=0.3, seed=108, control="none", duration=1800)
    summary, red = result.summary, result.to_pandas().query("red_s > 0")
    errors = summary["mae"]
    del errors["hindsight"]
    assert errors.pop("tracker") < 0.95 * min(errors.values()) and summary["coverage"] > 0.85
    assert abs(summary["bias"]["tracker"]) < 0.2 * summary["mae_zero"] and abs(summary["p_estimate"] - 0.3) < 0.08
    assert summary["mae_median"] == pytest.approx((red["median"] - red["true"]).abs().mean(), abs=1e-3)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_queue_of_two_kilometres(shared, seed):
    folder = shared / "faults" / "sumo"
    options = {"p": 0.3, "control": "none", "duration": 900, "seed": seed, "estimators": ["tracker"]}
    result = run(folder / "long-queue.yaml", config=folder / "long-reach.yaml", **options)
    summary, backs_m = result.summary, result.to_pandas().groupby("lane")["back_m"].mean()
    assert backs_m.min() > 0.7 * backs_m.max()  # the two lanes have the same traffic
    assert abs(summary["bias"]["tracker"]) < 0.15 * summary["mae_zero"] and summary["coverage"] > 0.8
