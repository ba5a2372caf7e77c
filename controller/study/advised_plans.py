"""The fixed plans that a run under --timing, or a replay, writes for the flows that its roadside units have learned."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from controller.domain.belief import Beliefs
from controller.domain.notes import SIGNAL, Note
from controller.results import timing
from controller.retiming.street_notes import street_notes
from controller.rsu.control.adaptive.timing import advised_plan
from controller.rsu.network import RsuNetwork
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.street_plan import StreetPlan
from controller.simulation.rehearsal import net_alone
from controller.study.written_plans import audit_file, first_fault
from controller.support.errors import RunError

AUDITED_CYCLES = 3
Movements = Mapping[str, Sequence[Mapping[str, Any]]]  # by approach: the measures of each way from it


class Advised(NamedTuple):
    plan: dict[str, Any] | None = None  # as the summary has it
    notes: Sequence[Note] = ()


def _none(why: str, notes: Sequence[Note] = ()) -> Advised:
    return Advised(None, [Note(SIGNAL, f"gets no advised plan in {timing.FILE}", why), *notes])


def _seen_links(beliefs: Beliefs, movements: Movements) -> set[int]:
    """Return the links of the movements that had a probe, or whose flows were given."""
    return {
        link.index
        for approach, turns in zip(beliefs.junction.approaches, beliefs.traffic.turns)
        for links, movement in zip(approach.links_to, movements[approach.id])
        if movement["probes"] or math.isinf(turns.probes)
        for link in links
    }


def _advised(rsus: RsuNetwork, beliefs: Beliefs, movements: Movements, is_distrusted: bool) -> Advised:
    junction = beliefs.junction
    if obstacle := Plan(junction, rsus.settings).why_not_replaced:
        return _none(obstacle if junction.program else "it has no program, nor a logged cycle that is safe to repeat")
    if is_distrusted:
        return _none("its probes contradict its signal")
    if not rsus.has_seen_enough(beliefs.j) and not all(math.isinf(turns.probes) for turns in beliefs.traffic.turns):
        return _none("too few probes and cycles were seen")
    limits = StreetPlan(junction, rsus.settings, _seen_links(beliefs, movements))
    plan, notes = advised_plan(beliefs, limits), list(street_notes(junction, limits))
    return Advised(plan, notes) if plan else _none("the times that it owes do not fit its neighbours' cycle", notes)


def advised_plans(
    net: Path, rsus: RsuNetwork, last: Sequence[Beliefs], movements: Movements, distrusted: Collection[str]
) -> list[Advised]:
    """Return each junction's plan, if SUMO runs it and the monitor passes what SUMO shows."""
    advice = {each.junction.id: _advised(rsus, each, movements, each.junction.id in distrusted) for each in last}
    if plans := {signal: each.plan for signal, each in advice.items() if each.plan}:
        in_place = {junction.id: [junction] for junction in rsus.map.junctions if junction.id in plans}
        cycle_s = max(sum(stage["advised_s"] for stage in plan["stages"]) for plan in plans.values())
        file, spans = timing.timing_file(plans), [(0, AUDITED_CYCLES * cycle_s)]
        try:
            monitors = audit_file(net_alone(net), file, in_place, spans, cycle_s, rsus.settings)
            why = {
                name: f"the best one is unsafe ({fault})" for name in plans if (fault := first_fault(monitors[name]))
            }
        except RunError as error:
            why = dict.fromkeys(plans, f"SUMO could not check it ({' '.join(str(error).split())})")
        advice |= {signal: _none(reason, advice[signal].notes) for signal, reason in why.items()}
    return list(advice.values())
