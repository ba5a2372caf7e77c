"""`adaptive` where it chooses stages, and on signals that are actuated, NEMA, or written out over many cycles."""

import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from cities import configured, converted, grid
from helpers import run, runs_of, spells, watched
from test_networks import SIMPLE

from controller import load_run, read_network, sweep
from controller.cli.main import main
from controller.parameters.rsu import RsuSettings
from controller.results.statistics import labelled
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.skipping import skip_transition


def ratio(result):
    assert result.summary["safety"]["violations"] == result.summary["safety"]["yellow_traps"] == 0
    return result.summary["delay_s"] / result.summary["compared"][0]["delay_s"]


def test_it_skips_protected_turns_that_nobody_needs():
    config = configured(grid("city", "--turn-lanes", "1", columns=1), end=1800)
    (junction,) = read_network("city/city.net.xml").junctions
    served = {}
    for skips in (False, True):
        result, states = watched(sumocfg=config, p=0.3, control="adaptive", skip_stages=skips, compare=True)
        shown = [state for state, _ in runs_of(states["A0"])]
        served[skips] = ratio(result), *(shown.count(stage.state) for stage in junction.stages[:2])
        assert result.summary["skip_stages"] is skips and result.summary["safety"]["longest_wait_s"] <= 120
    (in_order, main_stages, turns), (skipping, more_main_stages, fewer_turns) = served.values()
    assert turns >= main_stages - 1 and fewer_turns < more_main_stages / 3
    assert skipping < 0.8 * in_order < 0.8


def test_skipping_is_an_axis_of_a_sweep_and_a_flag():
    result = sweep("S3", control=["none", "adaptive"], skip_stages=[False, True], p=0.2, seeds=1, duration=60)
    assert list(labelled(result, "runs")["control"]) == ["none", "adaptive", "adaptive skipping stages"]
    words = ["--scenario", "S3", "--skip-stages", "--duration", "20", "--no-report"]
    assert main(["sweep", *words, "--control", "adaptive", "--p", "0.2", "--seeds", "1", "--out", "swept"]) == 0
    assert ",True," in Path("swept/runs.csv").read_text()
    assert main([*words, "--control", "none", "--out", "plain"]) == 0
    assert "--skip-stages has no effect" in load_run("plain").summary["notes"][-1]


@pytest.mark.parametrize("control", ["adaptive", "max-pressure"])
def test_an_actuated_signal_keeps_its_own_limits(control):
    phases = """<phase duration="30" state="rrGG" minDur="8" maxDur="21"/><phase duration="4" state="rryy"/>
        <phase duration="12" state="GGrr"/><phase duration="3" state="yyrr"/>"""
    program = f'<tlLogic id="c" type="actuated" programID="own">{phases}</tlLogic>'
    result, states = watched(sumocfg=configured(converted(*SIMPLE), end=900, additional=program), p=1, control=control)
    lengths = {}
    for state, seconds in runs_of(states["c"])[4:-1]:
        lengths.setdefault(state, set()).add(seconds)
    greens = lengths.pop("rrGG")
    assert lengths == {"rryy": {4}, "GGrr": {12}, "yyrr": {3}} and len(greens) > 1 and greens <= set(range(8, 22))
    assert not result.summary["left_alone"] and result.summary["safety"]["violations"] == 0


@pytest.mark.parametrize("skip_stages", [False, True])
def test_a_nema_signal_keeps_its_rings_barriers_and_limits(skip_stages):
    folder = grid("city", "-L", "2", "--turn-lanes", "1", "--tls.default-type", "NEMA", columns=1)
    result, states = watched(
        sumocfg=configured(folder, end=900), p=0.5, control="adaptive", skip_stages=skip_stages, compare=True
    )
    assert ratio(result) < (0.8 if skip_stages else 1.1) and not result.summary["left_alone"]
    logic, shown = ET.parse(folder / "city.net.xml").find("tlLogic"), states["A0"]
    phases = {phase.get("name"): phase for phase in logic.iter("phase")}
    links = {name: phase.get("state").index("G") for name, phase in phases.items()}
    side_by_side = {(a, b) for side in ("12 56", "34 78") for a in side[:2] for b in side[3:]}
    for state in set(shown):
        showing = tuple(sorted(name for name, link in links.items() if state[link] == "G"))
        assert len(showing) < 2 or showing in side_by_side
    for name in "2468":
        greens = spells(shown, links[name], "G")
        assert int(phases[name].get("minDur")) <= min(greens) <= max(greens) <= int(phases[name].get("maxDur"))
        assert set(spells(shown, links[name], "y")) == {int(phases[name].get("yellow"))}


@pytest.mark.parametrize("greens_s", [[28, 35, 31, 40, 25] * 20, [400]], ids=["many cycles", "long greens"])
def test_it_gains_on_plans_of_many_cycles_or_long_greens(greens_s):
    phases = "".join(
        f'<phase duration="{seconds}" state="{state}"/>'
        for green_s in greens_s
        for seconds, state in ((green_s, "rrGG"), (3, "rryy"), (green_s, "GGrr"), (3, "yyrr"))
    )
    program = f'<tlLogic id="c" type="static" programID="own">{phases}</tlLogic>'
    config = configured(converted(*SIMPLE), end=1800, additional=program)
    runs = [
        run(sumocfg=config, p=0.3, seed=seed, control="adaptive", compare=True, estimators=[]) for seed in (1, 2, 3)
    ]
    assert sum(map(ratio, runs)) / 3 < 0.95


def test_results_give_the_stops_and_the_worst_movement():
    """Traffic from the north has 10 s of green in 96, and that from the west 80."""
    phases = ((80, "rrGG"), (3, "rryy"), (10, "GGrr"), (3, "yyrr"))
    plan = "".join(f'<phase duration="{seconds}" state="{state}"/>' for seconds, state in phases)
    flows = "".join(
        f'<flow id="{a}" from="{a}c" to="c{b}" end="1500" period="{period}" departSpeed="max"/>'
        for a, b, period in (("n", "s", 37), ("w", "e", 10))
    )
    program = f'<tlLogic id="c" type="static" programID="own">{plan}</tlLogic>'
    result = run(sumocfg=configured(converted(*SIMPLE), 1e-6, 1700, flows, program), p=0)
    trips = list(ET.parse(result.folder / "tripinfo.xml").iter("tripinfo"))
    north_s = [float(trip.get("timeLoss")) for trip in trips if trip.get("id").startswith("n.")]
    assert result.summary["worst_movement"] == "nc straight"
    assert result.summary["worst_movement_delay_s"] == pytest.approx(sum(north_s) / len(north_s), abs=4)
    assert result.summary["stops"] == pytest.approx(sum(int(t.get("waitingCount")) for t in trips) / len(trips), 1e-3)


def test_after_a_skip_the_cross_streets_turn_waits_for_the_last_turners_to_leave():
    junction = read_network(grid("city", "--turn-lanes", "1", columns=1) / "city.net.xml").junctions[0]
    before, _, after, _ = (stage.state for stage in junction.stages)
    yellow, tail = skip_transition(Plan(junction, RsuSettings()), before, after)
    assert yellow == (before.replace("G", "y").replace("g", "y"), 3)
    assert "g" in after and tail == (after.replace("g", "r"), 1)
