"""SUMO chooses among the plans that the model proposes."""

from collections.abc import Sequence

import numpy as np

from controller.domain.signal import Program
from controller.parameters.rsu import RsuSettings
from controller.retiming.evolution import Evolution
from controller.retiming.groups import Group, Plan, propose
from controller.retiming.in_place import InPlace
from controller.retiming.model import Inflow, build_model, count_error
from controller.study.retime.effort import Effort
from controller.study.retime.simulated import Case
from controller.study.retime.stages import Begin
from controller.study.retime.twin import Period, Twin
from controller.support.resumable import Work

UNSEEN_PROBES = 0.5  # are assumed on every movement, beyond those that were seen
CHOOSING_SEED, REFINING_SEED = 200, 600
Plans = list[Plan]  # one for each group


def programs_of(period: Period, plans: Sequence[Plan]) -> dict[int, Program]:
    signals = period.signals
    return {n: signals[n].program_for(own) for plan in plans for n, own in plan.items() if not signals[n].is_anchor}


def proposals(
    settings: RsuSettings,
    headway_s: float,
    weights: np.ndarray,
    signals: Sequence[InPlace],
    flows: np.ndarray,
    probes: np.ndarray,
    feeds: Sequence[Inflow],
    duration_s: int,
) -> list[Group]:
    junctions, params = [each.junction for each in signals], settings.retiming
    model = build_model(junctions, flows, probes, feeds, headway_s, duration_s, params.model, weights)
    return propose(model, signals, feeds, params.plans)


def _caution(twin: Twin, period: Period) -> np.ndarray:
    """Factors on the routes' flows, which shift traffic toward the movements that have few probes and keep the total.

    Such a flow may well be much greater than it seems. Some spare green then costs little, and too little a great deal.
    """
    uses, sds = period.routes.uses, count_error(period.street.probes)
    factors = 1 + twin.settings.retiming.check.caution_sds * ((uses > 0) * sds[:, None]).max(axis=0)
    return np.where(uses.any(axis=0), factors * uses.sum() / max((uses @ factors).sum(), 1), 1.0)


def _traffic(twin: Twin, period: Period) -> tuple[np.ndarray, np.ndarray, list[Inflow]]:
    """The movements' flows, their probes, and the flows between them."""
    per_probe, probes = period.demand.vehicles / period.demand.duration_s, period.street.probes
    seen = period.routes.uses @ (twin.factors(period) * _caution(twin, period))
    flows = (seen + UNSEEN_PROBES / twin.penetration) * per_probe
    feeds = [link._replace(flow=link.flow / probes[link.target] * flows[link.target]) for link in period.links]
    return flows, probes, feeds


def _lost_s(twin: Twin, periods: Sequence[Period], tried: Sequence[Sequence[Plans]], seeds: range) -> list[np.ndarray]:
    """For each period, as [plans that were tried, signal]: the mean time lost, weighed by direction."""

    def cases(period: Period, own: Sequence[Plans]) -> list[Case]:
        caution = _caution(twin, period)
        usual = (twin.case(period, programs_of(period, plans), seed) for plans in own for seed in seeds)
        return [case._replace(factors=case.factors * caution) for case in usual]

    results, shape = twin.run(map(cases, periods, tried)), (-1, len(seeds), len(twin.scene.junctions))
    return [np.reshape([run.weighed_s for run in runs], shape).mean(axis=1) for runs in results]


def _best(twin: Twin, periods: Sequence[Period], options: Sequence[Sequence[Group]], seeds: range) -> list[Plans]:
    """For each period, the best plan of each group. One simulation tries a plan of every group."""
    counts = [max((len(group.plans) for group in groups), default=0) for groups in options]
    tried = [
        [[group.plans[k % len(group.plans)] for group in groups] for k in range(count)]
        for groups, count in zip(options, counts)
    ]
    return [
        [own[int(lost_s[:, group.signals].sum(axis=1).argmin())][g] for g, group in enumerate(groups)]
        for groups, own, lost_s in zip(options, tried, _lost_s(twin, periods, tried, seeds))
    ]


def _refined(twin: Twin, periods: Sequence[Period], chosen: Sequence[Plans], generations: int) -> list[Plans]:
    params, signal_of = twin.settings.retiming.check, [each.signal for each in twin.movements]
    evolutions = [
        Evolution(plans, period.signals, {(signal_of[k.source], signal_of[k.target]) for k in period.links}, params)
        for period, plans in zip(periods, chosen)
    ]
    for seed in range(REFINING_SEED, REFINING_SEED + generations):
        tried = [each.variants(seed) for each in evolutions]
        for evolution, lost_s in zip(evolutions, _lost_s(twin, periods, tried, range(seed, seed + 1))):
            evolution.select(lost_s)
    return [each.plans for each in evolutions]


def proposed_for(twin: Twin, periods: Sequence[Period], work: Work, begin: Begin) -> list[list[Group]]:
    begin("proposals", len(periods))
    inputs = ((each.signals, *_traffic(twin, each), each.demand.duration_s) for each in periods)
    return list(work.each(proposals, (twin.settings, twin.headway_s, twin.scene.weights), inputs))


def choose(
    twin: Twin, periods: Sequence[Period], proposed: Sequence[Sequence[Group]], effort: Effort, begin: Begin
) -> list[Plans]:
    """For each period, a plan for each group: the best of the proposals, or that refined if it is better still."""
    params = twin.settings.retiming
    seeds, refining = effort.choosing_seeds, effort.generations * params.check.variants
    begin("choice", len(periods) * (params.plans.cycles_tried * seeds + (refining and refining + 3 * seeds)))
    first = _best(twin, periods, proposed, range(CHOOSING_SEED, CHOOSING_SEED + seeds))
    if not effort.generations:
        return first
    rivals = [
        [Group(tuple(one), [one, other]) for one, other in zip(plans, refined)]
        for plans, refined in zip(first, _refined(twin, periods, first, effort.generations))
    ]
    return _best(twin, periods, rivals, range(CHOOSING_SEED, CHOOSING_SEED + 2 * seeds))
