"""Earlier days as a prior: how they are counted, kept, and overruled."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import edited, junction_of, run

from controller import InputError, replay, sweep
from controller.domain.history import BIN_S, ApproachCounts, Day
from controller.parameters.estimation import HistoryParameters
from controller.results.history import latest, read_history
from controller.rsu.estimation.usual import usual_traffic

QUICK = {"control": "none", "estimators": ["tracker"]}


def west(result):
    return next(each for each in result.summary["approaches"] if each["approach"] == "west")


def days_of(junction, counts, kind="weekday", p=0.1):
    """`counts` is [day, bin] from 07:00, of the first exit of the western approach."""
    approach = next(each for each in junction.approaches if each.id == "west")
    own = (
        ApproachCounts(from_s=7 * 3600, watched_s=[BIN_S] * len(day), probes={approach.exits[0]: day})
        for day in np.asarray(counts).tolist()
    )
    return [Day(kind=kind, p=p, p_low=0.9 * p, p_high=1.1 * p, approaches={approach.id: each}) for each in own]


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_usual_rate_follows_each_five_minutes_only_as_far_as_the_days_agree(comes_back):
    junction, chance = junction_of("crossing"), np.random.default_rng(1)
    rates = 0.2 * chance.gamma(3, 1 / 3, (1 if comes_back else 5, 48))
    counts = chance.poisson(np.broadcast_to(rates, (5, 48)) * 0.1 * BIN_S)
    usual = usual_traffic(days_of(junction, counts), [junction], "weekday", 0, HistoryParameters())
    found, truth = usual.flows["west"].rates[84:132, 0], rates[0] if comes_back else 0.2
    by_bin, overall = counts.mean(axis=0) / 0.1 / BIN_S, counts.mean() / 0.1 / BIN_S
    error, bin_error, overall_error = (np.mean((each - truth) ** 2) for each in (found, by_bin, overall))
    assert error < (min(1.05 * bin_error, overall_error / 4) if comes_back else bin_error / 3)
    assert usual.p == pytest.approx(0.1) and usual.flows["west"].knows(8 * 3600) and not usual.flows["west"].knows(0)


def test_each_kind_of_day_has_its_own_flows_and_keeps_its_latest_days():
    junction = junction_of("crossing")
    days = days_of(junction, [[3] * 12] * 2, "weekend") + days_of(junction, [[n] * 12 for n in (50, 9, 9)])
    params = HistoryParameters(days=2)
    rates = [
        usual_traffic(days, [junction], kind, 0, params).flows["west"].now(27_000)[0][0]
        for kind in ("weekend", "weekday")
    ]
    assert rates == pytest.approx([0.1, 0.3], rel=0.02) and latest(days, 2) == [*days[:2], *days[3:]]


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    """Results with three earlier days and their own, which is recorded."""
    out = tmp_path_factory.mktemp("history") / "out"
    return run("crossing", p=0.2, history_days=3, record=True, out=out, **QUICK)


def test_the_earlier_days_are_others_and_count_every_probe(yesterday):
    days = read_history(yesterday.folder / "history.json")
    probes = [sum(sum(each) for own in day.approaches.values() for each in own.probes.values()) for day in days]
    assert len({day.model_dump_json() for day in days}) == 4
    assert 0.85 < probes[-1] / yesterday.summary["junctions"][0]["probes"] <= 1
    assert yesterday.summary["delay_s"] == run("crossing", p=0, **QUICK).summary["delay_s"]


def test_a_morning_starts_from_what_earlier_results_knew(yesterday):
    cold, warm = (
        run("crossing", p=0.2, seed=7, duration=60, history=each, **QUICK) for each in (None, yesterday.folder)
    )
    true_rate, shares = west(warm)["true_arrival_rate"], west(warm)["turn_shares"]
    assert west(warm)["arrival_rate"] == pytest.approx(true_rate, rel=0.25) != west(cold)["arrival_rate"]
    assert sorted(shares.values()) == pytest.approx([0.125, 0.25, 0.625], abs=0.08)
    widths = [each.summary["p_estimate_high"] / each.summary["p_estimate_low"] for each in (warm, cold)]
    earlier_p = np.mean([day.p for day in read_history(yesterday.folder / "history.json")])
    assert warm.summary["p_estimate"] == pytest.approx(earlier_p, rel=0.1) and widths[0] < widths[1] / 2
    assert len(read_history(warm.folder / "history.json")) == 5


def test_todays_probes_overrule_it_where_a_road_is_closed_or_the_feed_is_another(yesterday):
    closed = edited("crossing", "left: 100, right: 250", "left: 100, right: 0")
    result = run(closed, p=0.2, seed=7, history=yesterday.folder, **QUICK)
    assert (
        west(result)["arrival_rate"] == pytest.approx(150 / 1200, rel=0.3)
        and min(west(result)["turn_shares"].values()) < 0.08
    )
    other = run("crossing", p=0.7, seed=7, duration=400, history=yesterday.folder / "history.json", **QUICK)
    assert other.summary["p_estimate"] == pytest.approx(0.7, rel=0.2)


def test_a_recording_replays_with_its_history(yesterday):
    again = replay(config=yesterday.folder / "rsu.yaml", report=False)
    assert again.to_pandas()["tracker"].equals(yesterday.to_pandas()["tracker"])
    assert read_history(again.folder / "history.json") == read_history(yesterday.folder / "history.json")[-1:]


def test_a_recorded_feed_can_be_the_history(yesterday):
    warm = run("crossing", p=0.2, seed=7, duration=30, history=yesterday.folder / "reports.csv", **QUICK)
    of_feed, heard = read_history(warm.folder / "history.json")[0], read_history(yesterday.folder / "history.json")[-1]
    totals = [{name: sum(each) for name, each in day.approaches["west"].probes.items()} for day in (of_feed, heard)]
    assert totals[0] == pytest.approx(totals[1], abs=4)
    assert max(west(warm)["turn_shares"].values()) > 0.5


def test_a_sweep_has_it_as_an_axis_and_reruns_when_the_history_changes(yesterday):
    stored = json.loads((yesterday.folder / "history.json").read_text())
    options = {"control": "adaptive", "p": 0.2, "seeds": 1, "duration": 200, "estimators": [], "report": False}
    for days in (stored["days"], stored["days"][:1]):
        Path("mine.json").write_text(json.dumps(stored | {"days": days}))
        result = sweep("crossing", history="mine.json", history_days=[0, 1], out="out", **options)
        assert not result.failures and not result.reused and result.to_pandas("runs")["p_estimate"].nunique() == 2


def test_a_history_of_other_days_says_so(yesterday):
    notes = run("crossing", duration=20, history=yesterday.folder, day="Weekend", **QUICK).summary["notes"]
    assert any("no weekend with probes from 00:00:00 to 00:00:20" in note for note in notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":2', "format version 2 is unknown"),
        ('"watched_s":[', '"watched_s":[1,', "not a history .*equally long"),
        ('"approaches":{', '"approaches":[', "not a history"),
        ('":{"from_s"', 'x":{"from_s"', "none of this network's approaches"),
    ],
)
def test_a_bad_history_gets_one_message(yesterday, old, new, message):
    Path("history.json").write_text((yesterday.folder / "history.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        run("crossing", duration=20, history="history.json", **QUICK)
