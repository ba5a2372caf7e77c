"""The fixed plan that suits the flows an RSU has learned."""

import math
from typing import Any

from controller.domain.belief import Beliefs
from controller.domain.stages import first_interval_start
from controller.rsu.control.adaptive.model import JunctionModel
from controller.rsu.control.adaptive.planner import Planner, plan_in_place
from controller.rsu.signals.plan import Plan, fitted
from controller.rsu.signals.street_plan import StreetPlan


def _planner(plan: Plan, beliefs: Beliefs) -> tuple[Planner, JunctionModel]:
    model = JunctionModel(plan)
    model.refresh(beliefs)
    return Planner(model), model


def advised_plan(beliefs: Beliefs, plan: StreetPlan) -> dict[str, Any] | None:
    """Return the intervals with their durations, and the forecast's cost per vehicle now and under them.

    A junction next to another on the same cycle keeps that cycle and its offset, and so does one that keeps a green for
    traffic without probes. The result is None if what the street is owed does not fit into a shared cycle.
    """
    junction = beliefs.junction
    assert plan.junction.program
    (planner, model), (now, model_now) = (_planner(each, beliefs) for each in (plan, Plan(junction, plan.settings)))
    start, keep_cycle = plan_in_place(model.graph), junction.coordinated or bool(plan.kept_links)
    cycle_s = sum(model_now.plan.planned_s) if junction.coordinated else plan.longest_cycle_s
    if keep_cycle and sum(plan.planned_s) != cycle_s:
        if (seconds := fitted(plan.planned_s, plan.min_s, plan.max_s, cycle_s)) is None:
            return None
        start = start._replace(seconds=seconds)
    advised = planner.retimed(start, model.params.planner.advice_rounds, keep_cycle=keep_cycle)
    costs_s = now.steady_delay(plan_in_place(model_now.graph)), planner.steady_delay(advised)
    now_s, advised_s = (round(each / float(model.rates.sum()), 1) for each in costs_s)
    # The machine's times are whole seconds. An interval that cannot vary keeps its exact time.
    stages = [
        {
            "state": each.state,
            "now_s": was_s,
            "advised_s": each.duration_s if most == math.ceil(each.duration_s) == seconds else seconds,
        }
        for each, was_s, seconds, most in zip(plan.intervals, plan.in_place_s, advised.seconds.tolist(), plan.max_s)
    ]
    offset_s = first_interval_start(plan.junction.program)
    return {"offset_s": offset_s, "stages": stages, "forecast_cost_now_s": now_s, "forecast_cost_advised_s": advised_s}
