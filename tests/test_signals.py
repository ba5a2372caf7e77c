"""The signal machine and its monitor."""

import random
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path

import pytest
from cities import configured, converted, grid
from helpers import junction_of, run, runs_of, spells, watched
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_networks import SIMPLE

from controller import EndStage, RequestStage, Signal, read_network
from controller.domain.junction import Approach, JunctionMap, Lane, Link
from controller.domain.request import MoveRed
from controller.domain.signal import Phase, Program
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.machine import SignalMachine
from controller.rsu.signals.monitor import Monitor, audit_plan

in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def phases_of(text):
    """From "30 Gr 3 yr"."""
    words = text.split()
    return tuple(Phase(state, float(seconds)) for seconds, state in zip(words[::2], words[1::2]))


def junction_with(plan, conflicts, vehicle_links=None):
    phases = phases_of(plan)
    links = vehicle_links or range(len(phases[0].state))
    approaches = tuple(Approach(str(n), (Lane(str(n), (Link(n, "x", "straight"),), 100),), 100, 10) for n in links)
    walks = frozenset(range(len(phases[0].state))).difference(links)
    both_ways = frozenset({*conflicts, *(pair[::-1] for pair in conflicts)})
    return JunctionMap("j", (0, 0), approaches, (), Program("0", "static", 0, phases), both_ways, False, walks)


TWO = junction_with("20 Gr 3 yr 2 rr 20 rG 3 ry 2 rr", [(0, 1)])
# A through movement, the left turn that it opposes, the cross street, and a crossing beside the through movement.
WALK = junction_with(
    "20 GgrG 6 Ggrr 3 ygrr 6 rGrr 3 ryrr 1 rrrr 20 rrGr 3 rryr 1 rrrr",
    [(0, 1), (0, 2), (1, 2), (2, 3), (1, 3)],
    [0, 1, 2],
)
# A permissive left turn, its oncoming traffic, and the cross street, which lies between that traffic's two stages.
LAGGING = junction_with(
    "20 gGr 3 yyr 1 rrr 20 rrG 3 rry 1 rrr 10 rGr 3 ryr 1 rrr 6 Grr 3 yrr 1 rrr", [(0, 1), (0, 2), (1, 2)]
)
LONG_ALL_RED = junction_with("42 G 3 y 45 r", [])


@pytest.mark.parametrize(
    ("junction", "shown", "rules"),
    [
        (TWO, "5 Gr 3 yr 2 rr 60 rG 4 ry 2 rr", []),
        (TWO, "4 Gr 3 yr 2 rr 20 rG 3 ry 2 rr", ["minimum green"]),
        (TWO, "61 Gr 3 yr 2 rr 20 rG 3 ry 2 rr", ["maximum green"]),
        (TWO, "20 Gr 2 yr 3 rr 20 rG 3 ry 2 rr", ["yellow"]),
        (TWO, "20 Gr 5 rr 20 rG 3 ry 2 rr", ["yellow"]),
        (TWO, "20 Gr 4 yr 1 rr 20 rG 3 ry 2 rr", ["clearance"]),
        (TWO, "20 Gr 3 yG 20 rG 3 ry 2 rr", ["conflict"]),
        (TWO, "20 Gg 3 yy 2 rr", ["conflict"]),
        (TWO, "20 OO 3 yy 2 rr", ["conflict"]),
        (TWO, "60 Gr 3 yr 2 rr", ["maximum wait"]),
        (WALK, "20 GgrG 6 Ggrr 3 yyrr 1 rrrr 5 rrGr 3 rryr 1 rrrr", []),
        (WALK, "19 GgrG 6 Ggrr 3 yyrr 1 rrrr 5 rrGr 3 rryr 1 rrrr", ["minimum green"]),
        (WALK, "20 GgrG 3 yyrr 1 rrrr 20 rrGr 3 rryr 1 rrrr", ["clearance"]),
        (WALK, "20 GgrG 6 Ggrr 3 yGrr 6 rGrr 3 ryrr 1 rrrr 20 rrGr 3 rryr 1 rrrr", ["clearance", "conflict"]),
        (LONG_ALL_RED, "53 G 3 y 34 r", []),
        (LONG_ALL_RED, "60 G 3 y 1 r", ["maximum wait"]),
    ],
)
def test_the_monitor_names_the_rule_that_is_broken(junction, shown, rules):
    assert sorted(audit_plan(junction, RsuSettings(), phases_of(shown), junction.program.cycle * 3).violations) == rules


def test_the_monitor_judges_nothing_of_the_plan_in_place_but_notes_the_waits():
    monitor = Monitor(TWO, RsuSettings(), lambda: [TWO.program.cycle * 3])
    for time, state in ((0, "Gr"), (200, "rG"), (202, "Gr")):
        monitor.show(state, time)
    monitor.start_judging(203)
    monitor.finish(210)
    assert not monitor.violations and monitor.longest_wait_s == 200


@cache
def generated(*options):
    return read_network(grid("city", *options, columns=1) / "city.net.xml").junctions[0]


PLANS = {
    "two stages": lambda: TWO,
    "a walk": lambda: WALK,
    "a long all-red": lambda: LONG_ALL_RED,
    "red-yellows": lambda: junction_with(
        "20 Grr 4 yrr 1 rrr 1 rur 9 rGr 3 ryr 2 rru 3 rrG 3 rry 1 rrr 1 urr 10 Grr 4 yrr 2 rur 20 rGr 3 ryr 1 urr",
        [(0, 1), (0, 2), (1, 2)],
    ),
    "a lagging green": lambda: LAGGING,
    "crossing": lambda: junction_of("crossing"),
    "lead": lambda: junction_of("lead"),
    "protected lefts": lambda: generated("--turn-lanes", "1", "--tls.allred.time", "2"),
    "one arm at a time": lambda: generated("-L", "2", "--tls.layout", "incoming"),
    "pedestrians": lambda: generated("--turn-lanes", "1", "--sidewalks.guess", "--crossings.guess"),
    "their own stage": lambda: generated(
        "-L", "2", "--sidewalks.guess", "--crossings.guess", "--tls.scramble.time", "8"
    ),
}


def driven(junction, requests, seconds, settings=None, steps=lambda: 1):
    """The state of each second, where `requests(time)` asks the machine and the signal obeys."""
    machine, shown, commanded = SignalMachine(junction, settings or RsuSettings()), [], None
    planned = [phase.state for phase in junction.program.cycle for _ in range(int(phase.duration_s))]
    while len(shown) < seconds:
        for _ in range(steps()):
            state = commanded or planned[len(shown) % len(planned)]
            if not shown or state != shown[-1]:
                machine.see(Signal(state, len(shown)))
            shown.append(state)
        asked = requests(len(shown))
        for request in asked if isinstance(asked, list) else [asked] * (asked is not None):
            machine.request(request)
        commanded = machine.step(len(shown)) or commanded
    return shown


def audited(junction, shown, settings=None):
    monitor = Monitor(junction, settings or RsuSettings(), lambda: [junction.program.cycle * 3], 1)
    monitor.start_judging(0)
    for time, state in enumerate(shown):
        monitor.show(state, time)
    monitor.finish(len(shown))
    return monitor


@pytest.mark.parametrize("plan", PLANS)
@settings(in_one_folder, max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 1]), st.sampled_from([3, 5, 9]), st.sampled_from([90, 150]))
def test_any_requests_are_shown_safely(plan, seed, often, min_green_s, max_wait_s):
    junction, chance = PLANS[plan](), random.Random(seed)
    limits = RsuSettings(min_green_s=min_green_s, max_wait_s=max_wait_s)
    stages = chance.sample(range(len(junction.stages)), chance.randint(1, len(junction.stages)))
    choices = [*map(RequestStage, stages), *[EndStage()] * (seed % 2)]
    shown = driven(junction, lambda _: chance.choice(choices) if chance.random() < often else None, 900, limits)
    monitor = audited(junction, shown, limits)
    assert monitor.examples == [] and monitor.yellow_traps == 0
    plain = audited(junction, driven(junction, lambda _: None, 400))
    assert monitor.longest_wait_s <= max(max_wait_s, plain.longest_wait_s)
    assert max(seconds for _, seconds in runs_of(shown)) <= 60


@pytest.mark.parametrize("plan", ["crossing", "lead", "protected lefts", "one arm at a time", "their own stage"])
@settings(in_one_folder, max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([(1,), (1, 1, 1, 2)]))
def test_any_shifts_of_red_are_shown_safely_and_leave_the_cycle(plan, seed, steps):
    junction, chance = PLANS[plan](), random.Random(seed)
    two_lanes = [approach.id for approach in junction.approaches if len(approach.lanes) == 2]

    def shifts(time):
        wanted = [MoveRed(name, chance.randint(-20, 20) * (chance.random() < 0.6 and time < 600)) for name in two_lanes]
        return wanted if chance.random() < 0.2 else None

    shown = driven(junction, shifts, 1100, steps=lambda: chance.choice(steps))
    assert audited(junction, shown).examples == []
    if steps == (1,):
        assert shown[-90:] == driven(junction, lambda _: None, 1100)[-90:]


def test_a_shift_of_red_is_what_was_asked():
    shown = driven(junction_of("S3"), lambda _: MoveRed("west", 11), 270)
    assert runs_of(shown[180:]) == [("GGGG", 31), ("GGyy", 3), ("GGrr", 19), ("yyrr", 3), ("rrrr", 34)]


def test_a_skip_takes_its_times_from_the_plan():
    shown = driven(WALK, lambda time: RequestStage(2 if time > 64 else 0) if time > 50 else None, 100)
    assert runs_of(shown[55:]) == [("GgrG", 20), ("Ggrr", 5), ("yyrr", 3), ("rrrr", 1), ("rrGr", 16)]


def test_a_skip_stops_the_oncoming_traffic_rather_than_make_a_yellow_trap():
    shown = driven(LAGGING, lambda time: RequestStage(2 if time > 80 else 0) if time > 70 else None, 100)
    assert [state for state, _ in runs_of(shown[75:])] == ["gGr", "yyr", "rrr", "rGr"]
    trap = audit_plan(
        LAGGING,
        RsuSettings(),
        phases_of("20 gGr 3 yGr 10 rGr 3 ryr 1 rrr 20 rrG 3 rry 1 rrr"),
        LAGGING.program.cycle * 3,
    )
    assert trap.yellow_traps == 3


def test_without_a_request_each_stage_has_its_planned_time():
    shown = driven(TWO, lambda time: EndStage() if time == 35 else None, 110)
    assert [seconds for _, seconds in runs_of(shown)[:10]] == [20, 3, 2, 10, 3, 2, 20, 3, 2, 20]


def test_missed_seconds_never_shorten_a_yellow():
    chance = random.Random(1)
    shown = driven(junction_of("crossing"), lambda _: EndStage(), 600, steps=lambda: chance.randint(1, 3))
    assert min(spells(shown, 0, "y")) == 3 and audited(junction_of("crossing"), shown).examples == []


START_UP = """<phase duration="20" state="rrrr"/><phase duration="30" state="rrGG"/><phase duration="3" state="rryy"/>
    <phase duration="9" state="GGrr" next="5"/><phase duration="7" state="rrrr"/><phase duration="3" state="yyrr" next="1"/>"""


@pytest.mark.parametrize(("offset", "begin"), [(0, 0), (13, 0), (-31, 0), (5, 400), (15, 1000)])
def test_a_plan_with_next_stands_where_sumo_puts_it(offset, begin):
    program = f'<tlLogic id="c" type="static" programID="x" offset="{offset}">{START_UP}</tlLogic>'
    config = configured(converted(*SIMPLE), end=begin + 200, additional=program, more=f'<b v="{begin}"/>')
    _, states = watched(sumocfg=config, p=0)
    plan = read_network("city/city.net.xml", ["city/city.add.xml"], begin_s=begin).junctions[0].program
    cycle = [phase.state for phase in plan.cycle for _ in range(int(phase.duration_s))]
    assert states["c"][60:] == [cycle[int(time - plan.cycle_start) % 45] for time in range(begin + 60, begin + 200)]


@pytest.mark.parametrize("control", ["red", "adaptive", "max-pressure"])
def test_control_is_safe_after_a_start_up_phase(control):
    plan = junction_of("crossing").program.phases
    phases = "".join(f'<phase duration="{each.duration_s}" state="{each.state}"/>' for each in plan)
    start_up = f'<phase duration="20" state="{"r" * 16}"/>{phases[:-2]} next="1"/>'
    Path("start.xml").write_text(
        f'<additional><tlLogic id="centre" type="static" programID="x">{start_up}</tlLogic></additional>'
    )
    result, states = watched(
        scenario="crossing", control=control, p=1, known=True, duration=500, additional=["start.xml"]
    )
    shown = states["centre"]
    assert result.summary["safety"]["violations"] == 0 and set(spells(shown, 12, "G")) != {42}
    assert all(set(spells(shown, link, "y")) == {3} for link in range(16))
    assert not any(old + new in ("Gr", "gr") for pair in pairwise(shown) for old, new in zip(*pair))


def test_max_pressure_keeps_its_limits_and_the_all_red():
    _, states = watched(scenario="S3", control="max-pressure", duration=600)
    assert set(spells(states["centre"], 0, "r")) == {45} and max(spells(states["centre"], 0, "G")) == 60
    folder = grid("city", "--tls.layout", "incoming", columns=1)
    main = '<flow id="main" from="left0A0" to="A0right0" begin="0" end="900" period="exp(0.4)" departSpeed="max"/>'
    result, states = watched(sumocfg=configured(folder, 0.005, 900, main), p=1, control="max-pressure")
    waits = [seconds for link in range(12) for seconds in spells(states["A0"], link, "ry")]
    assert 100 < max(waits) == result.summary["safety"]["longest_wait_s"] <= 120
    assert 45 < max(seconds for _, seconds in runs_of(states["A0"])) <= 60
    assert result.summary["safety"]["violations"] == 0


@pytest.mark.parametrize("control", ["balance", "adaptive", "max-pressure", "actuated", "delay-based"])
def test_pedestrians_keep_their_walk_and_their_clearance(control):
    walkers = "".join(
        f'<personFlow id="{a}" end="500" period="25"><walk from="{a}0A0" to="A0{b}0"/></personFlow>'
        for a, b in (("left", "right"), ("top", "bottom"))
    )
    crossed = ["--sidewalks.guess", "--crossings.guess", "--tls.scramble.time", "0", "--tls.green.time", "14"]
    folder = grid("city", "-L", "2", *crossed, columns=1)
    result, states = watched(sumocfg=configured(folder, 0.6, 800, walkers), p=0.7, control=control, skip_stages=True)
    (junction,), shown = read_network("city/city.net.xml").junctions, states["A0"]
    planned = [phase.state for phase in junction.program.phases for _ in range(int(phase.duration_s))] * 3
    crossings = set(range(len(shown[0]))) - junction.vehicle_links

    def clearances(states, crossing):
        """From the end of each walk until a vehicle that crosses it gets a new green."""
        foes = [b for a, b in junction.conflicts if a == crossing]
        starts = [
            t for t in range(1, len(states)) if any(states[t - 1][b] + states[t][b] in ("rG", "rg") for b in foes)
        ]
        ends = [t for t in range(1, starts[-1]) if states[t - 1][crossing] + states[t][crossing] == "Gr"]
        return [min(start - end for start in starts if start >= end) for end in ends]

    assert len(crossings) == 4 and crossings == junction.walk_links and result.summary["safety"]["violations"] == 0
    assert (control == "balance") == all(state == planned[t % len(planned)] for t, state in enumerate(shown))
    for crossing in crossings:
        assert min(spells(shown, crossing, "G")) >= min(spells(planned, crossing, "G"))
        assert max(spells(shown, crossing, "r")) <= 120
        assert min(clearances(shown, crossing)) >= min(clearances(planned, crossing)) > 5
    assert (result.folder / "tripinfo.xml").read_text().count("<walk ") >= 38


def test_a_plan_that_repeats_its_changes_is_found_by_the_clock():
    twice = junction_with("20 Gr 3 yr 20 rG 3 ry 30 Gr 3 yr 10 rG 3 ry", [(0, 1)])
    shown = driven(twice, lambda _: EndStage(), 60)
    assert [len(list(run)) for _, run in groupby(shown)][:5] == [20, 3, 5, 3, 5]


def test_a_plan_that_fails_the_audit_is_not_written(monkeypatch):
    from controller.study import advised_plans

    def rash(beliefs, limits):
        stages = [{"state": phase.state, "advised_s": 1} for phase in beliefs.junction.program.phases]
        return {"offset_s": 0, "stages": stages}

    monkeypatch.setattr(advised_plans, "advised_plan", rash)
    result = run("S3", duration=10, timing=True, known=True)
    assert "the best one is unsafe" in result.summary["notes"][1]
    assert "tlLogic" not in (result.folder / "timing.add.xml").read_text()
