"""What a set of RSUs has learned by the end, for the summary."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.domain.belief import Beliefs
from controller.domain.notes import sentences
from controller.results.scores import number
from controller.rsu.control.laws import advised_laws
from controller.rsu.estimation.penetration.posterior import PenetrationEstimate
from controller.rsu.network import RsuNetwork
from controller.rsu.notes import control_notes
from controller.study.advised_plans import Advised, Movements, advised_plans
from controller.support.errors import some


def penetration_summary(estimate: PenetrationEstimate) -> dict[str, float | None]:
    return dict(zip(("p_estimate", "p_estimate_low", "p_estimate_high"), map(number, estimate)))


def _approaches(rsus: RsuNetwork, beliefs: Beliefs, movements: Movements) -> Iterator[dict[str, Any]]:
    laws = advised_laws(beliefs)
    least = rsus.settings.measures.least_probes
    for i, approach, belief in zip(rsus.map.approaches_of(beliefs.j), beliefs.junction.approaches, beliefs):
        best = laws.get(approach.id, (None, None)) if belief.traffic.turns_seen >= least else (None, None)
        yield {
            "junction": beliefs.junction.id,
            "approach": approach.id,
            "street": approach.street or None,
            "direction": approach.direction,
            "arrival_rate": number(belief.traffic.arrival_rate),
            "turn_shares": dict(zip(approach.exits, map(number, belief.traffic.turn_shares))),
            "learned": {name: {"mean": number(mean), "sd": number(sd)} for name, (mean, sd) in rsus.learned(i).items()},
            **dict(zip(("best_alpha", "best_red_ratio"), map(number, best))),
            "movements": movements[approach.id],
            "paper_p": number(belief.paper.p),
            "biased_p": number(belief.paper.biased_p),
            "paper_arrival_rate": number(belief.paper.arrival_rate),
        }


def _junction(rsus: RsuNetwork, j: int, advice: Advised) -> dict[str, Any]:
    return {
        "junction": rsus.map.junctions[j].id,
        "probes": rsus.probes(j),
        "enough_data": rsus.has_seen_enough(j),
        **penetration_summary(rsus.traffic.penetrations[j].estimate),
        "p_sd": number(rsus.traffic.penetrations[j].estimate.sd),
        "plan": advice.plan,
    }


def learned_summary(
    rsus: RsuNetwork, last: Sequence[Beliefs], movements: Movements, net: Path | None, distrusted: Collection[str]
) -> dict[str, Any]:
    """`last` has each RSU's last beliefs. Plans are advised only with a `net`, and not for the `distrusted`."""
    warnings, overflows_s = [], map(rsus.traffic.demand.overflow_s, range(len(rsus.map.approaches)))
    if full := [f"{each.id} for {seconds} s" for each, seconds in zip(rsus.map.approaches, overflows_s) if seconds]:
        warnings.append(
            "The queue reached the end of the watched road on these approaches, and the estimates leave out the "
            f"vehicles that stood beyond it: {', '.join(full)}."
        )
    if broken := [f"{name} for {seconds} s" for name, seconds in rsus.sensors.loops.broken.items()]:
        warnings.append(
            f"These loops stayed on or off while traffic passed, so they were ignored as broken: {some(broken)}."
        )
    advice = advised_plans(net, rsus, last, movements, distrusted) if net else [Advised()] * len(last)
    about_plans = [(note, [own.junction.id]) for own, each in zip(last, advice) for note in each.notes]
    left_alone = sentences(note for j in range(len(last)) for note in control_notes(rsus, j).items())
    return {
        **penetration_summary(rsus.traffic.network_p()),
        "junctions": [_junction(rsus, j, each) for j, each in enumerate(advice)],
        "approaches": [approach for beliefs in last for approach in _approaches(rsus, beliefs, movements)],
        "warnings": warnings,
        "notes": [*left_alone, *sentences(about_plans)],
        "left_alone": left_alone,
    }
