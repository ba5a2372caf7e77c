"""What a set of RSUs has learned by the end, for the summary."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.control.laws import advised_laws
from controller.domain.belief import Beliefs
from controller.domain.errors import some
from controller.domain.notes import sentences
from controller.results.scores import number
from controller.rsu import Rsu
from controller.study.advised_plans import Advised, Movements, advised_plans


def _approaches(rsu: Rsu, beliefs: Beliefs, movements: Movements) -> Iterator[dict[str, Any]]:
    laws = advised_laws(beliefs)
    least = rsu.settings.measures.least_probes
    for approach, belief in zip(rsu.junction.approaches, beliefs):
        best = laws.get(approach.id, (None, None)) if belief.traffic.turns_seen >= least else (None, None)
        yield {
            "junction": rsu.junction.id,
            "approach": approach.id,
            "street": approach.street or None,
            "direction": approach.direction,
            "arrival_rate": number(belief.traffic.arrival_rate),
            "turn_shares": dict(zip(approach.exits, map(number, belief.traffic.turn_shares))),
            "learned": {
                name: {"mean": number(mean), "sd": number(sd)} for name, (mean, sd) in rsu.learned(approach.id).items()
            },
            **dict(zip(("best_alpha", "best_red_ratio"), map(number, best))),
            "movements": movements[approach.id],
            "paper_p": number(belief.paper.p),
            "biased_p": number(belief.paper.biased_p),
            "paper_arrival_rate": number(belief.paper.arrival_rate),
        }


def _junction(rsu: Rsu, advice: Advised) -> dict[str, Any]:
    return {
        "junction": rsu.junction.id,
        "probes": rsu.probes,
        "enough_data": rsu.has_seen_enough,
        "p_estimate": number(rsu.p_estimate),
        "p_sd": number(rsu.p_sd),
        "plan": advice.plan,
    }


def learned_summary(
    rsus: Sequence[Rsu], last: Sequence[Beliefs], movements: Movements, net: Path | None, distrusted: Collection[str]
) -> dict[str, Any]:
    """`last` has each RSU's last beliefs. Plans are advised only with a `net`, and not for the `distrusted`."""
    warnings = []
    if full := [f"{name} for {seconds} s" for rsu in rsus for name, seconds in rsu.overflow_s.items()]:
        warnings.append(
            "The queue reached the end of the watched road, and the estimates leave out the vehicles that stood "
            f"beyond it. That happened on {', '.join(full)}."
        )
    if broken := [f"{name} for {seconds} s" for rsu in rsus for name, seconds in rsu.sensors.loops.broken.items()]:
        warnings.append(
            f"These loops stayed on or off while traffic passed, so they were ignored as broken: {some(broken)}."
        )
    advice = advised_plans(net, rsus, last, movements, distrusted) if net else [Advised()] * len(rsus)
    about_plans = [(note, [rsu.junction.id]) for rsu, each in zip(rsus, advice) for note in each.notes]
    left_alone = sentences(note for rsu in rsus for note in rsu.notes.items())
    weights = [1 / max(rsu.p_sd / rsu.p_estimate, 0.01) ** 2 for rsu in rsus]
    return {
        "p_estimate": number(sum(weight * rsu.p_estimate for weight, rsu in zip(weights, rsus)) / sum(weights)),
        "junctions": list(map(_junction, rsus, advice)),
        "approaches": [
            approach for rsu, beliefs in zip(rsus, last) for approach in _approaches(rsu, beliefs, movements)
        ],
        "warnings": warnings,
        "notes": [*left_alone, *sentences(about_plans)],
        "left_alone": left_alone,
    }
