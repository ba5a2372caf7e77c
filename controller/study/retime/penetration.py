"""The spacing and the penetration rate, learned from where the probes of a feed halted, as an RSU learns them."""

import numpy as np

from controller.domain.events import Sighting
from controller.domain.junction import JunctionMap
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.penetration.groups import lane_of
from controller.rsu.estimation.penetration.posterior import evidence_of
from controller.rsu.estimation.penetration.reds import ApproachQueues
from controller.rsu.estimation.spacing import SpacingLearner
from controller.trips.movements import movements_of
from controller.trips.passages import Passages


def _standing(name: int, distance_m: float, settings: RsuSettings) -> Sighting:
    return Sighting(name, distance_m, 0.0, settings.vehicle_length_m, settings.retiming.queues.halt_error_m)


def learned_spacing(halts_m: np.ndarray, settings: RsuSettings) -> SpacingLearner:
    learner = SpacingLearner(settings)
    for distance_m in halts_m.tolist():
        learner.learn_gap([_standing(0, distance_m, settings)])
    return learner


def queue_evidence(junction: JunctionMap, passages: Passages, spacing: Spacing, settings: RsuSettings) -> np.ndarray:
    """Return a junction's evidence on p. It needs no signal states, and so has nothing of the reds without a probe.

    A probe waited out the red in the longer of its first and last halts. Probes stood in one queue if the same
    discharge wave released them.
    """
    halted, movements, factors = passages.rows(~np.isnan(passages.stood_m)), movements_of([junction]), []
    is_first = halted.joined_until_s - halted.joined_s > halted.stood_until_s - halted.stood_from_s
    at_m = np.where(is_first, halted.joined_m, halted.stood_m)
    until_s = np.where(is_first, halted.joined_until_s, halted.stood_until_s)
    wave_s = until_s - at_m / spacing.spacing_m * settings.driving.wave_s  # when it left the stop line
    for approach in junction.approaches:
        numbers = [m for m, each in enumerate(movements) if each.approach.id == approach.id]
        queues, own = ApproachQueues(approach, settings), np.flatnonzero(np.isin(halted.movement, numbers))
        queues.probes_by_exit += np.bincount(passages.movement, minlength=len(movements))[numbers]
        own = own[np.argsort(wave_s[own])]
        ways = halted.movement - numbers[0]
        lanes = [lane_of(approach, ways[n], at_m[n]) for n in own]
        for sample in queues.samples:
            rows = own[np.isin(lanes, sample.group.lanes) & (at_m[own] < sample.group.window_m)]
            new_waves = np.flatnonzero(np.diff(wave_s[rows]) > settings.retiming.queues.same_wave_s) + 1
            for queue in np.split(rows, new_waves) if len(rows) else ():
                queue = queue[np.argsort(at_m[queue])]
                queues.add(sample, 0.0, [_standing(n, at_m[n], settings) for n in queue.tolist()], ways[queue].tolist())
        factors += [(first, np.zeros_like(first)) for first, _ in queues.log_likelihoods(spacing)]
    return evidence_of(factors)
