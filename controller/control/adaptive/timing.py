"""The fixed plan that suits the flows an RSU has learned."""

from typing import Any

from controller.control.adaptive.model import JunctionModel
from controller.control.adaptive.planner import Planner, plan_in_place
from controller.domain.belief import Beliefs
from controller.domain.stages import first_interval_start
from controller.parameters.rsu import RsuSettings
from controller.signals.plan import Plan


def advised_plan(beliefs: Beliefs, settings: RsuSettings) -> dict[str, Any]:
    """The intervals with their durations, and the forecast's cost per vehicle under them and under the plan in place.

    A junction next to another on the same cycle keeps that cycle and its offset.
    """
    junction, plan = beliefs.junction, Plan(beliefs.junction, settings)
    assert junction.program and not plan.why_not_replaced
    model = JunctionModel(plan)
    model.refresh(beliefs)
    planner, in_place, rounds = Planner(model), plan_in_place(model.graph), model.params.planner.advice_rounds
    advised = planner.retimed(in_place, rounds, keep_cycle=junction.coordinated)
    now_s, advised_s = (planner.steady_delay(each) / float(model.rates.sum()) for each in (in_place, advised))
    return {
        "offset_s": first_interval_start(junction.program),
        "stages": [
            {
                "state": interval.state,
                "now_s": interval.duration_s,
                "advised_s": seconds if least < most else interval.duration_s,
            }
            for interval, seconds, least, most in zip(plan.intervals, advised.seconds.tolist(), plan.min_s, plan.max_s)
        ],
        "forecast_cost_now_s": round(now_s, 1),
        "forecast_cost_advised_s": round(advised_s, 1),
    }
