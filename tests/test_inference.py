"""The timing in place, found from probes alone."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import combinations, pairwise, product
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from bought import MONDAY
from cities import configured, grid
from feeds import EPOCH, recorded, replay_of, tables
from helpers import junction_of, printed, run

from controller import InputError, replay
from controller.parameters.rsu import RsuSettings
from controller.trips.inference.clues import clues_of
from controller.trips.inference.cycle import cycles_to_try, rhythms
from controller.trips.inference.fit import Fitter, FixedTiming
from controller.trips.inference.paths import IntervalCosts, best_path, cheapest_cycle
from controller.trips.inference.schedule import Period, without_chance_fits
from controller.trips.inference.windows import pattern_of
from controller.trips.inferred import infer

SETTINGS = RsuSettings()
PARAMS = SETTINGS.inference
HOUR = ("crossing", 0.2, 3600)


def test_the_cheapest_way_round_and_the_best_path_against_brute_force():
    random = np.random.default_rng(1)
    for _ in range(20):
        start, end = np.tile(random.normal(size=(2, 3, 6)), 3)[..., :13]
        duration = np.where(np.arange(7) > 0, random.normal(size=(3, 7)), np.inf)
        ways = {
            (first, a, b): sum(
                start[i, s] + end[i, e] + duration[i, e - s]
                for i, (s, e) in enumerate(pairwise([first, a, b, first + 6]))
            )
            for first in range(6)
            for a, b in combinations(range(first + 1, first + 6), 2)
        }
        totals, way = cheapest_cycle(IntervalCosts(start, end, duration))
        assert tuple(way) == min(ways, key=ways.get)
        assert totals[2, 1, 4] == pytest.approx(min(cost for each, cost in ways.items() if each[::2] == (1, 5)))
        costs = random.normal(size=(6, 3))
        paths = {
            each: costs[range(6), each].sum() + 0.8 * np.count_nonzero(np.diff(each))
            for each in product(range(3), repeat=6)
        }
        assert tuple(best_path(costs, 0.8)) == min(paths, key=paths.get)


@pytest.mark.parametrize("probes", [40, 300])
def test_chance_alone_gives_no_timing(probes):
    random = np.random.default_rng(2)
    for _ in range(15):
        crossed_s = MONDAY + random.uniform(0, 7200, probes) + 86_400 * random.integers(3, size=probes)
        until_s = np.where(random.random(probes) < 0.6, crossed_s - 3, np.nan)
        rows = zip(
            random.integers(8, size=probes), crossed_s, until_s - random.uniform(0, 30, probes), until_s, until_s * 0
        )
        assert [period.timing for period in inferred(rows, neighbours=[90]).schedule] == [None]


@pytest.mark.parametrize(
    ("found", "kept"),
    [
        ([(None, 23), ("A", 4), (None, 3)], [(None, 30)]),
        ([("A", 5), ("B", 5), (None, 20), (None, 9), ("A", 60)], [(None, 39), ("A", 60)]),
        ([(None, 20), ("A", 60), ("B", 5)], [(None, 20), ("A", 60), ("B", 5)]),
        ([("A", 10)], [("A", 10)]),
    ],
)
def test_a_few_cycles_amid_actuated_running_are_no_fixed_plan(found, kept):
    def periods(minutes):
        ends = np.cumsum([each for _, each in minutes])
        return [Period(False, 60 * (end - n), 60 * end, 0, timing, n) for (timing, n), end in zip(minutes, ends)]

    assert without_chance_fits(periods(found), 900) == periods(kept)


def timing_of(junction, greens_s, offset_s):
    greens = iter(greens_s)
    durations_s = [next(greens) if each.is_stage else round(each.duration_s) for each in junction.intervals]
    return FixedTiming(offset_s + np.cumsum([0, *durations_s[:-1]]), np.ones(len(durations_s)), sum(durations_s), 0.0)


def passages_under(junction, timing, midnight_s, from_s, to_s, random, count):
    """Of drivers who wait at the line for their green."""
    for arrives_s in random.uniform(from_s, to_s, count):
        i = random.integers(len(junction.approaches))
        way = random.integers(len(junction.approaches[i].exits))
        link, ahead_s = junction.approaches[i].links_to[way][0], np.arange(int(arrives_s), arrives_s + 300)
        green_s = next(
            t for t, n in zip(ahead_s, timing.interval_at(ahead_s)) if link.letter(junction.intervals[n].state) in "Gg"
        )
        leaves_s = midnight_s + max(green_s + random.normal(0.5, 1), arrives_s)
        halt = (midnight_s + arrives_s, leaves_s, 1.0) if green_s > arrives_s else (np.nan,) * 3
        yield sum(len(each.exits) for each in junction.approaches[:i]) + way, leaves_s + (green_s > arrives_s), *halt


def as_passages(rows):
    names = ("movement", "crossed_s", "stood_from_s", "stood_until_s", "stood_m")
    columns = dict(zip(names, map(np.array, zip(*rows))))
    return SimpleNamespace(**columns, size=len(columns["movement"]))


def inferred(rows, zone=UTC, neighbours=()):
    return infer(junction_of("crossing"), as_passages(rows), zone, SETTINGS, neighbours)


def test_plans_by_time_of_day_and_day_of_week_across_a_change_of_the_clocks():
    junction, zone, random = junction_of("crossing"), ZoneInfo("Europe/Berlin"), np.random.default_rng(3)
    usual, peak, shifted = (
        timing_of(junction, *each) for each in (([8, 25, 20], 7), ([15, 40, 26], 50), ([8, 25, 20], 30))
    )
    passages = []
    for day in range(24, 32):  # summer time begins on Sunday 30 March
        noon_s = datetime(2025, 3, day, 12, tzinfo=zone).timestamp()
        schedule = [(shifted, 6, 12)] if day in (29, 30) else [(usual, 6, 7.4), (peak, 7.4, 9), (usual, 9, 12)]
        for timing, from_h, to_h in schedule:
            count = int(25 * (to_h - from_h))
            passages += passages_under(junction, timing, noon_s - 43_200, 3600 * from_h, 3600 * to_h, random, count)
    periods = (found := inferred(passages, zone)).schedule
    assert [each.on_weekend for each in periods] == [False, False, False, True] and periods[0].timing is periods[
        2
    ].timing
    for period, true in zip(periods, (usual, peak, usual, shifted)):
        assert period.timing.cycle_s == true.cycle_s and abs(period.timing.stages.starts_s - true.starts_s).max() <= 1
    for period, true_h in zip(periods[1:3], (7.4, 9)):
        assert abs(period.from_s - 3600 * true_h) <= period.from_error_s + 100 < 400
    log = found.log(zone)
    for day in (28, 31):
        at_s = datetime(2025, 3, day, 8, tzinfo=zone).timestamp()
        shown = [log.within(at_s + t, at_s + t + 0.5).states[0] for t in range(100)]
        assert shown == [
            junction.intervals[i].state for i in periods[1].timing.stages.interval_at(8 * 3600 + np.arange(100))
        ]
    assert len(log.known) == 6 * 3 + 2


def test_a_fits_cost_is_that_of_its_passages_and_an_unused_stage_is_said_to_be_unsure():
    junction, random = junction_of("crossing"), np.random.default_rng(4)
    true = timing_of(junction, [8, 25, 20], 7)
    passages = list(passages_under(junction, true, 0, 0, 3600, random, 200))
    fitter = Fitter.of_junction(junction, PARAMS.model_copy(update={"duration_sd": 1e6}))
    clues = clues_of(as_passages(passages), SETTINGS, UTC)
    fit = fitter.fit(clues, true.cycle_s)
    assert (
        fit.cost == pytest.approx(fitter.costs(clues, fit).sum()) and fit.cost <= fitter.costs(clues, true).sum() + 1e-6
    )
    few = fitter.fit(clues.rows(clues.movement == 0), true.cycle_s)
    assert fit.errors_s.max() <= 2 and few.errors_s.max() > 5


def days_under(timing, shifts_s, count=60, hours=(7, 9)):
    """Weekdays, on each of which the cycle is so much later."""
    junction, random = junction_of("crossing"), np.random.default_rng(5)
    for n, shift_s in enumerate(shifts_s):
        midnight_s = MONDAY + 86_400 * (day := n // 5 * 7 + n % 5)
        yield from passages_under(junction, timing, midnight_s + shift_s(day), *np.multiply(hours, 3600), random, count)


@pytest.mark.parametrize(("runs_on", "gains_s"), [(False, 0), (True, 0), (False, -3), (True, 2)])
def test_a_cycle_may_run_through_midnight_and_a_clock_may_drift(runs_on, gains_s):
    true = timing_of(junction_of("crossing"), [8, 27, 21], 7)
    assert 86_400 % true.cycle_s > 10
    late_s = lambda day: (11 - day) * (86_400 * runs_on + gains_s) % true.cycle_s  # noqa: E731
    found = inferred(days_under(true, [late_s] * 10))
    (entry,) = found.periods
    assert (entry["verdict"], entry["cycle_s"], entry["runs_through_midnight"]) == ("fixed-time", true.cycle_s, runs_on)
    assert entry["clock_gains_s"] == pytest.approx(gains_s, abs=0.3) and abs(entry["offset_s"] - 7) <= 2
    assert not found.changes and len(list(found.clock_notes)) == runs_on + bool(gains_s)
    at_s = MONDAY + late_s(0) + 8 * 3600 // true.cycle_s * true.cycle_s + true.starts_s[0] + 4
    assert found.log(UTC).within(at_s, at_s + 1).states[0] == junction_of("crossing").intervals[0].state


def test_a_cycle_with_tenths_of_a_second():
    true = timing_of(junction_of("crossing"), [8, 27, 21], 7)
    rows = np.array(list(passages_under(junction_of("crossing"), true, 0, 0, 7200, np.random.default_rng(1), 300)))
    stretched = [(int(m), *np.multiply(times, 1 + 0.4 / true.cycle_s), at_m) for m, *times, at_m in rows]
    assert [each["cycle_s"] for each in inferred(stretched).periods] == [true.cycle_s + 0.4]


def test_a_change_of_timing_has_its_date_and_the_latest_one_is_given():
    true = timing_of(junction_of("crossing"), [8, 25, 20], 7)
    found = inferred(days_under(true, [lambda day: 20 * (day >= 9)] * 10))
    (entry,) = found.periods
    assert entry["since"] == "2025-03-19" and abs(entry["offset_s"] - 27) <= 1 and len(found.changes) == 1


def test_a_neighbours_cycle_is_found_from_fewer_probes():
    junction, counts = junction_of("crossing"), np.zeros(2)
    true = timing_of(junction, [8, 25, 20], 7)
    for seed in range(20):
        rows = list(passages_under(junction, true, 0, 0, 7200, np.random.default_rng(seed), 24))
        clues = clues_of(as_passages(rows), SETTINGS, UTC)
        found = [rhythms(clues, cycles_to_try(PARAMS, known), 900) for known in ((), [true.cycle_s, 100])]
        assert {each.cycle_s for own in found for each in own} <= {true.cycle_s}
        counts += list(map(bool, found))
    assert counts[1] >= counts[0] + 4


def test_a_windows_ratios_against_brute_force():
    clues = clues_of(as_passages([(0, time_s, *[np.nan] * 3) for time_s in (3.5, 8.2, 28.1, 9.9, 17.0)]), SETTINGS, UTC)
    pattern, seconds, outside = pattern_of(clues, 30, 1, PARAMS), np.arange(30), PARAMS.outside_window
    ratios = np.array(
        [
            np.where((seconds - s) % 30 < g, (1 - outside) * 30 / g, outside * 30 / (30 - g))
            for s in seconds
            for g in range(8, 30)
        ]
    )
    likelihoods = ratios[:, clues.crossed_s.astype(int)].prod(axis=1)
    assert pattern.ratios[0] == pytest.approx(likelihoods @ ratios / likelihoods.sum())
    assert pattern.evidence[0] == pytest.approx(np.log(likelihoods.mean()))


def test_a_stated_error_holds_for_drivers_who_start_late():
    junction = junction_of("crossing")
    true = timing_of(junction, [8, 25, 20], 7)
    rows = [(m, crossed_s + 2.5, a, b + 2.5, at_m) for m, crossed_s, a, b, at_m in days_under(true, [lambda _: 0] * 3)]
    for stage, true_s in zip(
        inferred(rows).periods[0]["stages"], true.starts_s[[each.is_stage for each in junction.intervals]]
    ):
        assert 1 < abs(stage["start_s"] - true_s) <= stage["start_error_s"]


def test_an_hour_that_comes_twice_is_unknown():
    junction, zone = junction_of("crossing"), ZoneInfo("Europe/Berlin")
    one_s, true = datetime(2025, 10, 26, 1, tzinfo=zone).timestamp(), timing_of(junction, [8, 25, 20], 7)
    found = inferred(passages_under(junction, true, one_s - 3600, 3600, 7000, np.random.default_rng(1), 200), zone)
    ((era, (period,)),) = found.eras
    known = replace(found, eras=[(era, [period._replace(from_s=3600, to_s=4 * 3600 - 1)])]).log(zone).known
    assert known == [(one_s, one_s + 3600), (one_s + 3 * 3600, one_s + 4 * 3600)]


def test_a_replay_finds_a_plan_that_the_network_has_wrong():
    reports, signals = (each.assign(time=each["time"] + EPOCH + 17) for each in tables(*HOUR))
    reports = reports[reports["time"] % 3 == 0]
    logged = replay_of(reports, signals, HOUR, out="logged")
    net = (recorded(*HOUR).folder / "net.xml").read_text()
    stages = junction_of("crossing").stages
    wrong = net.replace(f'duration="{stages[1].duration_s:g}"', 'duration="55"')
    assert wrong != net
    Path("wrong.net.xml").write_text(wrong)
    found = replay_of(reports, None, HOUR, net="wrong.net.xml", infer_signals=True, report=True)
    table, cycle_s = found.to_pandas("inferred_timing"), junction_of("crossing").program.cycle_s
    assert set(zip(table["cycle_s"], table["verdict"], table["days"])) == {(cycle_s, "fixed-time", "weekdays")}
    assert abs(table["green_s"] - [each.duration_s for each in stages]).max() <= 2
    assert abs(table["start_s"][0] - (8 * 3600 + 17) % cycle_s) <= 1
    both = pd.merge(logged.to_pandas(), found.to_pandas(), on=["time", "lane"])
    assert len(both) > 0.95 * len(logged.to_pandas()) and ((both["red_s_x"] > 0) == (both["red_s_y"] > 0)).mean() > 0.97
    assert found.to_pandas("plans")["now_s"].sum() == cycle_s
    assert "inferred from these same probes" in (found.folder / "report.html").read_text()


def test_an_actuated_signal_and_a_thin_feed_are_told_apart():
    folder = run(
        sumocfg=configured(grid(columns=1), end=1500), p=0.5, control="actuated", record=True, estimators=[]
    ).folder
    with pytest.raises(InputError, match="at A0, because no fixed plan with the network's stages fits"):
        replay(config=folder / "rsu.yaml", infer_signals=True)
    with pytest.raises(InputError, match=r"too few probes cross it to show a timing\. Give --signals"):
        printed("replay", "--config", folder / "rsu.yaml", "--infer-signals", "--to", "100")
