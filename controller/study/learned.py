"""What a set of RSUs has learned by the end, for the summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from controller.control.adaptive.timing import advised_plan
from controller.control.laws import advised_laws
from controller.domain.belief import Beliefs
from controller.domain.signal import Phase
from controller.results.scores import number
from controller.rsu import Rsu
from controller.signals.monitor import audit_plan


def _approaches(rsu: Rsu, beliefs: Beliefs) -> Iterator[dict[str, Any]]:
    laws = advised_laws(beliefs)
    for approach, belief in zip(rsu.junction.approaches, beliefs):
        yield {
            "junction": rsu.junction.id,
            "approach": approach.id,
            "arrival_rate": number(belief.traffic.arrival_rate),
            "turn_shares": dict(zip(approach.exits, map(number, belief.traffic.turn_shares))),
            "learned": {
                name: {"mean": number(mean), "sd": number(sd)} for name, (mean, sd) in rsu.learned(approach.id).items()
            },
            **dict(zip(("best_alpha", "best_red_ratio"), map(number, laws.get(approach.id, (None, None))))),
            "movements": rsu.movements(approach.id),
            "paper_p": number(belief.paper.p),
            "biased_p": number(belief.paper.biased_p),
            "paper_arrival_rate": number(belief.paper.arrival_rate),
        }


def _audited_plan(rsu: Rsu, beliefs: Beliefs, warnings: list[str]) -> dict[str, Any] | None:
    """No plan leaves here that the monitor has not passed."""
    if (plan := advised_plan(beliefs, rsu.settings)) is None:
        return None
    cycle = [Phase(stage["state"], stage["advised_s"]) for stage in plan["stages"]]
    if faults := audit_plan(rsu.junction, rsu.settings, cycle).examples:
        warnings.append(f"No plan is advised for one signal, because the best one is unsafe: {faults[0]}.")
        return None
    return plan


def learned_summary(rsus: Sequence[Rsu], last: Sequence[Beliefs], with_plans: bool) -> dict[str, Any]:
    """`last` has each RSU's last beliefs."""
    warnings = []
    if full := [f"{name} for {seconds} s" for rsu in rsus for name, seconds in rsu.overflow_s.items()]:
        warnings.append(
            "The queue reached ρ*, the end of the watched road, so demand is not moderate and the estimates leave out "
            f"what stands beyond: {', '.join(full)}."
        )
    left_alone: dict[str, list[str]] = defaultdict(list)
    for rsu in rsus:
        for reason, names in rsu.notes.items():
            left_alone[reason] += names
    weights = [1 / max(rsu.p_sd / rsu.p_estimate, 0.01) ** 2 for rsu in rsus]
    return {
        "p_estimate": number(sum(weight * rsu.p_estimate for weight, rsu in zip(weights, rsus)) / sum(weights)),
        "junctions": [
            {
                "junction": rsu.junction.id,
                "p_estimate": number(rsu.p_estimate),
                "p_sd": number(rsu.p_sd),
                "plan": _audited_plan(rsu, beliefs, warnings) if with_plans else None,
            }
            for rsu, beliefs in zip(rsus, last)
        ],
        "approaches": [approach for rsu, beliefs in zip(rsus, last) for approach in _approaches(rsu, beliefs)],
        "warnings": warnings,
        "notes": [f"{reason}: {', '.join(names)}." for reason, names in left_alone.items()],
    }
