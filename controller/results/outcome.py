"""What happened in a run, in up to three paragraphs: the estimates, the control, and what to distrust."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from controller.domain.names import DEFAULT_ESTIMATOR, HINDSIGHT, TRUTH
from controller.results.digest import has_totals, junctions_with_figures, learned_p, run_label
from controller.results.glossary import CONTROLS
from controller.results.naming import Names

LEAST_COVERAGE = 0.8  # a 90% interval that holds less often is worth a word
MOST_P_ERROR = 0.25  # and so is a learned p that is off by more than this part of the true one


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def change(before: float, after: float) -> str:
    """As in "12% less than"."""
    part = after / before - 1 if before else 0.0
    return f"{abs(part):.0%} {'less' if part < 0 else 'more'} than" if abs(part) >= 0.005 else "the same as"


def main_estimator(summary: Mapping[str, Any]) -> str | None:
    """Return hindsight in a replay, and else the default one. If that did not run, it returns the best."""
    errors, names = summary["mae"], list(summary["lanes"][0]["estimators"])
    if HINDSIGHT in names and "reports" in summary:
        return HINDSIGHT
    if DEFAULT_ESTIMATOR in names:
        return DEFAULT_ESTIMATOR
    return min(errors, key=errors.get) if errors else next(iter(names), None)


def _without_truth(summary: Mapping[str, Any], name: str) -> str:
    shown = junctions_with_figures(summary)
    means = {
        lane["lane"]: mean
        for lane in summary["lanes"]
        if lane["junction"] in shown and (mean := lane["estimators"][name]["mean"]) is not None
    }
    if not means:
        return "There is too little data to estimate queues from."
    worst, low, high = max(means, key=means.__getitem__), summary.get("p_estimate_low"), summary.get("p_estimate_high")
    doubt = "" if low is None else f" ({low:.0%} to {high:.0%})"
    return (
        f"About {summary['p_estimate']:.0%} of the vehicles{doubt} seem to be probes, which report their position and "
        "speed. "
        f"The estimator `{name}` finds the longest queue on lane {Names(summary).lanes[worst]}, where "
        f"{means[worst]:.1f} vehicles stand on average during red."
    )


def _rival(summary: Mapping[str, Any], name: str) -> Iterator[str]:
    """Compare with the best other estimator, on the same seconds of the same lanes."""
    common = summary["common_rows"]
    others = {other: error for other, error in common["mae"].items() if other not in (name, HINDSIGHT)}
    if not others or name not in common["mae"]:
        return
    best = min(others, key=others.__getitem__)
    if common["rows"] < sum(lane["red_seconds"] for lane in summary["lanes"]):
        yield (
            f"On the lanes that every estimator covers, it was off by {common['mae'][name]:.2f}, and the best of the "
            f"others, `{best}`, by {others[best]:.2f}."
        )
        return
    in_total = f" and by {summary['mae_total'][best]:.2f} in the total" if has_totals(summary) else ""
    yield f"The best of the others on a lane, `{best}`, was off by {others[best]:.2f}{in_total}."


def _estimates(summary: Mapping[str, Any]) -> Iterator[str]:
    name, true = main_estimator(summary), summary["mae_zero"]
    if name is None:
        yield "No estimator ran."
        if true is not None:
            yield f"The true queue on a lane averaged {true:.2f} vehicles during red."
    elif summary["p"] is None:
        yield _without_truth(summary, name)
    elif name not in summary["mae"]:
        yield "No lane was red while an estimator applied, so there is no error to give."
    else:
        yield f"Here {percent(summary['p'])} of the vehicles were probes, which report their position and speed."
        yield f"During red, the true queue on a lane averaged {true:.2f} vehicles."
        on_a_lane = f"The estimator `{name}` was off by {summary['mae'][name]:.2f} vehicles on a lane"
        if has_totals(summary) and name in summary["mae_total"]:
            yield f"{on_a_lane}, and by {summary['mae_total'][name]:.2f} in the total of an approach's lanes."
        else:
            yield f"{on_a_lane}."
        yield from _rival(summary, name)
        if name != HINDSIGHT and HINDSIGHT in summary["mae"]:
            yield f"With later knowledge, `{HINDSIGHT}` was off by {summary['mae'][HINDSIGHT]:.2f}."


def _control(summary: Mapping[str, Any]) -> Iterator[str]:
    def under(run: Mapping[str, Any]) -> str:
        return "with no control" if run_label(run) == "none" else f"under `{run_label(run)}`"

    if (delay_s := summary["delay_s"]) is None:
        return
    controls = [run["control"] for run in (summary, *summary["compared"])]
    yield from (
        f"The control `{name}` {CONTROLS[name].what}." for name in controls if name in CONTROLS.keys() - {"none"}
    )
    yield f"The average vehicle was delayed by {delay_s:.1f} s {under(summary)}."
    others = [
        f"{change(other['delay_s'], delay_s)} {under(other)} ({other['delay_s']:.1f} s)"
        for other in summary["compared"]
    ]
    if others:
        yield f"That is {listing(others)}."


def _doubts(summary: Mapping[str, Any]) -> Iterator[str]:
    runs, name, p = [summary, *summary["compared"]], main_estimator(summary), summary["p"]
    for run in runs:
        if run["safety"]["violations"]:
            yield f"The control `{run_label(run)}` broke the signal's safety rules."
        if run["control_from"] == TRUTH:
            yield f"The control `{run['control']}` was given the true queues, which no street would know."
    if teleports := max(run["teleports"] or 0 for run in runs):
        yield f"SUMO teleported stuck vehicles ({teleports}), which hides some delay."
    if summary.get("inferred_timing"):
        yield "The signal's times were inferred from these same probes."
    if name == HINDSIGHT:
        yield f"The estimator `{name}` uses what the probes showed up to some minutes later, which no live one can."
    if p is None:
        yield "There is no truth to check the estimates against."
    elif summary["known"]:
        yield "The estimators were given the true share of probes."
    elif name and abs(summary["p_estimate"] - p) > MOST_P_ERROR * p:
        yield f"The share of probes was learned as {learned_p(summary, 2)}, although it is {p:g}."
    if name in summary["mae"] and summary["mae"][name] > summary["mae_zero"]:
        yield f"Always saying zero would have erred less than `{name}`."
    if (coverage := summary["coverage"]) is not None and coverage < LEAST_COVERAGE:
        yield f"The 90% interval held the truth only {coverage:.0%} of the time."
    if summary["compared"]:
        yield "This is one run with one random seed. The command `sweep` runs many, and tells a gain from chance."


def paragraphs(*parts: Iterable[str]) -> list[str]:
    """Join the sentences of each part, and leave out the parts that have none."""
    return [text for part in parts if (text := " ".join(part))]


def run_outcome(summary: Mapping[str, Any]) -> list[str]:
    return paragraphs(_estimates(summary), _control(summary), _doubts(summary))
