"""Checks the filter against the probes, which are a random sample of the halted vehicles.

So in the long run there are (1 − p) / p hidden halted vehicles for each halted probe. The filter can keep missing that:
where drivers turn on red, arrive in green, or call their own green. The factor by which it does has a gamma posterior,

    factor = (weight × prior + the probes that halted) / (weight + those that its hidden vehicles stand for)

The prior of a junction is 1, and that of an approach is its junction's factor. Both count the seconds in red.
"""

from controller.parameters.tracker import Learning
from controller.rsu.estimation.tracker.features import Features
from controller.rsu.estimation.tracker.model import ApproachFilter, Balance
from controller.support.compiled import formula
from controller.support.records import Array


@formula
def fade(balance: Balance, keep: float) -> None:
    balance.seen_s, balance.believed_s = balance.seen_s * keep, balance.believed_s * keep


@formula
def check_balance(params: Learning, own: ApproachFilter, junction: Balance, features: Array[Features]) -> None:
    """Add this second to both balances, and set the `hidden_factor` of the approach's lanes."""
    approach, weight_s = own.balance, params.balance_s
    fade(approach, own.keep)
    for k in range(own.lane_count):
        if features[k].red_s:
            seen = max(features[k].probes_halted - features[k].stray_probes, 0.0)
            believed = features[k].hidden * own.p / (1 - own.p)
            approach.seen_s, approach.believed_s = approach.seen_s + seen, approach.believed_s + believed
            junction.seen_s, junction.believed_s = junction.seen_s + seen, junction.believed_s + believed
    prior = (weight_s + junction.seen_s) / (weight_s + junction.believed_s)
    for k in range(own.lane_count):
        features[k].hidden_factor = (weight_s * prior + approach.seen_s) / (weight_s + approach.believed_s)
