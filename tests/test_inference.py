"""The timing in place, found from probes alone."""

from datetime import UTC, datetime
from itertools import combinations, pairwise, product
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from cities import configured, grid
from feeds import EPOCH, recorded, replay_of, tables
from helpers import junction_of, printed, run

from controller import InputError, replay
from controller.parameters.rsu import RsuSettings
from controller.trips.inference.clues import Clues, clues_of
from controller.trips.inference.fit import Fitter, FixedTiming
from controller.trips.inference.paths import IntervalCosts, best_path, cheapest_cycle
from controller.trips.inference.schedule import Period, infer_schedule, without_chance_fits
from controller.trips.inference.states import inferred_log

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
        crossed_s = np.sort(random.uniform(0, 7200, probes))
        released_s = np.where(random.random(probes) < 0.6, crossed_s - 3, np.nan)
        halts = released_s - random.uniform(0, 30, probes), released_s, np.full(probes, 2.0)
        clues = Clues(random.integers(8, size=probes), np.zeros(probes, bool), crossed_s, *halts)
        assert [period.timing for period in infer_schedule(junction_of("crossing"), clues, PARAMS)] == [None]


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
        return [Period(False, 60 * (end - n), 60 * end, 0, timing, n, None) for (timing, n), end in zip(minutes, ends)]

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
    return SimpleNamespace(**dict(zip(names, map(np.array, zip(*rows)))))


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
    periods = infer_schedule(junction, clues_of(as_passages(passages), SETTINGS, zone), PARAMS)
    assert [each.on_weekend for each in periods] == [False, False, False, True] and periods[0].timing is periods[
        2
    ].timing
    for period, true in zip(periods, (usual, peak, usual, shifted)):
        assert period.timing.cycle_s == true.cycle_s and abs(period.timing.starts_s - true.starts_s).max() <= 1
    for period, true_h in zip(periods[1:3], (7.4, 9)):
        assert abs(period.from_s - 3600 * true_h) <= period.from_error_s + 100 < 400
    log = inferred_log(junction, periods, as_passages(passages).crossed_s, zone)
    for day in (28, 31):
        at_s = datetime(2025, 3, day, 8, tzinfo=zone).timestamp()
        shown = [log.within(at_s + t, at_s + t + 0.5).states[0] for t in range(100)]
        assert shown == [junction.intervals[i].state for i in periods[1].timing.interval_at(8 * 3600 + np.arange(100))]
    assert len(log.known) == 6 * 3 + 2


def test_a_fits_cost_is_that_of_its_passages_and_an_unused_stage_is_said_to_be_unsure():
    junction, random = junction_of("crossing"), np.random.default_rng(4)
    true = timing_of(junction, [8, 25, 20], 7)
    passages = list(passages_under(junction, true, 0, 0, 3600, random, 200))
    fitter = Fitter(junction, PARAMS.model_copy(update={"duration_sd": 1e6}))
    clues = clues_of(as_passages(passages), SETTINGS, UTC)
    fit = fitter.fit(clues, true.cycle_s)
    assert (
        fit.cost == pytest.approx(fitter.costs(clues, fit).sum()) and fit.cost <= fitter.costs(clues, true).sum() + 1e-6
    )
    few = fitter.fit(clues.rows(clues.movement == 0), true.cycle_s)
    assert fit.errors_s.max() <= 2 and few.errors_s.max() > 5


def test_an_hour_that_comes_twice_is_unknown():
    junction, zone = junction_of("crossing"), ZoneInfo("Europe/Berlin")
    period = Period(True, 3600, 4 * 3600 - 1, 0, timing_of(junction, [8, 25, 20], 7), 100, 0)
    one_s = datetime(2025, 10, 26, 1, tzinfo=zone).timestamp()
    known = inferred_log(junction, [period], np.array([one_s]), zone).known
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
