"""What a summary says of its control: that it was unsafe, or had nothing to correct."""

from collections.abc import Mapping, Sequence
from typing import Any

from controller.control.laws import planned_reds_s
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio

NEAR = 0.03  # a difference in share that no driver would notice


def idle_laws(control: str, junctions: Sequence[JunctionMap], flows: Mapping[str, Mapping[str, float]]) -> list[str]:
    """`flows` gives each approach's traffic by exit, as rates or as shares."""
    if control not in ("alpha", "red", "balance"):
        return []
    advice_acts = red_acts = False
    for junction in junctions:
        for approach in junction.approaches:
            flow = [flows[approach.id].get(name, 0.0) for name in approach.exits]
            if len(approach.lanes) != 2 or not sum(flow):
                continue
            shares = TwoLanes.of(approach, [each / sum(flow) for each in flow])
            reds_s = planned_reds_s(junction, approach)
            alpha = shares.best_alpha(ratio(*reds_s))
            advice_acts |= abs(alpha - 0.5) * shares.both > NEAR
            load_n = shares.loads(shares.best_alpha(1.0) if control == "red" else alpha)[0]
            red_acts |= sum(reds_s) > 0 and abs(load_n - reds_s[1] / sum(reds_s)) > NEAR
    if red_acts and control != "alpha":
        return []
    if advice_acts and control != "red":
        if control == "alpha":
            return []
        return [
            "Lane advice alone balances these turn shares, so r* leaves the signal as it is. "
            "It acts in --scenario lopsided."
        ]
    return [
        f"With these lanes and turn shares, `{control}` has nothing to correct: any difference from no control is "
        "chance, or the cost of advice that is a coin toss. To see the laws act, try --scenario lopsided."
    ]


def unsafe_warnings(run: Mapping[str, Any]) -> list[str]:
    """For a run's summary, or for one of those that it is compared with."""
    safety = run["safety"]
    if not safety["violations"]:
        return []
    counts = ", ".join(f"{rule} {count}" for rule, count in safety["by_rule"].items())
    return [
        f"`{run['control']}` is unsafe, so no street could have its figures. It broke the signal's rules "
        f"{safety['violations']} times ({counts}). The first was at signal {safety['examples'][0]}."
    ]
