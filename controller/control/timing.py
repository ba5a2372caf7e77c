"""The fixed plan that suits the flows an RSU has learned."""

from typing import Any

from controller.control.model import JunctionModel
from controller.control.planner import improve, steady_delay
from controller.control.timeline import red_totals, timeline_of
from controller.domain.board import Beliefs
from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio
from controller.domain.stages import first_stage_lead_s, stages_of, why_not_adapted
from controller.domain.tuning import RsuSettings

ROUNDS = 30


def advised_plan(junction: JunctionMap, settings: RsuSettings, beliefs: Beliefs) -> dict[str, Any] | None:
    """Stages with their durations, and the forecast's cost per vehicle under them and under the plan in place.

    A junction next to another on the same cycle keeps that cycle and its offset.
    """
    if junction.program is None or why_not_adapted(junction, settings):
        return None
    model = JunctionModel(junction, stages_of(junction, settings))
    model.refresh(beliefs)
    durations = improve(model, model.plan, ROUNDS, keep_cycle=junction.coordinated)
    now_s, advised_s = (steady_delay(model, plan) / float(model.rates.sum()) for plan in (model.plan, durations))
    return {
        "offset_s": junction.program.offset_s - first_stage_lead_s(junction),
        "stages": [
            {
                "state": stage.state,
                "now_s": stage.duration_s,
                "advised_s": seconds if stage.is_flexible else stage.duration_s,
            }
            for stage, seconds in zip(model.stages, durations.tolist())
        ],
        "forecast_cost_now_s": round(now_s, 1),
        "forecast_cost_advised_s": round(advised_s, 1),
    }


def advised_laws(junction: JunctionMap, beliefs: Beliefs) -> dict[str, tuple[float | None, float]]:
    """α* at the plan's ratio of reds, and r* at that α, for each two-lane approach."""
    plan = timeline_of(junction.program) if junction.program else None
    laws = {}
    for approach, belief in zip(junction.approaches, beliefs):
        if len(approach.lanes) == 2:
            shares = TwoLanes.of(approach, belief.traffic.turn_shares)
            alpha = shares.best_alpha(ratio(*red_totals(plan, approach.lanes)) if plan else 1.0)
            laws[approach.id] = (alpha if approach.has_lane_choice else None, shares.best_red_ratio(alpha))
    return laws
