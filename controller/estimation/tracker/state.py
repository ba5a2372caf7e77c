"""The records in which the tracker's kernels keep their state."""

import numpy as np

from controller.domain.board import BOXES
from controller.domain.compiled import record
from controller.estimation.tracker.hypotheses import COLUMNS
from controller.estimation.tracker.intensity import INTENSITY, POOLED
from controller.estimation.tracker.learning import LEVEL

SURGE_KEEP = 1 - 1 / 45  # a busy or quiet spell lasts about 45 s
RIVALRY = 20  # vehicles by which a lane can be longer, beyond which drivers shun it no further

# One per approach.
FILTER = np.dtype(
    [
        ("count", np.int64),  # of hypotheses
        ("scores", np.float64, COLUMNS),  # gathered since the levels last learned from them
        # What the motion model runs on in this second.
        ("time", np.float64),
        ("p", np.float64),
        ("spacing_m", np.float64),
        ("length_m", np.float64),
        ("boxes", np.float64, (BOXES, 2)),
        ("growth_s", np.float64),  # to drive the length of one place
        ("length_doubt", np.float64),  # variance of a vehicle's length, in places
        ("rivalry", np.float64, 2 * RIVALRY + 1),  # exp(preference × lead), for a lane's lead from −RIVALRY up
        ("kerb", np.float64),  # of two lanes with equal queues, the odds of that nearer the kerb
        ("heed", np.float64),  # the share of drivers who follow advice
        ("rate", np.float64),
        ("hidden_level", np.float64),  # the non-probes' rate over that which the probes imply
        ("surge_variance", np.float64),
        ("probe_excess", np.float64),  # recent probes, less those expected
        ("probe_expected", np.float64),
        ("probe_multiple", np.float64),  # of the rate, going by those
        # What is learned.
        ("wave_s", np.float64),
        ("headway_s", np.float64),
        ("hidden", LEVEL),
        ("surge", LEVEL),
        ("stalls", LEVEL),
        ("intensity", INTENSITY),
        ("memory_s", np.float64),
        ("usual_surge", np.float64),
        ("surge_score", np.float64),
        ("misfit", np.float64),
        ("through_lane", np.int64),  # the lane whose red starts the approach's cycle
        ("spells", np.float64),  # the weight of the rate against the next two
        ("stood", np.float64),  # probes that have stood in its queues, in spells of arrivals.SPELL_S
        ("stood_expected", np.float64),
        # What the probes showed in this second. Places are 0 where there is none.
        ("entered", np.int64),
        ("slowed", np.int64),  # probes in the moving queue
        ("standing", np.float64),  # the place of the last that stands in a queue
        ("rolling", np.float64),  # that of the first that drives
        ("strays", np.float64),  # probes that stand outside any queue
        ("stop", np.float64),  # these three describe the nearest that has yet to join: see readout.py
        ("spread", np.float64),
        ("lead_s", np.float64),
    ],
    align=True,
)

JUNCTION = record(real="stood stood_expected", intensity=POOLED)  # sums over the approaches

# What the signal and the map say of a lane in this second.
LANE = np.dtype(
    [
        ("holding", np.int64),  # 1 where the signal halts whoever arrives
        ("new_cycle", np.int64),
        ("wave", np.int64),  # vehicles that the start wave reaches
        ("reached", np.float64),  # the place that it has come to
        ("due", np.float64),  # 1 where a vehicle is due across the line
        ("flow", np.float64),  # the mean of `due`: the saturation flow, or 0
        ("stall", np.float64),  # chance that a vehicle at the line must wait
        ("learned", np.float64),  # the part of that chance that is learned
        ("resume", np.float64),  # chance that a stall ends
        ("room", np.float64),  # places within ρ*
        ("probes_due", np.float64),  # how many should stand here by now, going by the rate
        ("reach_m", np.float64),
        ("spills_into", np.int64),  # -1 unless it is a turn pocket
    ],
    align=True,
)

# From which clock.py works that out. `wave` and `due` are the fractions of a vehicle that are carried over. `cycles`
# counts those that the approach has begun since this lane's last green.
CLOCK = record(
    whole="open eased was_red greens cycles most_cycles", real="green_s shut_s halt_after_s wave due yielding shut"
)
