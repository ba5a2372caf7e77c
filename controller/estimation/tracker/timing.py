"""Learns an approach's discharge wave and saturation headway, from when queued probes move off and cross."""

from collections.abc import Iterable

from controller.domain.junction import Approach
from controller.estimation.tracker.filter import ApproachFilter
from controller.estimation.tracker.learning import Slope
from controller.parameters.rsu import RsuSettings


class DischargeTimer:
    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self._lanes = len(approach.lanes)
        self._params = params = settings.tracker.learning
        wave_limits = params.least_wave_s, params.most_wave_s
        self.wave = Slope(params, settings.driving.wave_s, params.wave_sd_s, params.wave_noise_s, wave_limits)
        limits = params.least_headway_s, params.most_headway_s
        self.headway = Slope(params, settings.driving.headway_s, params.headway_sd_s, params.headway_noise_s, limits)

    def time_wave(self, own: ApproachFilter, place: float, halted_at: float, time: float) -> float | None:
        """The probe at place n moves off (n − 1) wave_s into the green. Returns when that began, if it can be timed.

        It can where all lanes turned green together, so that its own lane is no question, and it stood before the wave.
        """
        params, clocks = self._params, own.clocks[: self._lanes]
        green_s = float(clocks[0].green_s)
        if any(clock.shut_s or clock.green_s != green_s for clock in clocks):
            return None
        if halted_at > time - green_s + place * self.wave.mean:
            return None
        if round(place) > 1:
            late_s = green_s - 1 - (place - 1) * self.wave.mean
            self.wave.add(place - 1, green_s - 1)
            own.rates.wave_s = self.wave.mean
            if abs(late_s) > params.late_wave_s:
                miss = max(-params.most_wave_miss, min(late_s / self.wave.mean, params.most_wave_miss))
                for clock in clocks:
                    clock.wave_carry -= params.wave_gain * miss
        return time - green_s

    def time_crossing(self, own: ApproachFilter, lanes: Iterable[int], place: float, after_s: float) -> None:
        """It crosses start_loss_s + n headway_s into the green, if nothing yields on a lane that it may have used."""
        clocks = own.clocks
        if not any(clocks[k].yielding or clocks[k].shut for k in lanes):
            self.headway.add(place, after_s - float(own.rates.start_loss_s))
            own.rates.headway_s = self.headway.mean
