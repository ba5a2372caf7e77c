"""What a sweep found, in three sentences, as `outcome.py` gives them for a run."""

from collections.abc import Iterator

import pandas as pd

from controller.domain.names import TRUTH
from controller.results.digest import ZERO
from controller.results.outcome import caution, listing
from controller.results.statistics import labelled, over_seeds, paired, reference_control, run_errors
from controller.results.sweep_files import SweepResult, case_of

FEW_SEEDS = 5
MOST_NAMED = 4


def _span(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def _cases(count: int, total: int) -> str:
    if count < total:
        return f"{count} of {total} cases"
    return "the one case" if total == 1 else f"all {total} cases"


def _estimates(errors: pd.DataFrame) -> Iterator[str]:
    case = case_of(errors)
    means = over_seeds(errors, [*case, "estimator"], "mae")
    ours = means[means["estimator"] != ZERO]
    if ours.empty:
        return
    winners = ours.loc[ours.groupby(case, dropna=False)["mean"].idxmin(), "estimator"].value_counts()
    best, count = winners.index[0], ours["estimator"].nunique()
    own = ours.loc[ours["estimator"] == best, "mean"]
    error = f"was off by {_span(own, '.2f')} vehicles a lane in red."
    if count == 1:
        yield f"`{best}` {error}"
    else:
        yield f"Of {count} estimators, `{best}` erred least in {_cases(winners.iloc[0], len(own))}, and {error}"


def _control(runs: pd.DataFrame) -> Iterator[str]:
    pairs, reference = paired(runs, "delay_s"), reference_control(runs)
    under = "the plan in place" if reference == "none" else f"`{reference}`"
    if pairs.empty:
        if len(delays := over_seeds(runs, case_of(runs), "delay_s")):
            yield f"Under {under} a vehicle lost {_span(delays['mean'], '.1f')} s."
        return
    pairs["ratio"] = 1 + pairs["mean"] / pairs["reference"]
    parts = []
    for control in pairs.groupby("control")["ratio"].mean().sort_values().index:
        own = pairs[pairs["control"] == control]
        counts = own["verdict"].value_counts()
        clear = [f"a {word} in {_cases(counts[word], len(own))}" for word in ("gain", "loss") if word in counts]
        verdict = "" if "unsafe" in counts else f" ({listing(clear) or 'no clear difference'})"
        parts.append(f"{_span(own['ratio'], '.2f')} under `{control}`{verdict}")
    more = [f"is given below for {len(parts) - MOST_NAMED} more"] * (len(parts) > MOST_NAMED)
    yield f"Delay over that under {under} was {listing([*parts[:MOST_NAMED], *more])}."


def _doubts(result: SweepResult, runs: pd.DataFrame) -> Iterator[str]:
    if result.failures:
        yield f"{len(result.failures)} of the simulations failed"
    for control in runs.loc[runs["safety_violations"] > 0, "control"].unique():
        yield f"`{control}` broke the signal's safety rules"
    if (runs["control_from"] == TRUTH).any():
        yield "a control that sees the truth is an upper bound"
    if jammed := int((runs["teleports"] > 0).sum()):
        yield f"SUMO teleported stuck vehicles in {jammed} of the runs, which hides delay"
    if (seeds := runs["seed"].nunique()) < FEW_SEEDS:
        yield "one seed gives no interval" if seeds == 1 else f"{seeds} seeds are few"
    if result.warnings:
        yield "warnings follow"


def sweep_outcome(result: SweepResult) -> list[str]:
    if not result.done:
        return ["No run has finished."]
    runs = labelled(result, "runs")
    return [*_estimates(run_errors(labelled(result))), *_control(runs), caution(list(_doubts(result, runs)))]
