"""Says so where the paper's laws have nothing to correct."""

from collections.abc import Mapping, Sequence

from controller.control.timeline import red_totals, timeline_of
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio

NEAR = 0.03  # a difference in share that no driver would notice


def idle_laws(control: str, junctions: Sequence[JunctionMap], flows: Mapping[str, Mapping[str, float]]) -> list[str]:
    """`flows` gives each approach's traffic by exit, as rates or as shares."""
    if control not in ("alpha", "red", "balance"):
        return []
    advice_acts = red_acts = False
    for junction in junctions:
        plan = timeline_of(junction.program) if junction.program else None
        for approach in junction.approaches:
            flow = [flows[approach.id].get(name, 0.0) for name in approach.exits]
            if len(approach.lanes) != 2 or not sum(flow):
                continue
            shares = TwoLanes.of(approach, [each / sum(flow) for each in flow])
            reds_s = red_totals(plan, approach.lanes) if plan else [1, 1]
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
