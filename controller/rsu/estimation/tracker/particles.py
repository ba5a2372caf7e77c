"""Random numbers and resampling. The numbers come from the filter's own state, so the RSU is deterministic."""

import math

from controller.rsu.estimation.tracker.model import SLOTS, ApproachFilter
from controller.support.compiled import formula

_MODULUS = 2**31 - 1


@formula
def uniform(own: ApproachFilter) -> float:
    """Between 0 and 1, from Park and Miller's generator."""
    own.random = own.random * 48271 % _MODULUS
    return own.random / _MODULUS


@formula
def poisson(own: ApproachFilter, mean: float) -> int:
    """By Knuth's method: the uniform factors that keep their product above exp(−mean). Mostly 1 − mean decides."""
    count, product = 0, uniform(own)
    while product > 1 - mean and product > math.exp(-mean):
        count, product = count + 1, product * uniform(own)
    return count


@formula
def random_factor(own: ApproachFilter, log_sd: float) -> float:
    """Close to log-normal, with mean 1. Three uniform numbers stand in for a normal one."""
    normal = 2 * (uniform(own) + uniform(own) + uniform(own) - 1.5)
    return math.exp(log_sd * normal - log_sd * log_sd / 2)


@formula
def _copy(own: ApproachFilter, source: int, target: int, slots: int) -> None:
    particles = own.particles
    particles[target].demand, particles[target].stalling = particles[source].demand, particles[source].stalling
    for k in range(own.lane_count):
        own.lanes[k].queues[target] = own.lanes[k].queues[source]
    for slot in range(slots):
        own.tickets[slot, target] = own.tickets[slot, source]


@formula
def normalise(own: ApproachFilter) -> None:
    """Make the weights add up to 1. If they are then so uneven that half the particles are idle, resample.

    Systematic resampling gives a particle of weight w about w × count copies. They replace those that get none.
    """
    count, total, squares = own.particle_count, 0.0, 0.0
    for i in range(count):
        total += own.particles[i].weight
    for i in range(count):
        weight = own.particles[i].weight = own.particles[i].weight / total
        squares += weight * weight
    if squares * count < 2:
        return
    slots, due = 0, uniform(own)
    for slot in range(SLOTS):
        slots = slot + 1 if own.probes[slot].id else slots
    for i in range(count):  # the weights become numbers of copies
        due += own.particles[i].weight * count
        own.particles[i].weight, due = math.floor(due), due % 1
    free = 0
    for i in range(count):
        while own.particles[i].weight > 1 and free < count:
            if own.particles[free].weight == 0:
                _copy(own, i, free, slots)
                own.particles[i].weight, own.particles[free].weight = own.particles[i].weight - 1, 1.0
            free += 1
    for i in range(count):
        own.particles[i].weight = 1 / count
