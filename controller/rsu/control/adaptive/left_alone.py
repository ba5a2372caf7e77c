"""The signals that `adaptive` does not drive, because it would do worse than their own programs."""

from controller.domain.junction import JunctionMap
from controller.domain.signal import ACTUATED, GREEN
from controller.domain.stages import Interval
from controller.rsu.signals.plan import Plan


def _is_actuated_for_others(junction: JunctionMap, interval: Interval) -> bool:
    """Whether the program times this interval by detectors, although it starts no motor traffic."""
    greens = {link for link, letter in enumerate(interval.state) if letter in GREEN}
    may_end_early = any(phase.min_s is not None and phase.min_s < phase.duration_s for phase in interval.phases)
    is_actuated = junction.program is not None and junction.program.kind in ACTUATED
    return is_actuated and may_end_early and not interval.is_stage and not greens <= junction.vehicle_links


def why_left_alone(plan: Plan) -> str | None:
    """Return the reason not to drive a signal, if there is one.

    Two signals on one cycle, with room for only a few vehicles between them, are really one junction. If their greens
    drift apart, the vehicles that turn left at each can lock the other's in.
    """
    settings, junction = plan.settings, plan.junction
    if plan.why_not_adapted:
        return plan.why_not_adapted
    if any(_is_actuated_for_others(junction, interval) for interval in plan.intervals):
        return "it actuates a phase for trams, cyclists or pedestrians, whom no probe shows"
    least_m = settings.adaptive.neighbours.tight_room * (settings.vehicle_length_m + settings.gap_m)
    if junction.coordinated and any(block.length_m < least_m for block in junction.blocks):
        return f"it is timed with a signal less than {least_m:.0f} m away"
    return None
