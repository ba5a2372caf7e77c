"""The cycle, from the rhythm in which the probes cross, and the rough times of day at which that rhythm changes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues

HARMONICS = (1, 2)


class Rhythm(NamedTuple):
    from_s: float
    to_s: float
    cycle_s: int


def _sums(clues: Clues, cycles_s: np.ndarray, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Running totals up to each bin: of exp(2π i h t / C) as [bin, movement, harmonic, cycle], and of the probes."""
    movements = np.unique(clues.movement, return_inverse=True)[1]
    counts = np.zeros((bins.max() + 2, movements.max() + 1))
    sums = np.zeros((*counts.shape, len(HARMONICS), len(cycles_s)), np.complex64)
    np.add.at(counts, (bins + 1, movements), 1)
    groups = np.ravel_multi_index((bins + 1, movements), counts.shape)
    by_group = sparse.csr_array(
        (np.ones(clues.size, np.float32), (groups, np.arange(clues.size))), (counts.size, clues.size)
    )
    for c, cycle_s in enumerate(cycles_s):
        angles = np.outer(clues.crossed_s % cycle_s * (2 * np.pi / cycle_s), HARMONICS).astype(np.float32)
        sums[..., c] = (by_group @ np.cos(angles) + 1j * (by_group @ np.sin(angles))).reshape(sums.shape[:-1])
    return sums.cumsum(axis=0), counts.cumsum(axis=0)


def rhythms(clues: Clues, params: InferenceParameters) -> list[Rhythm]:
    """Cuts the day where that raises the total strength by more than `least_strength`. Over a stretch of the day

        strength(C) = Σ over movements and harmonics h of (|Σ exp(2π i h t / C)|² / n − 1)

    for the n crossing times t of each movement. Where there is no cycle C, each term is 0 on average, with variance 1.
    """
    if not clues.size:
        return []
    cycles_s = np.arange(params.shortest_cycle_s, params.longest_cycle_s + 1)
    used, bins = np.unique(clues.crossed_s // params.bin_s, return_inverse=True)
    sums, counts = _sums(clues, cycles_s, bins)
    totals, best = [0.0], list[list[Rhythm]]([[]])  # of the best cutting of the day up to each bin
    for end in range(1, len(sums)):
        probes = counts[end] - counts[:end]
        power = (abs(sums[end] - sums[:end]) ** 2).sum(axis=2) / np.maximum(probes, 1)[..., None]
        terms = len(HARMONICS) * (probes > 0).sum(axis=1)
        strength = power.sum(axis=1) - terms[:, None]
        gains = strength.max(axis=1) - params.least_strength - params.strength_sds * np.sqrt(terms)
        start = int(np.argmax(np.add(totals, gains)))
        rhythm = Rhythm(
            used[start] * params.bin_s, (used[end - 1] + 1) * params.bin_s, int(cycles_s[strength[start].argmax()])
        )
        is_better = totals[start] + gains[start] > totals[-1]  # than to leave this bin without a cycle
        best.append([*best[start], rhythm] if is_better else best[-1])
        totals.append(max(totals[start] + gains[start], totals[-1]))
    return best[-1]
