"""Carries what the filter learns later back to earlier seconds, as the smoother of Rauch, Tung and Striebel does.

Each particle remembers the queue x′ that it had a second ago. Once this second's evidence is weighed, the particles
give a new mean of x′, and its regression on the present queue x. So the revision of each second's mean follows from
that of the next:

    revision′ = (the new mean of x′ − its old one) + gain × revision,    gain = cov(x′, x) / var(x)

Unlike whole histories of particles, which soon all have one ancestor, this keeps the spread of every second.
"""

import numpy as np

from controller.domain.traffic import ApproachTraffic
from controller.rsu.estimation.tracker.model import ApproachFilter
from controller.rsu.estimation.tracker.waves import look_up
from controller.support.compiled import kernel
from controller.support.records import Array, Record

_LEAST_VARIANCE = 0.01


class Link(Record):
    """Ties a lane's queue in one second to that of the second before."""

    mean: float  # of x
    variance: float
    halted_share: float  # of one more vehicle in x
    mean_before: float  # of x′, as known now
    variance_before: float
    gain: float


@kernel
def read_links(filters: Array[ApproachFilter], approaches: Array[ApproachTraffic], links: Array[Link]) -> None:
    """Fill the link of each lane, and let every particle remember its present queue."""
    for i in range(len(filters)):
        own = filters[i]
        for k in range(own.lane_count * approaches[i].is_live):
            lane, link = own.lanes[k], links[approaches[i].first + k]
            now = before = halted = now_now = before_before = now_before = now_halted = 0.0
            for n in range(own.particle_count):
                weight, queue = own.particles[n].weight, lane.queues[n]
                x, earlier, count = queue.waiting, queue.before, look_up(lane.halted, min(queue.waiting, lane.capacity))
                now, before, halted = now + weight * x, before + weight * earlier, halted + weight * count
                now_now, before_before = now_now + weight * x * x, before_before + weight * earlier * earlier
                now_before, now_halted = now_before + weight * x * earlier, now_halted + weight * x * count
                queue.before = x
            link.mean, link.variance = now, max(now_now - now * now, 0.0)
            link.mean_before, link.variance_before = before, max(before_before - before * before, 0.0)
            spread = link.variance + _LEAST_VARIANCE
            link.gain = min(max((now_before - now * before) / spread, 0.0), 1.0)
            last = min(now, lane.capacity)
            next_share = look_up(lane.halted, max(last, 1.0)) - look_up(lane.halted, max(last - 1, 0.0))
            link.halted_share = (now_halted - now * halted + _LEAST_VARIANCE * next_share) / spread


def smoothed(links: np.ndarray, goes_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the revision of each mean, and the variance that is left. All four arrays are [second, lane].

    `goes_on` is false where a second does not follow on the one before it, as after a gap.
    """
    revision, variance = np.zeros(links.shape), links["variance"].copy()
    news, gain = links["mean_before"][1:] - links["mean"][:-1], links["gain"][1:]
    unexplained = links["variance_before"][1:] - gain**2 * links["variance"][1:]
    for t in reversed(range(len(links) - 1)):
        np.copyto(revision[t], news[t] + gain[t] * revision[t + 1], where=goes_on[t + 1])
        np.copyto(variance[t], unexplained[t] + gain[t] ** 2 * variance[t + 1], where=goes_on[t + 1])
    return revision, variance.clip(0)
