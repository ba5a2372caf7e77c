"""`adaptive` and its baselines, judged from SUMO's own record of the signals."""

import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from cities import as_known, configured, converted, grid
from helpers import edited, run, runs_of, spells, trips, watched
from test_networks import CROSS, OTHER_ARMS, SIMPLE

from controller import InputError, Report, Rsu, Signal, read_network, sweep
from controller.parameters.rsu import RsuSettings
from controller.results.digest import headline
from controller.rsu.signals.monitor import audit_plan
from controller.simulation.backend import start_sumo


@pytest.mark.parametrize("step_s", [1, 0.5])
def test_it_keeps_every_rule_and_gains(step_s):
    options = ["--sidewalks.guess", "--crossings.guess", "--tls.allred.time", "2", "--turn-lanes", "1"]
    # With less traffic, a green rarely needs more than the 26 s that its crosswalk takes.
    config = configured(grid("city", *options, length=500), rate=0.6, end=1500)
    result, states = watched(sumocfg=config, p=0.5, control="adaptive", compare=True, step_length=step_s)
    assert result.summary["delay_s"] < 0.95 * result.summary["compared"][0]["delay_s"]
    assert result.summary["safety"]["violations"] == 0
    for junction in read_network("city/city.net.xml").junctions:
        plan, shown = junction.program.phases, runs_of(states[junction.id])[:-1]
        for i, (state, steps) in enumerate(shown):
            phase, before = plan[i % len(plan)], plan[(i - 1) % len(plan)]
            assert state == phase.state  # its own states, all of them, in order
            walk_ends = any(old + new == "Gr" for old, new in zip(before.state, state))
            if "y" in state or "G" not in state or walk_ends:
                assert steps * step_s == phase.duration_s
            assert steps * step_s >= min(5, phase.duration_s)
        assert len({steps for state, steps in shown if state == plan[0].state}) >= 3


@pytest.mark.parametrize("silence", [{"p": 0}, {"p": 1, "loss": 1}])
def test_with_no_reports_it_runs_the_plan(silence):
    config = configured(grid())
    (ours, shown), (plain, planned) = (
        watched(sumocfg=config, control=each, **silence) for each in ("adaptive", "none")
    )
    assert shown == planned and trips(ours) == trips(plain)


def test_it_follows_next_and_declared_limits():
    phases = """<phase duration="30" state="rrGG" minDur="22" maxDur="34" next="2"/><phase duration="9" state="GGGG"/>
        <phase duration="4" state="rryy"/><phase duration="20" state="GGrr" minDur="20" maxDur="20"/>
        <phase duration="3" state="yyrr"/>"""
    program = f'<tlLogic id="c" type="static" programID="own" offset="13">{phases}</tlLogic>'
    _, states = watched(sumocfg=configured(converted(*SIMPLE), end=900, additional=program), p=1, control="adaptive")
    lengths = {}
    for state, seconds in runs_of(states["c"])[1:-1]:
        lengths.setdefault(state, set()).add(seconds)
    greens = lengths.pop("rrGG")
    assert lengths == {"rryy": {4}, "GGrr": {20}, "yyrr": {3}} and len(greens) > 2 and greens <= set(range(22, 35))


def arterial(offset_s, cross_green_s, **options):
    """Three signals 22 s of driving apart, with heavy traffic from the left."""
    plan = "".join(
        f'<phase duration="{seconds}" state="{state * 2}"/>'
        for seconds, state in ((54 - cross_green_s, "rrrGGg"), (3, "rrryyy"), (cross_green_s, "GGgrrr"), (3, "yyyrrr"))
    )
    programs = "".join(
        f'<tlLogic id="{name}0" type="static" programID="wave" offset="{offset_s * i}">{plan}</tlLogic>'
        for i, name in enumerate("ABC")
    )
    main = '<flow id="main" from="left0A0" to="C0right0" begin="0" end="1800" period="exp(0.2)" departSpeed="max"/>'
    config = configured(grid(columns=3, length=280), 0.2, 1800, main, programs)
    result, states = watched(sumocfg=config, p=0.5, control="adaptive", compare=True, **options)
    greens = [spells(shown, 4, "G") for shown in states.values()]
    return result.summary["delay_s"] / result.summary["compared"][0]["delay_s"], greens


def test_it_gains_even_on_a_green_wave_that_works():
    delay_ratio, _ = arterial(offset_s=22, cross_green_s=20)
    assert delay_ratio < 0.9


def test_a_wave_that_is_worth_enough_keeps_its_cycle():
    worth = {"assumed_gain": 0.9, "assumed_probes": 2000}
    delay_ratio, greens = arterial(offset_s=22, cross_green_s=20, rsu={"adaptive": {"coordination": worth}})
    assert delay_ratio < 1 and all(abs(len(each) - 1800 / 60) <= 1 for each in greens)


def test_it_gains_with_one_vehicle_in_twenty():
    config = configured(grid("city", "-L", "2", "--turn-lanes", "1", columns=1), end=1800)
    summary = run(sumocfg=config, p=0.05, control="adaptive", skip_stages=True, estimators=[], compare=True).summary
    assert summary["delay_s"] < 0.75 * summary["compared"][0]["delay_s"] and not summary["safety"]["violations"]


def test_no_skip_leads_into_a_stage_that_is_shorter_than_its_own_minimum():
    """The plan gives such a stage only after a longer green of the same links."""
    net = grid("city", "-L", "2", "--turn-lanes", "1", columns=1) / "city.net.xml"
    net.write_text(net.read_text().replace('<phase duration="6" ', '<phase duration="6" minDur="10" maxDur="50" '))
    summary = run(sumocfg=configured(net.parent, rate=0.6, end=900), p=1, control="max-pressure", estimators=[]).summary
    assert 'minDur="10"' in net.read_text() and not summary["safety"]["violations"]


def test_an_actuated_signal_keeps_its_own_loops_and_loses_nothing():
    config = configured(grid("city", "--tls.default-type", "actuated", columns=1), end=1200)
    result = run(sumocfg=config, p=0.05, control="adaptive", estimators=[], compare=True, record=True)
    assert result.summary["delay_s"] < 1.03 * result.summary["compared"][0]["delay_s"]
    assert not result.summary["left_alone"]
    ours = yaml.safe_load((result.folder / "rsu.yaml").read_text())["loops"].values()
    with start_sumo(["-c", str(config)], "traci", False, Path("sumo.log")) as sumo:
        loops = sumo.inductionloop
        lanes = {name: loops.getLaneID(name) for name in loops.getIDList()}
        theirs = {lane: sumo.lane.getLength(lane) - loops.getPosition(name) for name, lane in lanes.items()}
    assert {each["lane"]: each["distance_m"] for each in ours} == pytest.approx(theirs, abs=0.1)


def test_in_light_traffic_it_does_not_hold_greens_past_their_gap_outs():
    """The program gives only minDur, so that nothing but the loops ends a green."""
    net = grid("city", "-L", "2", "--tls.default-type", "actuated", columns=1) / "city.net.xml"
    net.write_text(net.read_text().replace(' maxDur="50"', ""))
    config = configured(net.parent, rate=0.5, end=2400)
    summary = run(sumocfg=config, p=0.05, control="adaptive", estimators=[], compare=True).summary
    assert summary["delay_s"] < 1.05 * summary["compared"][0]["delay_s"]


def test_webster_saves_delay_and_fuel_and_the_emissions_are_sumos_own():
    options = {"control": "webster", "duration": 1200, "estimators": [], "compare": True}
    result, plain = run("crossing", emissions=True, **options), run("crossing", **options).summary
    emitted = [each.attrib for each in ET.parse(result.folder / "tripinfo.xml").iter("emissions")]
    summary, (other,) = result.summary, result.summary["compared"]
    assert summary["fuel_g"] == pytest.approx(np.mean([float(each["fuel_abs"]) for each in emitted]) / 1000, abs=1e-3)
    assert 3.0 < summary["co2_g"] / summary["fuel_g"] < 3.3  # as petrol burns
    assert summary["delay_s"] < 0.9 * other["delay_s"] and not summary["safety"]["violations"]
    assert 20 < summary["fuel_g"] < other["fuel_g"] < 200
    assert summary["delay_s"] == plain["delay_s"] and "fuel_g" not in plain


def test_two_signals_that_are_one_junction_keep_their_plans():
    config = configured(grid(length=35), end=200)
    summary = run(sumocfg=config, p=1, control="adaptive", estimators=[], compare=True).summary
    assert summary["delay_s"] == summary["compared"][0]["delay_s"]
    assert "timed with a signal less than 30 m away: A0, B0" in summary["left_alone"][0]


def with_a_phase_for_pedestrians():
    """Return an actuated crossroads, whose program shortens that phase from 30 s to 5 s."""
    folder = grid("city", "--sidewalks.guess", "--crossings.guess", columns=1)
    cars, walks = "GGgrrrGGgrrr", "rrrr"
    states = (cars, cars.replace("G", "y").replace("g", "y"), cars[::-1].replace("gGG", "GGg"), "rrryyyrrryyy")
    limits = 'minDur="5" maxDur="40"'
    phases = [
        f'<phase duration="{3 if "y" in each else 20}" state="{each}{walks}" {limits * ("G" in each)}/>'
        for each in states
    ]
    phases += [f'<phase duration="30" state="{"r" * 12}GGGG" {limits}/>', f'<phase duration="4" state="{"r" * 16}"/>']
    return configured(
        folder, additional=f'<tlLogic id="A0" type="actuated" programID="own">{"".join(phases)}</tlLogic>'
    )


def test_a_signal_that_actuates_a_phase_for_pedestrians_keeps_its_program():
    summary = run(sumocfg=with_a_phase_for_pedestrians(), p=1, control="adaptive", estimators=[], compare=True).summary
    assert summary["delay_s"] == summary["compared"][0]["delay_s"] and "pedestrians" in summary["left_alone"][0]


@pytest.mark.parametrize(("walk_s", "all_red_s", "is_safe"), [(5, 4, True), (30, 2, False)])
def test_the_monitor_asks_no_more_of_that_phase_than_its_program_does(walk_s, all_red_s, is_safe):
    folder = with_a_phase_for_pedestrians().parent
    (junction,) = read_network(folder / "city.net.xml", list(folder.glob("*.add.xml"))).junctions
    *motor, walk, all_red = junction.program.cycle
    shown = [*motor, replace(walk, duration_s=walk_s), replace(all_red, duration_s=all_red_s)]
    violations = audit_plan(junction, RsuSettings(), shown, junction.program.cycle * 3).violations
    assert ("clearance" not in violations) == is_safe


def test_it_leaves_a_green_wave_that_does_harm():
    delay_ratio, greens = arterial(offset_s=52, cross_green_s=30)
    assert delay_ratio < 0.7 and any(abs(len(each) - 1800 / 60) > 2 for each in greens)


def test_past_capacity_it_starves_no_movement():
    config = configured(grid(), rate=1.3, end=1200)
    summary = run(sumocfg=config, p=0.5, control="adaptive", estimators=[], compare=True).summary
    (plan,) = summary["compared"]
    assert summary["delay_s"] < 1.03 * plan["delay_s"] and summary["delay_p95_s"] < 1.1 * plan["delay_p95_s"]


def test_it_runs_on_any_estimator_and_on_the_truth(simulated):
    sources = ["tracker", "truth", "exact", "prior"]
    runs = sweep("crossing", control="adaptive", control_from=sources, p=0.2, seeds=1, duration=900, report=False)
    delay_s = runs.to_pandas("runs").set_index("control_from")["delay_s"]
    plan_s = run("crossing", control="none", duration=900).summary["delay_s"]
    assert delay_s.nunique() == 4 and delay_s.max() < 0.9 * plan_s
    assert "adaptive given the true queues" in headline(
        run("crossing", control="adaptive", control_from="truth", duration=20).summary
    )
    with pytest.raises(InputError, match="Did you mean 'tracker'"):
        run("crossing", control="adaptive", control_from="traker")


def test_it_holds_back_before_a_full_exit():
    def green_s(exit_is_full):
        folder = converted(CROSS, '<edge id="wc" from="w" to="c"/>' + OTHER_ARMS)
        (junction,) = read_network(folder / "city.net.xml").junctions
        shapes = {road.id: road.shape for road in junction.roads}
        rsu, signal, shown = Rsu(junction, control="adaptive"), Signal("rrGG", 0), []
        for time in range(1, 700):
            ends = (("wc", 90, (-1, 0)), ("nc", 180, (0, 1)))
            reports = [
                Report(
                    f"{name}{(time + 3 * i) // 30}-{i}",
                    time,
                    shapes[name][-1][0] + dx * away,
                    shapes[name][-1][1] + dy * away,
                    4,
                    heading,
                    5,
                )
                for name, heading, (dx, dy) in ends
                for i in range(0, 10, 2)
                if (away := 120 - 4 * ((time + 3 * i) % 30))
            ]
            if exit_is_full:
                reports.append(Report("stuck", time, shapes["ce"][0][0] + 8, shapes["ce"][0][1], 0, 90, 5))
            if time in (10, 13):
                signal = Signal("rryy" if time == 10 else "GGrr", time - 1)
            for each in rsu.step(time, reports, signal).commands:
                signal = Signal(each.state, time)
            shown.append(signal.state)
        return np.mean(spells(shown[300:], 3, "G"))

    assert green_s(True) < 0.9 * green_s(False)


def test_it_advises_a_lane_only_where_the_gap_is_large_and_sure():
    assert run("S3", control="adaptive", p=0.5, duration=600).to_pandas("approaches")["alpha"].notna().mean() < 0.02
    heavy = edited("lopsided", "left: 100, right: 250", "left: 20, right: 330")
    alpha = run(heavy, control="adaptive", p=1, duration=900).to_pandas("approaches")["alpha"]
    assert set(alpha.dropna()) == {1} and alpha.isna().mean() > 0.6


@pytest.mark.parametrize("control", ["actuated", "delay-based", "max-pressure"])
def test_the_baselines_act_safely_and_help(control):
    config = configured(grid("city", "--tls.allred.time", "2"), end=900)
    result, states = watched(sumocfg=config, p=1, control=control, compare=True)
    assert result.summary["delay_s"] < 0.9 * result.summary["compared"][0]["delay_s"]
    assert result.summary["safety"]["violations"] == 0
    for link in range(12):
        assert set(spells(states["A0"], link, "y")) == {3} and min(spells(states["A0"], link, "Gg")) >= 5
    assert min(seconds for state, seconds in runs_of(states["A0"])[:-1] if set(state) == {"r"}) == 2


def test_the_learned_timing_runs_in_sumo_and_helps():
    """The plan in place is known and nobody crosses on foot, so both plans have the same clearances and limits."""
    config = configured(grid(length=500), end=1500)
    as_known("city/city.net.xml", "city/city.net.xml")
    learned = run(sumocfg=config, p=0.5, timing=True, no_crosswalks=["A0", "B0"])
    retimed = run(sumocfg=config, p=0, seed=2, sumo_args=f"-a {learned.folder / 'timing.add.xml'}")
    assert retimed.summary["delay_s"] < 0.85 * run(sumocfg=config, p=0, seed=2).summary["delay_s"]
