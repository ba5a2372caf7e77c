"""The cycle, from the rhythm in which the probes cross, and the rough times of day at which that rhythm changes.

For the n crossing times t of one movement, and the harmonic h of a cycle C, the power is

    P = |Σ exp(2π i h t / C)|² / n

Without that cycle P is exponential with the mean 1. With it the mean is 1 + n ρ, where ρ is the usual square of the
harmonic's amplitude. So the log-likelihood ratio, here called the strength of the rhythm, is the sum over the movements
and harmonics of P n ρ / (1 + n ρ) − log(1 + n ρ).
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues

HARMONICS = np.array([1, 2])
AMPLITUDES = np.array([0.4, 0.15], np.float32)[:, None]  # ρ of each, for a green of about half of the cycle


class Rhythm(NamedTuple):
    from_s: float
    to_s: float
    cycle_s: int
    gain: float  # its strength, less what a rhythm must have


class Cycles(NamedTuple):
    """The cycles that are tried, and the strength that each must have."""

    seconds: np.ndarray
    least: np.ndarray

    def only(self, chosen: Collection[int]) -> "Cycles":
        return Cycles._make(values[np.isin(self.seconds, list(chosen))] for values in self)


def cycles_to_try(params: InferenceParameters, of_neighbours: Collection[int]) -> Cycles:
    """Among so many cycles one may fit by chance. A neighbour's is no such pick, and needs less evidence."""
    seconds = np.arange(params.shortest_cycle_s, params.longest_cycle_s + 1)
    return Cycles(seconds, params.least_strength - params.neighbour_strength * np.isin(seconds, list(of_neighbours)))


def _sums(clues: Clues, cycles_s: np.ndarray, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums of exp(2π i h t / C) as [bin, movement, harmonic, cycle], and the probes as [bin, movement]."""
    movements = np.unique(clues.movement, return_inverse=True)[1]
    shape = bins.max() + 1, movements.max() + 1
    groups = np.ravel_multi_index((bins, movements), shape)
    by_group = sparse.csr_array(
        (np.ones(clues.size, np.float32), (groups, np.arange(clues.size))), (np.prod(shape), clues.size)
    )
    sums = np.zeros((*shape, len(HARMONICS), len(cycles_s)), np.complex64)
    for c, cycle_s in enumerate(cycles_s):
        angles = np.outer(clues.crossed_s % cycle_s * (2 * np.pi / cycle_s), HARMONICS).astype(np.float32)
        sums[..., c] = (by_group @ np.cos(angles) + 1j * (by_group @ np.sin(angles))).reshape(sums.shape[:-1])
    return sums, by_group.sum(axis=1).reshape(shape)


def _strength(sums: np.ndarray, probes: np.ndarray) -> np.ndarray:
    mean = 1 + probes[..., None, None] * AMPLITUDES
    return ((sums.real**2 + sums.imag**2) * (AMPLITUDES / mean) - np.log(mean)).sum(axis=(1, 2))


def strengths(clues: Clues, cycles_s: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return [group, cycle], for the clues in each of these groups."""
    return _strength(*_sums(clues, cycles_s, np.unique(groups, return_inverse=True)[1]))


def rhythms(clues: Clues, cycles: Cycles, bin_s: int) -> list[Rhythm]:
    """Cut the day, at whole bins, into the stretches whose rhythms gain the most in all."""
    if not clues.size:
        return []
    used, bins = np.unique(clues.of_day_s // bin_s, return_inverse=True)
    sums, counts = (each.cumsum(axis=0) for each in _sums(clues, cycles.seconds, bins + 1))
    totals, best = [0.0], list[list[Rhythm]]([[]])  # of the best cutting of the day up to each bin
    for end in range(1, len(sums)):
        gains = _strength(sums[end] - sums[:end], counts[end] - counts[:end]) - cycles.least
        start = int(np.argmax(totals + gains.max(axis=1)))
        cycle_s, gain = int(cycles.seconds[gains[start].argmax()]), float(gains[start].max())
        is_better = totals[start] + gain > totals[-1]  # than to leave this bin without a cycle
        rhythm = Rhythm(used[start] * bin_s, (used[end - 1] + 1) * bin_s, cycle_s, gain)
        best.append([*best[start], rhythm] if is_better else best[-1])
        totals.append(max(totals[start] + gain, totals[-1]))
    return best[-1]
