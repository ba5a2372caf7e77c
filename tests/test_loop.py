import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import edited, junction_of, run, trips

from controller import InputError, Report, Rsu, Signal, load_run
from controller.settings.files import bundled
from controller.settings.run import DataQuality
from controller.simulation.radio import Radio
from controller.simulation.sampling import probe_draw


def files(result):
    return {path.name: path.read_bytes() for path in result.folder.iterdir() if path.name[0] != "."}


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_every_scenario_runs_with_estimates_in_every_red(name):
    queues = run(name, duration=200).to_pandas()
    red = queues[queues["red_s"] > 0]
    assert red["true"].sum() > 0 and np.isfinite(red[["prior", "exact", "last_probe", "tracker"]]).all(axis=None)
    assert queues[queues["red_s"] == 0]["prior"].isna().all()


def test_backends_give_the_same_files():
    options = {"duration": 300, "gps_noise": 3, "loss": 0.1, "known": True}
    first, second = (files(run("lopsided", backend=backend, **options)) for backend in ("libsumo", "traci"))
    assert {name for name in first if first[name] != second[name]} == {"config.yaml"}


def test_config_repeats_the_run_and_options_win():
    first = run("S2", p=0.3, seed=7, duration=200, step_length=0.5, rsu={"gap_m": 2})
    assert files(run(config=first.folder / "config.yaml")) == files(first)
    assert run(config=first.folder / "config.yaml", p=0.9).summary["p"] == 0.9
    assert load_run(first.folder).summary == first.summary


def test_traffic_depends_on_the_seed_and_not_on_p():
    first, second, third = (
        trips(run("S1", control="none", p=p, seed=seed, duration=200)) for p, seed in ((0.1, 1), (0.9, 1), (0.1, 2))
    )
    assert first == second != third


def test_truth_and_scores_agree_with_sumos_own_output():
    arguments = "--fcd-output fcd.xml --precision 6"
    result = run("S3", control="none", duration=400, warmup=100, sumo_args=arguments)
    halted = Counter(
        (float(step.get("time")) + 1, vehicle.get("lane"))  # SUMO stamps a step with its start
        for step in ET.parse("fcd.xml").getroot()
        for vehicle in step
        if float(vehicle.get("speed")) < 0.1
    )
    queues = result.to_pandas()
    assert list(queues["true"]) == [halted[key] for key in zip(queues["time"], queues["lane"])]
    assert list(queues[queues["lane"] == "west_0"]["red_s"][:90]) == [0] * 45 + list(range(1, 46))
    red = queues[(queues["red_s"] > 0) & (queues["time"] > 100)]
    for name, error in result.summary["mae"].items():
        assert error == pytest.approx((red[name] - red["true"]).abs().mean(), abs=1e-4)
    assert result.summary["coverage"] == pytest.approx(red["true"].between(red["low"], red["high"]).mean(), abs=1e-4)
    lane, cycles = queues[queues["lane"] == "west_1"], result.to_pandas("cycles").query("lane == 'west_1'")
    assert list(cycles["time"]) == [45, 135, 225]
    for start, back_m in zip(cycles["time"], cycles["true_back_m"]):
        assert back_m == lane[lane["time"].between(start + 1, start + 90)]["true_back_m"].max()
    ends = red[red["red_s"] == 45].pivot(index="time", columns="lane", values="true")
    assert result.summary["lane_gap"] == pytest.approx((ends["west_0"] - ends["west_1"]).abs().mean(), abs=1e-4)
    delays = [float(trip["timeLoss"]) + float(trip["departDelay"]) for trip in trips(result)]
    assert result.summary["delay_s"] == pytest.approx(np.mean(delays), abs=1e-4)


def test_with_every_vehicle_a_probe_one_lane_is_counted():
    result = run("single-lane", p=1, known=True, control="none", duration=600)
    assert result.summary["mae"]["paper"] < 0.1


def test_no_probes_gives_the_prior():
    queues = run("S3", p=0, known=True, duration=200).to_pandas()
    assert queues["paper"].equals(queues["prior"])
    assert 0 < run("S3", p=0).summary["p_estimate"] < 0.15


@pytest.mark.parametrize("radio", [{}, {"gps_noise": 5, "loss": 0.2}])
def test_the_rsu_learns_p_rates_and_shares(radio):
    summary = run("S1", p=0.5, control="none", seed=104, duration=3600, estimators=[], **radio).summary
    learned = summary["approaches"][0]
    assert summary["p_estimate"] == pytest.approx(0.5, abs=0.07)
    assert learned["arrival_rate"] == pytest.approx(425 / 1200, rel=0.12)
    assert learned["paper_arrival_rate"] == pytest.approx(425 / 1200, rel=0.2)
    shares = {"to_east": 125 / 425, "to_north": 200 / 425, "to_south": 100 / 425}
    assert learned["turn_shares"] == pytest.approx(shares, abs=0.06)


def test_a_queue_that_reaches_the_limit_is_reported():
    assert run("S3", duration=400).summary["warnings"] == []
    assert "reached the end of the watched road" in run("S3", duration=400, rsu={"reach_m": 45}).summary["warnings"][0]


def test_the_first_car_is_place_one_and_the_lane_does_not_matter():
    def beliefs(ys):
        rsu = Rsu(junction_of("S3"))
        stop_x = next(road for road in rsu.junction.roads if road.approach == 0).shape[-1][0]
        for time in range(1, 30):
            cars = [Report(f"v{i}", time, stop_x - 1 - 7.5 * i, y, 0, 90, 5) for i, y in ys.items()]
            update = rsu.step(time, cars, Signal("rrrr", 0))
        return update.beliefs[0]

    first, second = beliefs({0: -1.6, 2: -4.8, 6: -1.6}), beliefs({0: -4.8, 2: -1.6, 6: -4.8})
    assert first.observation.places == [1, 3, 7]
    assert repr(first) == repr(second) and first.estimates["tracker"].mean[0] > 1


def test_probes_are_nested_and_the_radio_has_its_stated_errors():
    draws = {f"v{i}": probe_draw(1, f"car{i}") for i in range(20_000)}
    reports = [Report(name, 1.0, 0.0, 0.0, 0.0, 0.0, 5.0) for name in draws]
    radio = Radio(DataQuality(gps_noise=5, loss=0.2), 1, ())
    few, many = (set(radio.hear(1, [each for each in reports if draws[each.id] < p])) for p in (0.2, 0.5))
    assert few < many
    assert len(many) == pytest.approx(20_000 * 0.5 * 0.8, rel=0.03)
    assert np.std([(report.x, report.y) for report in many], axis=0) == pytest.approx([5, 5], rel=0.03)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_failure_of_sumo_is_shown_in_its_own_words(backend):
    with pytest.raises(InputError, match="The edge 'nowhere' within the route"):
        Path("bad.xml").write_text('<routes><vehicle id="a" depart="1"><route edges="nowhere"/></vehicle></routes>')
        run("S3", backend=backend, sumo_args="-r bad.xml")
    assert run("S3", backend=backend, duration=5).summary["duration_s"] == 5


def test_a_profile_shapes_the_demand():
    profile = "    profile: [{duration: 100, factor: 2}, {duration: 100, factor: 0}]\n    counts"
    wished = [
        float(trip["depart"]) - float(trip["departDelay"])
        for trip in trips(run(edited("S2", "    counts", profile), control="none", duration=400))
    ]
    assert 70 < len(wished) < 130 and all(time % 200 <= 100 for time in wished)
