"""The paper's formulas for the last probe's place, the penetration rate and the arrival rate."""

import math
from collections.abc import Sequence

from controller.support.compiled import formula


@formula
def place_in_queue(rear_m: float, length_m: float, gap_m: float, stop_offset_m: float) -> int:
    """l = round((ρ − ρ_0 + G_V) / (L_V + G_V)), where ρ is measured to the vehicle's rear. The first car is place 1."""
    return max(int((rear_m + (gap_m - stop_offset_m)) / (length_m + gap_m) + 0.5), 1)


def paper_p(last_probe: int, probes: int, mu: Sequence[float]) -> float | None:
    """p̂ = (c_p / (1 + κ) − 1) / (l_p − 1), with κ = min μ / max μ, or 0 on one lane. On two lanes it is biased."""
    if last_probe <= 1 or len(mu) > 2 or max(mu) <= 0 or probes < len(mu):
        return None
    return (probes * max(mu) / sum(mu) - 1) / (last_probe - 1)


def biased_p(last_probe: int, probes: int, mu: Sequence[float]) -> float | None:
    """c_p / ((1 + κ) l_p), the baseline that the paper improves on."""
    if last_probe < 1 or max(mu) <= 0:
        return None
    return probes * max(mu) / sum(mu) / last_probe


@formula
def paper_arrival_rate(growth: int, p: float, all_red_s: int) -> float:
    """λ̂ = the growth in the probes on the approach while all its lanes were red, over p times that time."""
    return max(growth, 0) / (p * all_red_s) if p * all_red_s else math.nan


@formula
def expected_queue(arrival_rate: float, share_s: float) -> float:
    """μ = λ ∫ share dt, over the lane's red so far. With a steady share of the flow, that is λ × share × r."""
    return arrival_rate * max(share_s, 0.0)


@formula
def last_probe_queue(last_probe: int, mu: float, most_mu: float) -> float:
    """l_p on the lane with the largest μ, and κ l_p on another, with κ = μ / max μ."""
    return last_probe * mu / most_mu if most_mu else float(last_probe)
