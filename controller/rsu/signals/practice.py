"""The usual formulas for the times that a signal owes to drivers and to people on foot."""

from controller.domain.crosswalk import Crosswalk
from controller.parameters.control import StreetParameters


def yellow_s(params: StreetParameters, speed: float) -> float:
    """yellow = reaction time + v / (2 × deceleration), with v the approach speed."""
    return max(params.reaction_s + speed / (2 * params.deceleration), params.shortest_yellow_s)


def red_clearance_s(params: StreetParameters, across_m: float, speed: float) -> float:
    """red clearance = (the way across the junction + a vehicle's length) / v"""
    return (across_m + params.vehicle_length_m) / speed


def length_m(params: StreetParameters, crosswalk: Crosswalk) -> float:
    return crosswalk.length_m + params.unmapped_width_m * (crosswalk.link is None)


def pedestrian_clearance_s(params: StreetParameters, crosswalk: Crosswalk) -> float:
    """Return the time from the end of the walk to the next conflicting green."""
    return max(length_m(params, crosswalk) / params.walking_speed, params.buffer_s)


def time_to_cross_s(params: StreetParameters, crosswalk: Crosswalk) -> float:
    return params.walk_s + pedestrian_clearance_s(params, crosswalk)
