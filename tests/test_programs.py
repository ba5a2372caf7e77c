"""Programs are read as SUMO runs them, and whatever drives them stays within their rules."""

import shutil
import xml.etree.ElementTree as ET
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pytest
from bought import CORRIDOR
from cities import configured, converted
from helpers import ROOT, run, runs_of, spells, watched
from random_programs import RandomAgent, generated
from test_networks import SIMPLE

from controller import read_network
from controller.domain import rings
from controller.domain.signal import why_not_driven
from controller.network import nema, programs
from controller.parameters.rsu import RsuSettings
from controller.retiming.sheets import described
from controller.rsu.signals.plan import Plan
from controller.simulation.programs import run_program

FAULTS, NEMA_CORRIDOR = ROOT / "tests" / "signal_programs", CORRIDOR.with_name("corridor-nema.net.xml")
STEP_S, SETTLED_S = 0.5, 400


def shown_by_sumo(net, additional, signal, begin_s=0, at_maximum=True):
    """The state in each step on an empty network, from SETTLED_S after the start."""
    root = ET.parse(additional).getroot()
    for logic in root.iter("tlLogic") if at_maximum else ():
        ET.SubElement(logic, "param", key="maxRecall", value="1,2,3,4,5,6,7,8")
    ET.SubElement(root, "timedEvent", type="SaveTLSStates", source=signal, dest="shown.xml")
    ET.ElementTree(root).write("watched.xml")
    words = ["-n", net, "-a", "watched.xml", "-b", begin_s, "-e", begin_s + 1100, "--step-length", STEP_S]
    run_program("sumo", list(map(str, words)), Path())
    return [each.get("state") for each in ET.parse("shown.xml").getroot()][round(SETTLED_S / STEP_S) :]


def foretold(program, begin_s, steps):
    cycle = [phase.state for phase in program.cycle for _ in range(round(phase.duration_s / STEP_S))]
    first = round((begin_s + SETTLED_S - program.cycle_start) / STEP_S)
    return [cycle[(first + step) % len(cycle)] for step in range(steps)]


def check_against_sumo(seed):
    _, junction = generated(seed)
    program = junction.program
    shown = shown_by_sumo("city/city.net.xml", "city/city.add.xml", junction.id)
    assert why_not_driven(program) is None
    if program.has_fixed_cycle:
        assert runs_of(foretold(program, 0, len(shown))) == runs_of(shown)
        return
    plan = Plan(junction, RsuSettings(min_green_s=1))
    if program.rings:  # at its maxima
        cycle = [each.state for each in program.cycle for _ in range(round((each.max_s or each.duration_s) / STEP_S))]
        assert " ".join(shown) in " ".join(cycle * (len(shown) // len(cycle) + 2))
        return
    order = [state for state, _ in groupby(shown)]
    assert " ".join(order) in " ".join([each.state for each in plan.intervals] * len(order))
    for link, owed_s in program.link_minimums_s:
        assert all(sum(plan.min_s[i] for i in period) >= owed_s for period in plan.periods(link, "Gg"))
    if not program.link_minimums_s:  # with no traffic, SUMO gives each stage its minimum
        shortest = {(each.state, seconds / STEP_S) for each, seconds in zip(plan.intervals, plan.min_s)}
        assert set(runs_of(shown)[1:-1]) == shortest


@pytest.mark.parametrize("seed", range(24))
def test_a_generated_program_has_the_cycle_the_offset_and_the_transitions_that_sumo_shows(seed):
    check_against_sumo(seed)


@pytest.mark.parametrize("seed", range(24))
def test_a_generated_program_is_driven_with_no_violation(seed):
    config, _ = generated(seed, end=400, names_last_phases=seed % 3 > 0)
    control = (RandomAgent, "max-pressure", "adaptive")[seed % 3]
    summary = run(sumocfg=config, p=0.5, control=control, skip_stages=True, estimators=[]).summary
    assert summary["safety"]["examples"] == [] and not summary["left_alone"]


def nema_signal(name, **options):
    return read_network(NEMA_CORRIDOR, [FAULTS / f"{name}.add.xml"], **options).junctions[0]


@pytest.mark.parametrize("name", ["long-arrow", "right-on-red", "uneven", "uneven-actuated", "170"])
def test_arrows_uneven_rings_and_type_170_offsets_are_as_sumo_shows_them(name):
    program = nema_signal(name).program
    shown = shown_by_sumo(NEMA_CORRIDOR, FAULTS / f"{name}.add.xml", "J1")
    assert program.cycle_s == 90 and foretold(program, 0, len(shown)) == shown


@pytest.mark.parametrize("name", ["lead-lag", "lead-lag-both-keys"])
def test_a_lagging_turn_stays_before_the_barrier_and_the_through_phases_are_coordinated(name):
    junction = nema_signal(name)
    assert [stage.phases[0].name for stage in junction.stages] == ["2 5", "2 6", "1 6", "3 7", "4 8"]
    sheet = described(junction, junction.program, RsuSettings())
    assert [each["phase"] for each in sheet["stages"] if each["coordinated"]] == ["2", "6"]
    shown = shown_by_sumo(NEMA_CORRIDOR, FAULTS / f"{name}.add.xml", "J1")
    ours = foretold(junction.program, 0, len(shown))
    # SUMO holds phase 2 through the time of phase 1. All the other phases keep their times.
    assert [state[3:10] + state[11:] for state in ours] == [state[3:10] + state[11:] for state in shown]


def on_the_corridor(name, control="max-pressure"):
    files = {"net-file": NEMA_CORRIDOR, "route-files": CORRIDOR.with_name("corridor.rou.xml")}
    files |= {"additional-files": FAULTS / f"{name}.add.xml", "end": 700}
    text = "".join(f'<{key} value="{value}"/>' for key, value in files.items())
    Path("run.sumocfg").write_text(f"<configuration>{text}</configuration>")
    return {"sumocfg": "run.sumocfg", "p": 0.5, "control": control, "junctions": "J1", "estimators": []}


def in_its_folder(name):
    shutil.copytree(FAULTS / name, name)
    return {"sumocfg": f"{name}/run.sumocfg", "p": 0.5, "control": "adaptive", "estimators": []}


def test_two_conflicting_protected_turns_never_show_together():
    result, states = watched(**on_the_corridor("lead-lag"))
    conflicts, own = nema_signal("lead-lag").conflicts, shown_by_sumo(NEMA_CORRIDOR, FAULTS / "lead-lag.add.xml", "J1")
    ours, sumos = (
        {(a, b) for state in set(each) for a, b in conflicts if state[a] == state[b] == "G"}
        for each in (states["J1"], own)
    )
    assert ours <= sumos
    assert result.summary["safety"]["violations"] == 0 and spells(states["J1"], 10, "G")


def test_a_links_minimum_green_is_kept():
    options = in_its_folder("link-minimum") | {"control": RandomAgent}
    result, states = watched(**options)
    own = shown_by_sumo("link-minimum/net.xml", "link-minimum/plan.add.xml", "C")
    assert min(spells(own, 1, "G")) * STEP_S == 20
    assert min(spells(states["C"], 1, "G")) == 20 and min(spells(states["C"], 4, "G")) == 5
    assert result.summary["safety"]["violations"] == 0


def test_a_stage_on_call_is_left_to_the_program():
    summary = run(**in_its_folder("tram-on-demand"), compare=True).summary
    assert summary["delay_s"] == summary["compared"][0]["delay_s"] and "finalTarget" in summary["left_alone"][0]


@pytest.mark.parametrize(
    ("more", "attributes", "feature"),
    [
        ("", 'next="0 2"', "next"),
        ("", 'earliestEnd="5" latestEnd="20"', "earliestEnd, latestEnd"),
        ('<param key="linkMaxDur:0" value="30"/>', "", "linkMaxDur"),
    ],
)
def test_a_feature_that_is_not_modelled_is_named(more, attributes, feature):
    phases = f"""{more}<phase duration="30" state="rrGG" minDur="8" maxDur="40"/>
        <phase duration="3" state="rryy" {attributes}/>
        <phase duration="12" state="GGrr" minDur="5" maxDur="40"/><phase duration="3" state="yyrr"/>"""
    configured(converted(*SIMPLE), additional=f'<tlLogic id="c" type="actuated" programID="own">{phases}</tlLogic>')
    (junction,) = read_network("city/city.net.xml", ["city/city.add.xml"]).junctions
    assert f"({feature})" in why_not_driven(junction.program)


@pytest.mark.parametrize(("hour", "name"), [(0, "night"), (6, "day"), (8, "day"), (23, "night")])
def test_the_program_in_force_is_the_one_that_sumo_runs(hour, name):
    program = nema_signal("waut", begin_s=hour * 3600).program
    shown = shown_by_sumo(NEMA_CORRIDOR, FAULTS / "waut.add.xml", "J1", hour * 3600)
    assert program.id == name and foretold(program, hour * 3600, len(shown)) == shown


def broken_rules(**options):
    return set(run(**options).summary["safety"]["by_rule"])


def test_the_monitor_catches_a_barrier_in_the_wrong_place(monkeypatch):
    def after_the_through_phases(places):
        places = places[1:] + places[:1] if places[0] == "2" else places
        return [places[3:], places[:3]] if places[0] == "1" else [places[:2], places[2:]]

    monkeypatch.setattr(nema, "_sides", after_the_through_phases)
    monkeypatch.setattr(nema, "is_true", lambda _: False)
    assert "conflict" in broken_rules(**on_the_corridor("lead-lag", RandomAgent))


@pytest.mark.parametrize("name", ["long-arrow", "right-on-red"])
def test_the_monitor_catches_an_arrow_without_its_yellow(monkeypatch, name):
    def most_open(services, time_s):
        states = (each.state_at(time_s).replace("y", "r" if name == "right-on-red" else "y") for each in services)
        return "".join(min(letters, key="Ggsyr".index) for letters in zip(*states))

    monkeypatch.setattr(rings, "_state_at", most_open)
    assert "yellow" in broken_rules(**on_the_corridor(name, RandomAgent))


def test_the_monitor_catches_a_links_minimum_that_was_not_read(monkeypatch):
    monkeypatch.setattr(programs, "_modelled", lambda program: replace(program))
    assert broken_rules(**in_its_folder("link-minimum") | {"control": RandomAgent}) == {"minimum green"}
