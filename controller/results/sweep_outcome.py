"""What a sweep found, in up to three paragraphs, as `outcome.py` gives them for a run."""

from collections.abc import Iterator

import pandas as pd

from controller.domain.names import HINDSIGHT, TRUTH
from controller.results.glossary import ZERO
from controller.results.outcome import listing, paragraphs
from controller.results.statistics import labelled, over_seeds, paired, paired_errors, reference_control, run_errors
from controller.results.sweep_files import SweepFiles, case_of

FEW_SEEDS = 5
MOST_NAMED = 4


def _span(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def _cases(count: int, total: int) -> str:
    if count < total:
        return f"{count} of {total} cases"
    return "the one case" if total == 1 else f"all {total} cases"


def _estimates(errors: pd.DataFrame) -> Iterator[str]:
    is_later = errors["estimator"] == HINDSIGHT
    yield from _best_live(errors[~is_later])
    if is_later.any():
        later = over_seeds(errors[is_later], case_of(errors), "mae")["mean"]
        yield f"With later knowledge, `{HINDSIGHT}` was off by {_span(later, '.2f')} vehicles."


def _best_live(errors: pd.DataFrame) -> Iterator[str]:
    case = case_of(errors)
    means = over_seeds(errors, [*case, "estimator"], "mae")
    ours = means[means["estimator"] != ZERO]
    if ours.empty:
        return
    winners = ours.loc[ours.groupby(case, dropna=False)["mean"].idxmin(), "estimator"].value_counts()
    best, count = winners.index[0], ours["estimator"].nunique()
    own = ours.loc[ours["estimator"] == best, "mean"]
    error = f"was off by {_span(own, '.2f')} vehicles on a lane during red."
    if count == 1:
        yield f"The estimator `{best}` {error}"
        return
    cases = _cases(winners.iloc[0], len(own)) + " (rows of the table)" * (len(own) > 1)
    yield f"Of {count} estimators, `{best}` erred least in {cases}. It {error}"
    others = paired_errors(errors, best)
    if others["half"].notna().all():
        leads = (others["verdict"] == "loss").groupby([others[key] for key in case]).all()
        where = f"in {_cases(leads.sum(), len(own))}" if leads.any() else "in none of the cases"
        yield f"Compared seed by seed, its lead over every other is beyond chance {where}."


def _effect(changes: pd.Series) -> str:
    """Put relative changes of the delay into words, as in "cuts delay by 8% to 24%"."""
    percents = (100 * changes).round()
    if not percents.any():
        return "leaves delay the same"
    if percents.min() < 0 < percents.max():
        return f"changes delay by {percents.min():+.0f}% to {percents.max():+.0f}%"
    return f"{'cuts' if percents.min() < 0 else 'raises'} delay by {_span(percents.abs() / 100, '.0%')}"


def _control(runs: pd.DataFrame) -> Iterator[str]:
    pairs, reference = paired(runs, "delay_s"), reference_control(runs)
    other = "no control" if reference == "none" else f"`{reference}`"
    if pairs.empty:
        if len(delays := over_seeds(runs, case_of(runs), "delay_s")):
            yield f"With {other}, the average vehicle was delayed by {_span(delays['mean'], '.1f')} s."
        return
    pairs["change"] = pairs["mean"] / pairs["reference"]
    controls = pairs.groupby("control")["change"].mean().sort_values().index
    for control in controls[:MOST_NAMED]:
        own = pairs[pairs["control"] == control]
        yield f"Against {other}, `{control}` {_effect(own['change'])}."
        counts = own["verdict"].value_counts()
        if clear := [
            f"a clear {word}" + f" in {_cases(counts[word], len(own))}" * (len(own) > 1)
            for word in ("gain", "loss")
            if word in counts
        ]:
            yield f"That is {listing(clear)}."
        elif "unsafe" not in counts:
            yield "That may be chance."
    if more := len(controls[MOST_NAMED:]):
        yield f"The table of delays has {more} more."


def _doubts(result: SweepFiles, runs: pd.DataFrame) -> Iterator[str]:
    if result.failures:
        yield f"Of the simulations, {len(result.failures)} failed."
    for control in runs.loc[runs["safety_violations"] > 0, "control"].unique():
        yield f"The control `{control}` broke the signal's safety rules."
    if (runs["control_from"] == TRUTH).any():
        yield "A control that is given the true queues shows what perfect estimates would change. No street has them."
    if jammed := int((runs["teleports"] > 0).sum()):
        yield f"SUMO teleported stuck vehicles in {jammed} of the runs, which hides some delay."
    if (seeds := runs["seed"].nunique()) < FEW_SEEDS:
        yield "One seed gives no interval." if seeds == 1 else f"With only {seeds} seeds, the intervals are wide."


def sweep_outcome(result: SweepFiles) -> list[str]:
    if not result.done:
        return ["No run has finished."]
    runs = labelled(result, "runs")
    return paragraphs(_estimates(run_errors(labelled(result))), _control(runs), _doubts(result, runs))
