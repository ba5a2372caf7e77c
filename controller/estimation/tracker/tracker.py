"""The tracker as an estimator: it sets up a filter for each approach, and steps them all once a second."""

import math
import mmap
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from controller.domain.belief import Estimates, row_of
from controller.domain.events import Events
from controller.domain.junction import Approach, JunctionMap
from controller.domain.keep_clear import along_queue
from controller.domain.records import Array, Template, dtype_of, for_kernels, zeros
from controller.domain.traffic import JunctionTraffic, Spacing, TurnShares
from controller.estimation.estimator import Estimator, Learned
from controller.estimation.tracker.discharge import Aspect, aspects, start_clock
from controller.estimation.tracker.filter import ApproachFilter, Pooled, ProbeSummary, conclude, predict
from controller.estimation.tracker.forecasts import UNKNOWN
from controller.estimation.tracker.lane_choice import set_turn_shares, start_choice
from controller.estimation.tracker.learning import start_factor, value_and_sd
from controller.estimation.tracker.model import QueueModel
from controller.estimation.tracker.probes import ProbeReader
from controller.parameters.rsu import RsuSettings


def _new_filters(approaches: tuple[Approach, ...]) -> Array[ApproachFilter]:
    """The axes grow in large steps, so that nearly every junction runs the same compiled code."""
    needs = np.max([(len(each.lanes), len(each.exits), len(each.keep_clear)) for each in approaches], axis=0)
    lanes, exits, zones = (step * math.ceil(max(need, 1) / step) for need, step in zip(needs.tolist(), (8, 8, 16)))
    layout = dtype_of(ApproachFilter, lanes=lanes, exits=exits, zones=zones)
    # Most of the room for hypotheses is never used. Unlike NumPy's, these zeros take no memory until they are.
    memory = mmap.mmap(-1, len(approaches) * layout.itemsize, access=mmap.ACCESS_COPY)
    return cast("Array[ApproachFilter]", np.frombuffer(memory, layout))


def _through_lane(approach: Approach) -> int:
    """The lane whose signal best marks the cycle: one that turns red, and of those one for straight traffic."""
    marks = [
        (not all(link.is_free for link in lane.links), any(link.turn == "straight" for link in lane.links))
        for lane in approach.lanes
    ]
    return marks.index(max(marks))


def _set_map(own: ApproachFilter, approach: Approach, settings: RsuSettings) -> None:
    own.hypotheses.lane_count, own.through_lane = len(approach.lanes), _through_lane(approach)
    own.history.sight_s = int(approach.reach_m / approach.speed_limit)
    own.model.keep_clear[:] = math.inf, math.inf
    for n, zone in enumerate(approach.keep_clear):
        own.model.keep_clear[n] = zone
    for lane, clock, mapped in zip(own.model.lanes, own.clocks, approach.lanes):
        lane.spills_into = -1 if mapped.spills_into is None else mapped.spills_into
        # Those too near to stop go through, and the next one must brake.
        braking_s = approach.speed_limit / settings.driving.deceleration
        clock.halt_after_s = round(braking_s + settings.tracker.discharge.reaction_s)


def _set_priors(own: ApproachFilter, approach: Approach, settings: RsuSettings, rates_given: bool) -> None:
    priors = settings.tracker.given_priors if rates_given else settings.tracker.priors
    learning, driving, memory_s = settings.tracker.learning, settings.driving, settings.memory_s
    start_factor(own.non_probes, priors.non_probe_sd, memory_s * learning.non_probe_memory, learning.most_non_probe)
    start_factor(own.fluctuation, learning.fluctuation_sd, memory_s, learning.most_fluctuation)
    start_factor(own.stalls, learning.stall_sd, memory_s, learning.most_stall)
    start_choice(own.model.choice, approach, settings.lane_preference, priors.kerb_odds)
    own.usual_variance, own.standing_weight = priors.fluctuation_variance, priors.standing_weight
    own.history.prior_trust[:] = priors.trust
    own.model.arrivals.keep = 1 - 1 / settings.demand.fluctuation_s
    rates = own.rates
    rates.wave_s, rates.headway_s, rates.start_loss_s = driving.wave_s, driving.headway_s, driving.start_loss_s
    rates.stall_factor = own.stalls.value


def _set_spacing(model: QueueModel, approach: Approach, spacing: Spacing, least_variance: float) -> None:
    spacing_m, length_m, length_sd_m, first_gap_m = spacing
    model.spacing.spacing_m, model.spacing.length_m, model.spacing.first_gap_m = spacing_m, length_m, first_gap_m
    model.place_s, model.length_variance = (
        spacing_m / approach.speed_limit,
        (length_sd_m / spacing_m) ** 2 + least_variance,
    )
    for lane, mapped in zip(model.lanes, approach.lanes):
        lane.room = (along_queue(mapped.reach_m, approach.keep_clear, spacing) - first_gap_m) // spacing_m + 1
        lane.setback = mapped.setback_m / spacing_m


def _empty_queues(own: ApproachFilter) -> None:
    own.hypotheses.members[:1] = 0
    own.hypotheses.count, own.hypotheses.members[0].weight = 1, 1.0
    own.history.cycle_second, own.entered, own.back_m = UNKNOWN, 0, 0.0
    own.history.counts[:] = own.probes_due[:] = 0
    for lane, clock in zip(own.model.lanes, own.clocks):
        start_clock(clock, lane.service)


class Tracker(Estimator):
    gives_intervals = is_whole = True

    def __init__(self, junction: JunctionMap, settings: RsuSettings, rows: Mapping[str, int]) -> None:
        super().__init__(junction, settings, rows)
        (self._row,) = rows.values()
        approaches = junction.approaches
        self._parameters = for_kernels(settings.tracker)
        self._filters, self._pooled = _new_filters(approaches), zeros(Pooled, 1)
        self._pooled[0].memory_s, history = settings.memory_s, self._pooled[0].history
        history.approaches = len(approaches)
        history.half_width_s, history.keep = settings.cyclic_profile.half_width_s, settings.cyclic_profile.keep
        for own, approach in zip(self._filters, approaches):
            _set_map(own, approach, settings)
            _empty_queues(own)
        self._readers = [
            ProbeReader(approach, settings, self._parameters, self._filters, i) for i, approach in enumerate(approaches)
        ]
        # What the filters were last set to.
        self._turns: Sequence[TurnShares] = ()
        self._spacing: Spacing | None = None
        self._state, self._aspects = "", zeros(Aspect, len(junction.lanes))
        self._no_probes = Template(zeros(ProbeSummary, len(approaches)))
        most_halted = int(max(approach.reach_m for approach in approaches)) + 32  # none takes less than a metre
        self._histogram = np.zeros((max(len(approach.lanes) for approach in approaches), most_halted))
        self._distribution, self._depth = np.zeros((most_halted, len(junction.lanes))), 0

    def restart(self) -> None:
        for own, reader in zip(self._filters, self._readers):
            _empty_queues(own)
            reader.restart()

    def estimate(self, events: Events, traffic: JunctionTraffic, estimates: Estimates) -> np.ndarray:
        if traffic.turns is not self._turns:
            self._follow_turns(traffic)
        if traffic.spacing != self._spacing:
            self._follow_spacing(traffic.spacing)
        if events.state != self._state:
            self._follow_signal(events.state)
        parameters, filters, approaches = self._parameters, self._filters, traffic.approaches
        predict(
            parameters, filters, self._pooled, events.time, approaches, traffic.lanes, self._aspects,
            events.skips_requested,
        )  # fmt: skip

        summaries, spans = self._no_probes.new(), self.junction.lane_spans
        for i, seen in events.approaches.items():
            summaries[i] = self._readers[i].read(events.time, seen, events.red_s[spans[i]], traffic.spacing)

        beliefs = row_of(estimates, self._row)
        self._depth = conclude(
            parameters, filters, self._histogram, self._depth, approaches, summaries, beliefs, self._distribution
        )
        return self._distribution[: self._depth].copy().T

    def _follow_spacing(self, spacing: Spacing) -> None:
        self._spacing = spacing
        for own, approach in zip(self._filters, self.junction.approaches):
            _set_spacing(own.model, approach, spacing, self.settings.tracker.arrivals.length_variance)

    def _follow_turns(self, traffic: JunctionTraffic) -> None:
        for i, (approach, turns) in enumerate(zip(self.junction.approaches, traffic.turns)):
            if not self._turns:
                _set_priors(self._filters[i], approach, self.settings, rates_given=math.isinf(turns.probes))
            if not self._turns or turns is not self._turns[i]:
                set_turn_shares(self._filters[i].model.choice, approach, turns.recent)
        self._turns = traffic.turns

    def _follow_signal(self, state: str) -> None:
        self._state, flows = state, self._filters["model"]["choice"]["flows"]
        self._aspects[:] = [
            aspect for approach, own in zip(self.junction.approaches, flows) for aspect in aspects(approach, state, own)
        ]

    def learned(self, approach: int) -> Learned:
        timer, own = self._readers[approach].timer, self._filters[approach]
        flow = 3600 / timer.headway.mean
        return {
            "saturation_flow_vph": (flow, flow * timer.headway.sd / timer.headway.mean),
            "start_wave_s": (timer.wave.mean, timer.wave.sd),
            "hidden_rate_factor": value_and_sd(own.non_probes),
            "stall_factor": value_and_sd(own.stalls),
        }
