"""Three usual estimators to compare with. They speak in green too, and get the same parameters as the rest."""

from bisect import bisect_right

from controller.domain.belief import Estimate, Observation, Traffic
from controller.domain.junction import Approach
from controller.domain.tuning import RsuSettings

START_WAVE = 0.95  # vehicles a second that the start of green sets moving


def _spread(total: float, weights: list[float] | tuple[float, ...], traffic: Traffic) -> list[float]:
    if not total or len(weights) == 1:
        return [total] * len(weights)
    whole = sum(weights)
    return [total * weight / whole for weight in weights] if whole > 0 else [total * s for s in traffic.lane_shares]


class ProbeCount:
    """Queued probes divided by p, spread over the lanes by their expected queues."""

    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        pass

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate:
        total = len(observation.places) / traffic.p if traffic.p else 0.0
        return Estimate(_spread(total, traffic.mu, traffic))


class Shockwave:
    """The queue's back runs from the start of red through the last probe's stop; the start wave eats its front.

    The speed of the back is pulled toward that of the mean arrival rate, so an early probe does not set it alone.
    """

    PRIOR_S = 60.0

    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self._since_red_s = [0.0] * len(approach.lanes)
        self._green_s = [0.0] * len(approach.lanes)
        self._last_stop = (0, 0.0)  # place, and seconds after the start of red

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate:
        for k, red_s in enumerate(observation.red_s):
            if red_s and red_s <= self._since_red_s[k] and red_s >= max(observation.red_s):
                self._last_stop = (0, 0.0)
            self._since_red_s[k] = red_s or self._since_red_s[k] + 1
            self._green_s[k] = 0.0 if red_s else self._green_s[k] + 1
        # A probe farther back than this red's wave can have run still stands in the last cycle's queue.
        since_s = max(self._since_red_s)
        if (reached := bisect_right(observation.places, START_WAVE * since_s + 1)) and (
            observation.places[reached - 1] > self._last_stop[0]
        ):
            self._last_stop = (observation.places[reached - 1], since_s)
        place, stop_s = self._last_stop
        probes_lane = sum(share * share for share in traffic.lane_shares)  # the share of a random vehicle's lane
        joined = max(place - 0.5, 0) / probes_lane
        rate = (joined + traffic.arrival_rate * self.PRIOR_S) / (stop_s + self.PRIOR_S)
        if not place:
            rate *= 1 - traffic.p
        return Estimate(
            [
                max(share * (joined + rate * (since_s - stop_s)) - START_WAVE * green_s, 0.0)
                for share, since_s, green_s in zip(traffic.lane_shares, self._since_red_s, self._green_s)
            ]
        )


class Kalman:
    """A Kalman filter on the approach's halted vehicles: arrivals in, the start wave out, probes ÷ p as the measure."""

    # A count changes little from one second to the next, so about this many are worth one independent measurement.
    REPEATS = 12.0

    def __init__(self, approach: Approach, settings: RsuSettings) -> None:
        self._queues = [0.0] * len(approach.lanes)
        self._variance = 0.0

    def estimate(self, observation: Observation, traffic: Traffic) -> Estimate:
        p, rate = traffic.p, traffic.arrival_rate
        queues = [
            max(queue + rate * share - (0.0 if red_s else START_WAVE), 0.0)
            for queue, share, red_s in zip(self._queues, traffic.lane_shares, observation.red_s)
        ]
        total, probes = sum(queues), len(observation.places)
        self._variance = self._variance + rate + 0.05 if total or probes else 0.0
        if p and self._variance:
            gain = self._variance / (self._variance + self.REPEATS * max(total, 1.0) * (1 - p) / p)
            self._variance *= 1 - gain
            queues = _spread(total + gain * (probes / p - total), queues, traffic)
        self._queues = queues
        return Estimate(queues)
