"""A plan that is written for a street keeps what the street is owed. The tests read the states that SUMO shows."""

import math
import random
import re
import xml.etree.ElementTree as ET
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from bought import CORRIDOR, FLOWS, feed, signal_log
from cities import configured, converted, grid
from helpers import ROOT, run, spells
from random_programs import generated
from test_retime import BRIEF, mean_loss_s, planned, programs_in

from controller import InputError, read_network
from controller.domain.rings import Rings
from controller.domain.signal import Phase
from controller.feeds.signal_log import SignalLog
from controller.parameters.rsu import RsuSettings
from controller.retiming.in_place import Found, Shown, in_place
from controller.retiming.logged_clearances import logged_clearances
from controller.retiming.periods import PlanPeriod
from controller.retiming.programs import Timing, timed_program
from controller.retiming.sheets import described
from controller.rsu.signals import practice, street_plan
from controller.rsu.signals.clearances import as_logged
from controller.rsu.signals.plan import fitted
from controller.simulation.programs import run_program
from controller.study.retime import schedule
from controller.study.retime.check import Checked
from controller.support.markup import write_xml

SETTINGS, ALL_SEEN = RsuSettings(), Shown(range(100))
FAULTS, NEMA_CORRIDOR = ROOT / "tests" / "signal_programs", CORRIDOR.with_name("corridor-nema.net.xml")
MAIN, SIDE, SIDE_LEFT = 1, 5, 6  # links of the corridor's signals


def shown_under(net, file, signal, *words, end_s=900):
    """The state in each second, from the 300th."""
    event = f'<additional><timedEvent type="SaveTLSStates" source="{signal}" dest="log.xml"/></additional>'
    Path("log.add.xml").write_text(event)
    run_program("sumo", list(map(str, ["-n", net, "-a", f"{file},log.add.xml", "-e", end_s, *words])), Path())
    return [each.get("state") for each in ET.parse("log.xml").getroot()][300:]


def intergreens_s(states, junction):
    """For each end of a vehicle link's green: the link, its yellow, and the red until a conflicting green starts."""
    for time in range(1, len(states) - 130):
        for link in junction.vehicle_links:
            if states[time - 1][link] in "Gg" and states[time][link] not in "Gg":
                yellow_s = next(s for s in range(99) if states[time + s][link] != "y")
                foes = [foe for own, foe in junction.conflicts if own == link]
                starts = (
                    s
                    for s in range(yellow_s, 130)
                    if any(
                        states[time + s - 1][foe] + states[time + s][foe] in ("rG", "rg", "gG", "sG") for foe in foes
                    )
                )
                yield link, yellow_s, next(starts, math.inf) - yellow_s


def assert_formulas(states, junction):
    ways = {k.index: (k, each.speed_limit) for each in junction.approaches for lane in each.lanes for k in lane.links}
    found = list(intergreens_s(states, junction))
    assert len(found) > 10
    for link, yellow_s, red_s in found:
        way, speed = ways[link]
        assert yellow_s >= max(3, 1 + speed / 6.1) and red_s >= (way.across_m + 6) / speed > 0.5


def split_s(states, link):
    """The shortest time from the start of a link's green to the next start of a green that it lacks."""
    text = "".join("G" if now[link] in "Gg" else "y" if "G" not in now or "y" in now else "r" for now in states)
    return min(len(found) for found in re.findall("(?<=[^G])G+y+(?=r)", text))


def test_crosswalks_are_measured_where_drawn_and_assumed_elsewhere():
    lanes = ["-L", "2", "--turn-lanes", "1"]
    (bare,) = read_network(grid("bare", *lanes, columns=1) / "city.net.xml").junctions
    walks = ["--sidewalks.guess", "--crossings.guess"]
    (drawn,) = read_network(grid("drawn", *lanes, *walks, columns=1) / "city.net.xml").junctions
    assert {each.link for each in drawn.crosswalks} == drawn.walk_links and len(drawn.crosswalks) == 4
    assert {(each.length_m, each.link) for each in bare.crosswalks} == {(16.0, None)}
    assert {each.name: each.length_m for each in drawn.crosswalks} == {each.name: 16.0 for each in bare.crosswalks}
    assert math.ceil(practice.time_to_cross_s(SETTINGS.street, drawn.crosswalks[0])) == 22


def test_nobody_is_assumed_to_cross_where_nobody_may_walk_or_the_user_says_so():
    nodes = '<node id="c" x="0" y="0" type="traffic_light"/><node id="w" x="-200" y="0"/><node id="e" x="200" y="0"/>'
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" disallow="pedestrian"/>' for a, b in ("wc", "ce"))
    assert read_network(converted(nodes, edges) / "city.net.xml").junctions[0].crosswalks == ()
    network = read_network(CORRIDOR).without_crosswalks(["J1,J3"])
    assert [len(each.crosswalks) for each in network.junctions] == [0, 4, 0]
    with pytest.raises(InputError, match="--no-crosswalks: the network has no signal 'J9'"):
        run(sumocfg=CORRIDOR.with_name("corridor.sumocfg"), no_crosswalks="J9")


@pytest.mark.parametrize("hand", [[], ["--lefthand"]], ids=["right-hand", "left-hand"])
def test_timing_keeps_the_formulas_and_the_time_to_cross_on_a_guessed_map(hand):
    main = '<flow id="main" from="left0A0" to="A0right0" end="900" period="exp(0.5)" departLane="best"/>'
    config = configured(grid("city", "-L", "2", *hand, columns=1), 0.15, 900, main)
    (junction,) = read_network("city/city.net.xml").junctions
    side = next(each for each in junction.approaches if each.direction == "northbound")
    link = side.links_to[side.turns.index("straight")][0].index
    splits_s = []
    for bare in ([], ["A0"]):
        result = run(sumocfg=config, p=1, control="none", timing=True, estimators=[], no_crosswalks=bare)
        states = shown_under("city/city.net.xml", result.folder / "timing.add.xml", "A0")
        assert_formulas(states, junction)
        splits_s.append(split_s(states, link))
    assert splits_s[0] >= 7 + 16 / 1.07 > splits_s[1] and any("by formula" in each for each in result.summary["notes"])


def test_retime_keeps_the_green_of_a_street_without_probes_and_names_it():
    rows = pd.read_csv(feed())
    rows[((rows["x"] - 900).abs() > 30) | ((rows["y"] - 300).abs() < 7)].to_csv("cut.csv", index=False)
    summary = planned("cut.csv", check={"longest_s": 300, "rounds": 1}, penetration=0.2, report=True).summary
    junctions = read_network(CORRIDOR).junctions
    shown = [shown_under(CORRIDOR, "out/timing.add.xml", each.id) for each in junctions]
    assert min(spells(shown[1], SIDE, "G")) >= 31 > min(spells(shown[0], SIDE, "G"))
    assert summary["periods"][0]["signals"][1]["advised"]["cycle_s"] <= 93
    assert any("keeps the greens of Second Ave" in note for note in summary["notes"])
    for states, junction in zip(shown, junctions):
        assert_formulas(states, junction)
        assert split_s(states, SIDE) >= 7 + (19.2 + 3.2) / 1.07
    assert "Flashing don" in Path("out/report.html").read_text("utf-8")


def test_a_log_without_yellows_gives_a_plan_with_them():
    rows = pd.read_csv(signal_log())
    rows.assign(state=rows["state"].str.replace("y", "r")).to_csv("signals.csv", index=False)
    summary = planned(signals="signals.csv", penetration=0.2).summary
    assert {stage["yellow_s"] for each in summary["logged_timing"] for stage in each["plan"]["stages"]} == {4}
    for junction in read_network(CORRIDOR).junctions:
        assert_formulas(shown_under(CORRIDOR, "out/timing.add.xml", junction.id), junction)
    true = mean_loss_s(additional=programs_in("out/timing.add.xml")) / mean_loss_s()
    assert true < 0.7 and summary["gain"]["delay_ratio"] == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize("yellow_as", ["r", "green"])
def test_a_log_that_counts_its_yellows_as_red_or_green_gets_them_back(yellow_as):
    junction = read_network(CORRIDOR).junctions[0]
    true = junction.program.phases
    states = (
        phase.state.replace("y", "r") if yellow_as == "r" else true[n - n % 2].state for n, phase in enumerate(true)
    )
    seconds = [state for state, phase in zip(states, true) for _ in range(int(phase.duration_s))]
    logged = replace(junction.program, phases=tuple(Phase(state, len(list(own))) for state, own in groupby(seconds)))
    mended = as_logged(junction, logged, SETTINGS)
    assert [(each.state, each.duration_s) for each in mended.phases] == [(each.state, each.duration_s) for each in true]
    assert mended.guessed == ("yellows", "red clearances")


def random_timing(signal, chance):
    cycle_s = chance.randint(sum(signal.least_s), min(sum(signal.most_s), max(sum(signal.least_s), 120)))
    shares = [chance.uniform(1, 40) for _ in signal.least_s]
    return Timing(chance.randrange(cycle_s), tuple(fitted(shares, signal.least_s, signal.most_s, cycle_s).tolist()))


def day_of(junction, chance, advised=(True, False, True, True)):
    """Periods of 20 minutes, each with a random plan within the limits, or with the plan in place."""
    day = []
    for n, is_advised in enumerate(advised):
        hours = PlanPeriod(False, 1200 * n, 1200 * n + 1200)
        found = Found(*hours, None if junction.is_actuated else junction.program)
        signal = in_place(junction, [found], hours, ALL_SEEN, SETTINGS)
        plans = [{0: random_timing(signal, chance)}] * is_advised
        safe = {0: signal.made_safe} if signal.made_safe else {}
        day.append(Checked(SimpleNamespace(hours=hours, signals=[signal]), plans, {}, [], [], safe))
    return day


def written(net, day):
    made = schedule.schedule_of(Path(net).read_bytes(), day, SETTINGS)
    write_xml(made.file, Path("timing.add.xml"))
    return made


@pytest.mark.parametrize("name", ["uneven", "170", "long-arrow", "uneven-actuated", "street-coordinated"])
def test_with_traffic_sumo_changes_between_nema_plans_and_skips_no_yellow(name):
    junction = read_network(NEMA_CORRIDOR, [FAULTS / f"{name}.add.xml"]).junctions[0]
    day = day_of(junction, random.Random(name))
    assert written(NEMA_CORRIDOR, day).unsafe == {}
    states = shown_under(NEMA_CORRIDOR, "timing.add.xml", "J1", "-r", FLOWS, end_s=4800)
    assert all(yellow_s == 3 and red_s >= 2 for _, yellow_s, red_s in intergreens_s(states, junction))
    for each in (each for each in day if each.plans):
        program = each.programs[0]
        sheet, last = described(junction, program, SETTINGS), states[each.period.hours.to_s - 600 :][:290]
        main = next(stage for stage in sheet["stages"] if stage["phase"] == "2")
        ends_s = [each.period.hours.to_s - 300 + t for t in range(1, 290) if last[t - 1][MAIN] + last[t][MAIN] == "Gy"]
        lead_s = -5 if "red clearance" in sheet["offset_refers_to"] else main["green_s"]
        assert "phase 2" in sheet["offset_refers_to"]
        assert {(end_s - sheet["offset_s"] - lead_s) % sheet["cycle_s"] for end_s in ends_s} == {0}
        changed = dict(program.parameters.items() - junction.program.parameters.items())
        assert changed.keys() <= {"total-cycle-length"}


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13])
def test_any_timing_within_the_limits_of_a_generated_program_passes_in_sumo(seed):
    _, junction = generated(seed)
    junction = replace(
        junction, program=replace(junction.program, guessed=("yellows", "red clearances") * (seed % 3 > 0))
    )
    advised = (True, junction.program.has_fixed_cycle is False, True)
    made = written("city/city.net.xml", day_of(junction, random.Random(seed), advised))
    assert made.unsafe == {} and len(made.monitors) >= 3


def test_a_change_to_a_program_that_runs_free_is_not_advised():
    junction = read_network(NEMA_CORRIDOR).junctions[0]
    assert written(NEMA_CORRIDOR, day_of(junction, random.Random(1), [True, False])).unsafe == {
        0: schedule.NO_SAFE_CHANGE
    }
    made = written(NEMA_CORRIDOR, day_of(junction, random.Random(1), [True]))
    assert made.unsafe == {} and not made.file.findall(".//param[@key='minRecall']")


def test_the_audit_catches_a_short_crossing_a_missing_red_and_an_abrupt_change(monkeypatch):
    junction = read_network(CORRIDOR).junctions[0]

    def fault(**changes):
        with monkeypatch.context() as patch:
            for name, value in changes.items():
                patch.setattr(schedule if name == "transition" else street_plan, name, value)
            day = day_of(junction, random.Random(3))
            short = Timing(0, day[0].period.signals[0].least_s)
            return written(CORRIDOR, [day[0]._replace(plans=[{0: short}]), *day[1:]]).unsafe.get(0, "")

    def at_once(signal, old, new, time_s):
        return replace(timed_program(signal.junction, Timing(0, (1,) * len(signal.least_s))), offset_s=time_s)

    assert fault() == ""
    assert "crosswalk got" in fault(walks_of=lambda plan, crosswalk: [])
    assert "where the formula gives" in fault(with_clearances=lambda junction, *_: junction.program)
    assert "unsafe in SUMO" in fault(transition=at_once)


def test_a_coordinated_nema_street_gets_a_plan_that_sumo_loads():
    programs = "".join(
        ET.tostring(each, "unicode") for each in ET.parse(FAULTS / "street-coordinated.add.xml").getroot()
    )
    reports = feed(net=NEMA_CORRIDOR, additional=programs)
    for additional in ([], [FAULTS / "street-coordinated.add.xml"]):
        summary = planned(reports, BRIEF, net=NEMA_CORRIDOR, additional=additional, penetration=0.2).summary
        assert summary["safety"]["violations"] == 0
        assert shown_under(NEMA_CORRIDOR, "out/timing.add.xml", "J1")


def test_the_audit_catches_a_type_170_offset_that_is_read_as_a_ts2_one(monkeypatch):
    reference = Rings.reference.fget
    monkeypatch.setattr(Rings, "reference", property(lambda rings: reference(replace(rings, is_type_170=False))))
    junction = read_network(NEMA_CORRIDOR, [FAULTS / "170.add.xml"]).junctions[0]
    assert "unsafe in SUMO" in written(NEMA_CORRIDOR, day_of(junction, random.Random(1))).unsafe[0]


def test_a_nema_plan_keeps_the_longer_clearances_of_the_log():
    junction, log = read_network(NEMA_CORRIDOR).junctions[0], SignalLog()
    text = (
        (FAULTS / "uneven-actuated.add.xml")
        .read_text()
        .replace('maxDur="32" vehext="2" yellow="3" red="2"', 'maxDur="28" yellow="5" red="4"')
    )
    Path("street.add.xml").write_text(text)
    for time_s, state in enumerate(shown_under(NEMA_CORRIDOR, "street.add.xml", "J1", "-r", FLOWS)):
        log.add(time_s, state)
    logged, hours = logged_clearances(junction, log), PlanPeriod(False, 0, 3600)
    assert logged["2"] == (5, 4) and logged["1"] == logged["8"] == (3, 2)
    signal = in_place(junction, [Found(*hours, None)], hours, Shown(range(100), logged), SETTINGS)
    advised = timed_program(signal.junction, Timing(0, signal.least_s)).rings.phases
    assert (advised["2"].yellow_s, advised["2"].red_s) == (5, 4)


@pytest.mark.parametrize("files", [["street.net.xml", "street.add.xml"], ["guessed.net.xml"]], ids=["drawn", "guessed"])
def test_the_shortest_plan_for_the_arterial_gives_22_seconds_to_cross_five_lanes(shared, files):
    net, *additional = (shared / "networks" / "arterial" / name for name in files)
    junction = read_network(net, additional).junctions[0]
    (period,) = day_of(junction, random.Random(1), [True])
    assert not written(net, [period._replace(plans=[{0: Timing(0, period.period.signals[0].least_s)}])]).unsafe
    text = Path("timing.add.xml").read_text().replace('"maxRecall" value=""', '"maxRecall" value="1,2,3,4,5,6,7,8"')
    Path("timing.add.xml").write_text(text)
    assert 22 <= split_s(shown_under(net, "timing.add.xml", junction.id), 1) <= 23
