"""One second of the filters of all approaches: predict, weigh the evidence, and read the result."""

import numpy as np

from controller.domain.belief import LaneBelief
from controller.domain.events import NO_EXIT, Gone, SeenApproach, Sighted
from controller.domain.traffic import ApproachTraffic, LaneTraffic
from controller.parameters.tracker import TrackerParameters
from controller.rsu.estimation.tracker.arrivals import follow_cycle, meeting_factor
from controller.rsu.estimation.tracker.balance import check_balance, fade
from controller.rsu.estimation.tracker.evidence import weigh_missed_greens
from controller.rsu.estimation.tracker.features import Features
from controller.rsu.estimation.tracker.halting import Halting, update_shares
from controller.rsu.estimation.tracker.lane_choice import follow_advice
from controller.rsu.estimation.tracker.loops import weigh_loops
from controller.rsu.estimation.tracker.model import ApproachFilter, Aspect
from controller.rsu.estimation.tracker.motion import advance
from controller.rsu.estimation.tracker.particles import normalise
from controller.rsu.estimation.tracker.probes import read_probe, see_off
from controller.rsu.estimation.tracker.readout import read_halting, read_loops, read_particles, read_road
from controller.rsu.estimation.tracker.tally import tally_probes
from controller.rsu.estimation.tracker.waves import follow_signal, lay_out
from controller.support.compiled import formula, kernel
from controller.support.records import Array


@formula
def _predict(
    params: TrackerParameters,
    own: ApproachFilter,
    halting: Halting,
    approach: ApproachTraffic,
    lanes: Array[LaneTraffic],
    aspects: Array[Aspect],
) -> None:
    spacing, learned = own.spacing, approach.spacing
    spacing.spacing_m, spacing.length_m, spacing.first_gap_m = learned.spacing_m, learned.length_m, learned.first_gap_m
    spacing.length_sd_m, spacing.gap_sd_m = learned.length_sd_m, learned.gap_sd_m
    is_red = lanes[approach.first + own.profile.through_lane].red_s > 0
    follow_cycle(params.arrivals, own.profile, is_red, own.arrived, approach.p * approach.arrival_rate * own.meeting)
    follow_advice(params.arrivals, own.choice, approach.advice)
    own.now, own.arrived = own.now + 1, 0
    own.entered, own.counted = own.entered * own.keep, own.counted * own.keep
    for k in range(own.lane_count):
        follow_signal(params.discharge, own.lanes[k], aspects[approach.first + k])
        lay_out(params.discharge, own, halting, own.lanes[k], approach.heard_m)
    own.p, own.rate = min(approach.p, params.arrivals.most_p), approach.arrival_rate * own.profile.multiple
    own.meeting = meeting_factor(own, own.rate)
    own.rate *= own.meeting
    advance(params, own)


@kernel
def step(
    parameters: Array[TrackerParameters],
    halted_speed: float,
    # The state: a filter for each approach, and how the drivers halt at each junction.
    filters: Array[ApproachFilter],
    haltings: Array[Halting],
    # The input. `laterals[probe, lane]` has the likelihoods of the lateral positions.
    approaches: Array[ApproachTraffic],
    lanes: Array[LaneTraffic],
    aspects: Array[Aspect],
    spans: Array[SeenApproach],
    sightings: Array[Sighted],
    laterals: np.ndarray,
    gone: Array[Gone],
    # The output, by lane.
    beliefs: Array[LaneBelief],
    features: Array[Features],
) -> None:
    """Move each live approach's particles on by one second, and weigh them by Bayes' rule against what was seen.

    It then fills the beliefs, but for the halted vehicles, and the features from which the correction finds those.
    """
    params = parameters[0]
    for i in range(len(filters)):
        own, approach, span, halting = filters[i], approaches[i], spans[i], haltings[approaches[i].junction]
        if not span.is_live:
            continue
        if i == 0 or approaches[i - 1].junction != approach.junction:
            update_shares(params.learning, halting, own.keep)
            fade(halting.balance, own.keep)
        _predict(params, own, halting, approach, lanes, aspects)
        if own.profile.second == 0 and not span.skips_requested:
            weigh_missed_greens(params.evidence, own)
        weigh_loops(params.loops, own)
        own.vouched = 0.0
        for n in range(span.first_probe, span.last_probe):
            read_probe(params, own, sightings[n], laterals[n])
            if sightings[n].speed < params.evidence.free_speed * own.speed_limit:
                own.vouched += 1 / max(own.p, 1e-3)
        for is_lost in (False, True):
            for n in range(span.first_gone, span.last_gone):
                if gone[n].approach == i and (gone[n].exit == NO_EXIT) == is_lost:
                    see_off(params, own, gone[n].id, gone[n].exit)
        normalise(own)

        for n in range(approach.first, approach.last):
            k, to = n - approach.first, features[n]
            read_particles(own, k, lanes[n].red_s > 0 and not to.red_s, beliefs[n], to)
            read_road(own, k, approach, lanes[n], to)
            read_loops(params.loops, own, k, to)
        seen, lateral = sightings[span.first_probe : span.last_probe], laterals[span.first_probe : span.last_probe]
        tally_probes(params, own, halted_speed, seen, lateral, halting, features[approach.first : approach.last])
        check_balance(params.learning, own, halting.balance, features[approach.first : approach.last])
        for n in range(approach.first, approach.last):
            read_halting(params.learning, halting, features[n])
