"""What an actuated program would do with its own loops. At such a signal, that is the plan from which to depart."""

from controller.domain.belief import Beliefs
from controller.rsu.control.adaptive.model import JunctionModel

_USUAL_GAP_S = 3.0  # SUMO's default for max-gap


def gap_out_in_s(model: JunctionModel, beliefs: Beliefs, stage: int) -> float | None:
    """Return the time until every loop that this stage serves will have been free for the program's gap.

    It is None at a fixed-time signal, and where no such loop works. A lane that stays green in the next stage has no
    say. Nor has a vehicle that stands on a loop, since it waits for something other than the green.
    """
    junction, intervals = model.junction, model.plan.intervals
    if not junction.is_actuated:
        return None
    following = next(iter(model.graph.ways[stage]))
    gap_s = float(junction.program.parameters.get("max-gap", _USUAL_GAP_S)) if junction.program else _USUAL_GAP_S
    is_open = model.is_open(intervals[stage].state)
    closes = is_open & ~model.is_open(intervals[following].state)
    counts = (closes if closes.any() else is_open).tolist()
    readings = [
        reading
        for i, (approach, lanes) in enumerate(zip(junction.approaches, junction.lane_spans))
        for loop, reading in zip(approach.loops, beliefs.whole.events.loops.get(beliefs.approach_rows.start + i, ()))
        if reading.works and counts[lanes.start + loop.lane]
    ]
    is_young = beliefs.stage_s < model.plan.min_s[stage] + gap_s  # so the queue over a loop may not have moved yet
    return max(
        (gap_s - each.vacant_s if is_young or each.occupied_s < gap_s else 0.0 for each in readings), default=None
    )
