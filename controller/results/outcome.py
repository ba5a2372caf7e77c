"""What happened in a run, in three sentences: how good the estimates were, what control did, and what to distrust."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from controller.domain.names import DEFAULT_ESTIMATOR, TRUTH
from controller.results.digest import junctions_with_figures, run_label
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
    """The default one if it ran, and else the best."""
    errors, names = summary["mae"], list(summary["lanes"][0]["estimators"])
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
        return "The data is too little to estimate queues from."
    worst = max(means, key=means.__getitem__)
    return (
        f"About {summary['p_estimate']:.0%} of vehicles report, and by `{name}` the queue in red is longest on "
        f"{Names(summary).lanes[worst]}, at {means[worst]:.1f} vehicles on average."
    )


def _estimates(summary: Mapping[str, Any]) -> str:
    if (name := main_estimator(summary)) is None:
        true = summary["mae_zero"]
        return "No estimator ran" + (
            "." if true is None else f", and the true queue in red averaged {true:.2f} vehicles."
        )
    if summary["p"] is None:
        return _without_truth(summary, name)
    if name not in summary["mae"]:
        return "No lane was red while an estimator applied, so there is no error to give."
    common = summary["common_rows"]
    sentence = (
        f"With {percent(summary['p'])} of vehicles reporting, `{name}` was off by {summary['mae'][name]:.2f} vehicles "
        f"a lane in red, where the true queue averaged {summary['mae_zero']:.2f}"
    )
    others = {other: error for other, error in common["mae"].items() if other != name}
    if others and name in common["mae"]:
        best = min(others, key=others.__getitem__)
        if common["rows"] == sum(lane["red_seconds"] for lane in summary["lanes"]):
            sentence += f"; the best other estimator, `{best}`, was off by {others[best]:.2f}"
        else:
            own = common["mae"][name]
            sentence += (
                f"; where all estimators apply it has {own:.2f}, and the best other, `{best}`, {others[best]:.2f}"
            )
    return sentence + "."


def _control(summary: Mapping[str, Any]) -> Iterator[str]:
    def under(run: Mapping[str, Any]) -> str:
        return "the plan in place" if run_label(run) == "none" else f"`{run_label(run)}`"

    if (delay_s := summary["delay_s"]) is not None:
        others = [
            f"{change(other['delay_s'], delay_s)} under {under(other)} ({other['delay_s']:.1f} s)"
            for other in summary["compared"]
        ]
        yield f"Under {under(summary)} a vehicle lost {delay_s:.1f} s{', which is ' * bool(others)}{listing(others)}."


def _doubts(summary: Mapping[str, Any]) -> Iterator[str]:
    runs, name, p = [summary, *summary["compared"]], main_estimator(summary), summary["p"]
    for run in runs:
        if run["safety"]["violations"]:
            yield f"`{run_label(run)}` broke the signal's safety rules"
        if run["control_from"] == TRUTH:
            yield f"`{run['control']}` saw the true queues, as no street can"
    if teleports := max(run["teleports"] or 0 for run in runs):
        yield f"SUMO teleported stuck vehicles ({teleports}), which hides delay"
    if summary.get("inferred_timing"):
        yield "the signal's times were inferred from these same probes"
    if p is None:
        yield "there is no truth to check the estimates against"
    elif summary["known"]:
        yield "the estimators were given the true p"
    elif name and abs(summary["p_estimate"] - p) > MOST_P_ERROR * p:
        yield f"the penetration rate was learned as {summary['p_estimate']:.2f}, not {p:g}"
    if name in summary["mae"] and summary["mae"][name] > summary["mae_zero"]:
        yield f"always saying zero would err less than `{name}`"
    if (coverage := summary["coverage"]) is not None and coverage < LEAST_COVERAGE:
        yield f"the 90% interval held the truth only {coverage:.0%} of the time"
    if count := len(summary["warnings"]):
        yield "a warning follows" if count == 1 else f"{count} warnings follow"
    if summary["compared"]:
        yield "this is one seed, and only a sweep can tell a gain from chance"


def caution(doubts: Sequence[str]) -> str:
    return f"Take care: {'; '.join(doubts)}." if doubts else "No check found a cause for doubt."


def run_outcome(summary: Mapping[str, Any]) -> list[str]:
    return [_estimates(summary), *_control(summary), caution(list(_doubts(summary)))]
