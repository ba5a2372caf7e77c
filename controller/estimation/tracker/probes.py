"""Reads what one approach's probes do as evidence for its filter: halts, starts, crossings and slow driving."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.domain.events import ApproachEvents, Sighting
from controller.domain.junction import Approach
from controller.domain.keep_clear import along_queue
from controller.domain.records import Array
from controller.domain.traffic import Spacing
from controller.estimation.tracker import forecasts
from controller.estimation.tracker.filter import ApproachFilter, weigh_drive_off, weigh_exit, weigh_halt
from controller.estimation.tracker.halts import Halt
from controller.estimation.tracker.timing import DischargeTimer
from controller.parameters.rsu import RsuSettings
from controller.parameters.tracker import TrackerParameters

Approaching = tuple[float, float, float]  # these two hold the fields of the records of the same names
ProbeSummary = tuple[int, int, float, float, float, Approaching]
_NOBODY: Approaching = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class _Probe:
    first_seen: float
    last_seen: float
    place: float = 0.0  # where it last halted; 0 before that
    halted_at: float = 0.0
    stands: bool = False
    queued_before: bool = False
    stray: float = 0.0  # the probability that its last halt was no part of a queue
    timed_from: float | None = None  # the start of the green that it is being timed through

    @property
    def is_queued(self) -> bool:
        return self.place > 0 and self.stray < 0.5


class ProbeReader:
    """For approach i of `filters`."""

    def __init__(
        self,
        approach: Approach,
        settings: RsuSettings,
        parameters: Array[TrackerParameters],
        filters: Array[ApproachFilter],
        i: int,
    ) -> None:
        self._approach, self._settings, self._params = approach, settings, settings.tracker
        self._parameters, self._filters, self._i = parameters, filters, i
        self.timer = DischargeTimer(approach, settings)
        self._probes: dict[int, _Probe] = {}
        self._queued = 0  # a second ago
        self._strays: dict[int, float] = {}  # by spot: recent halts outside the queue

    def restart(self) -> None:
        self._probes, self._queued = {}, 0

    def read(self, time: float, seen: ApproachEvents, red_s: Sequence[float], spacing: Spacing) -> ProbeSummary:
        """Weigh what has happened in this second. Returns what is simply so in it."""
        settings, probes, limit = self._settings, self._probes, self._approach.speed_limit
        creeping, slow = self._params.evidence.creeping_speed, self._params.evidence.slowed_speed * limit
        for sighting in seen.arrivals:
            probes[sighting.id] = _Probe(time, time)
            forecasts.expect(self._filters[self._i].history, sighting.distance_m / limit)
        standing = rolling = strays = 0.0
        slowed = queued = 0
        nearest: Sighting | None = None  # of those that have yet to join the queue
        for sighting in seen.probes:
            probe, speed = probes[sighting.id], sighting.speed
            probe.last_seen = time
            queued += probe.place > 0 and speed < creeping
            if speed < settings.queue_speed:
                self._stands(probe, sighting, time, spacing)
                strays += probe.stray
                if probe.is_queued:
                    standing, nearest = probe.place, None
                continue
            if probe.stands:
                self._moves_off(probe, time)
            if nearest is None and not probe.is_queued:
                nearest = sighting
            slowed += speed < slow or probe.place > 0
            if speed > creeping and not rolling and sighting.distance_m > spacing.spacing_m:
                rolling = self._place(sighting.distance_m + spacing.first_gap_m, spacing)
        for name in seen.lost:
            probes.pop(name, None)
        for name, way in seen.departures:
            if (gone := probes.pop(name, None)) and gone.is_queued:
                self._has_crossed(gone, way, time, red_s)
        if queued < self._queued and any(red_s):
            weigh_drive_off(self._parameters, self._filters, self._i, queued)
        self._queued = queued
        approaching = self._approaching(nearest, all(red_s), spacing) if nearest and any(red_s) else _NOBODY
        return len(seen.arrivals), slowed, standing, rolling, strays, approaching

    def _place(self, distance_m: float, spacing: Spacing) -> float:
        zones = self._approach.keep_clear
        if zones and distance_m > zones[0].near_m:
            distance_m = along_queue(distance_m, zones, spacing)
        return max(distance_m - spacing.first_gap_m, 0) / spacing.spacing_m + 1

    def _stands(self, probe: _Probe, sighting: Sighting, time: float, spacing: Spacing) -> None:
        """A halt is weighed when it begins. If it was taken for a stray, it is weighed again once it has lasted."""
        params, lasting = self._params.halts, probe.stands
        if lasting and (probe.is_queued or time != probe.halted_at + params.lasting_s):
            return
        place, place_sd = self._place(sighting.distance_m, spacing), sighting.error_m / spacing.spacing_m
        probe.stands = True
        if not lasting:
            if probe.is_queued and abs(place - probe.place) < params.crept_places + params.crept_sds * place_sd:
                return
            probe.queued_before |= probe.is_queued
            probe.place, probe.halted_at, probe.timed_from, probe.stray = place, time, None, 1.0
            if probe.first_seen == time:
                return  # it may be setting off from here
        spot, extra_places = (
            round(place / params.spot_places),
            (sighting.length_m - spacing.length_m) / spacing.spacing_m,
        )
        by_chance = params.lasting_stray if lasting else params.brief_stray
        by_chance += params.stray_habit * self._strays.get(spot, 0.0)
        halt = Halt(place, place_sd**2, extra_places, probe.queued_before, by_chance)
        probe.stray = float(weigh_halt(self._parameters, self._filters, self._i, halt))
        # Where probes often halt outside the queue, as at a give-way line or a bus stop, the next one surprises less.
        for near in (spot - 1, spot, spot + 1):
            self._strays[near] = params.stray_keep * self._strays.get(near, 0.0) + lasting * probe.stray

    def _moves_off(self, probe: _Probe, time: float) -> None:
        probe.stands = False
        if probe.is_queued:
            green = self.timer.time_wave(self._filters[self._i], probe.place, probe.halted_at, time)
            probe.timed_from = probe.timed_from if green is None else green

    def _has_crossed(self, probe: _Probe, way: int, time: float, red_s: Sequence[float]) -> None:
        lanes = self._approach.lanes_to[way]
        # A lane forgets how far it reached once its next red begins.
        if len(lanes) < len(red_s) and not any(0 < red_s[k] < time - probe.halted_at for k in lanes):
            weigh_exit(self._parameters, self._filters, self._i, way, probe.place)
        if probe.timed_from is not None:
            self.timer.time_crossing(self._filters[self._i], lanes, probe.place, probe.last_seen + 1 - probe.timed_from)

    def _approaching(self, probe: Sighting, all_red: bool, spacing: Spacing) -> Approaching:
        params, speed = self._params.readout, probe.speed
        place = self._place(probe.distance_m - speed * speed / (2 * self._settings.driving.hardest_braking), spacing)
        if not all_red or speed >= self._params.evidence.slowed_speed * self._approach.speed_limit:
            return place, 0.0, 0.0
        sd_m = params.stop_sd_m + probe.error_m + params.stop_sd_per_speed * speed * speed
        return place, sd_m / spacing.spacing_m, params.least_lead_s + speed / params.mean_braking
