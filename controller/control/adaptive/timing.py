"""The fixed plan that suits the flows an RSU has learned."""

import math
from typing import Any

import numpy as np

from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.planner import Planner, plan_in_place
from controller.domain.belief import Beliefs
from controller.domain.stages import first_interval_start
from controller.signals.plan import fitted
from controller.signals.street_plan import StreetPlan


def advised_plan(beliefs: Beliefs, plan: StreetPlan) -> dict[str, Any] | None:
    """Return the intervals with their durations, and the forecast's cost per vehicle now and under them.

    A junction next to another on the same cycle keeps that cycle and its offset, and so does one that keeps a green for
    traffic without probes. The result is None if what the street is owed does not fit into a shared cycle.
    """
    junction = beliefs.junction
    assert junction.program and plan.junction.program
    model, cycle_s = JunctionModel(plan), sum(map(math.ceil, plan.in_place_s))
    model.refresh(beliefs)
    planner, start = Planner(model), plan_in_place(model.graph)
    in_place = start._replace(seconds=np.ceil(plan.in_place_s).astype(int))
    keep_cycle = junction.coordinated or bool(plan.kept_links)
    if keep_cycle and sum(plan.planned_s) != cycle_s:
        seconds = fitted(
            plan.planned_s, plan.min_s, plan.max_s, cycle_s if junction.coordinated else plan.longest_cycle_s
        )
        if seconds is None:
            return None
        start = start._replace(seconds=seconds)
    advised = planner.retimed(start, model.params.planner.advice_rounds, keep_cycle=keep_cycle)
    now_s, advised_s = (planner.steady_delay(each) / float(model.rates.sum()) for each in (in_place, advised))
    return {
        "offset_s": first_interval_start(plan.junction.program),
        "stages": [
            {"state": interval.state, "now_s": now_s, "advised_s": interval.duration_s if is_kept else seconds}
            for interval, now_s, seconds, most in zip(
                plan.intervals, plan.in_place_s, advised.seconds.tolist(), plan.max_s
            )
            for is_kept in [seconds == most == math.ceil(interval.duration_s)]
        ],
        "forecast_cost_now_s": round(now_s, 1),
        "forecast_cost_advised_s": round(advised_s, 1),
    }
