"""The part of the cycle in which each movement's probes cross. It needs nothing of the map's stages.

A window of G seconds in a cycle of C holds all but a share ε of a movement's crossings. Against an even spread over the
cycle, a crossing inside it has the likelihood ratio (1 − ε) C / G, and one outside it ε C / (C − G). All windows are
weighed by that, so a movement with few probes claims little.
"""

from typing import NamedTuple

import numpy as np

from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues


class Pattern(NamedTuple):
    cycle_s: int
    ratios: np.ndarray  # [movement, second of the cycle]: the likelihood ratio of a further crossing then
    windows: list[tuple[int, int]]  # the start and the length of each movement's likeliest
    evidence: list[float]  # the logarithm of each movement's mean likelihood ratio over all windows

    def costs(self, clues: Clues) -> np.ndarray:
        return -np.log(self.ratios[clues.movement, (clues.crossed_s % self.cycle_s).astype(int)])


def pattern_of(clues: Clues, cycle_s: int, movements: int, params: InferenceParameters) -> Pattern:
    starts_s, lengths_s = np.arange(cycle_s)[:, None], np.arange(min(params.shortest_window_s, cycle_s // 2), cycle_s)
    inside = (1 - params.outside_window) * cycle_s / lengths_s
    outside = params.outside_window * cycle_s / (cycle_s - lengths_s)
    ratios, windows, evidence = [], [], []
    for m in range(movements):
        counts = np.bincount((clues.crossed_s[clues.movement == m] % cycle_s).astype(int), minlength=cycle_s)
        so_far, probes = np.cumsum([0, *counts, *counts]), counts.sum()
        held = so_far[starts_s + lengths_s] - so_far[starts_s]  # [start, length]
        logs = held * np.log(inside) + (probes - held) * np.log(outside)
        weights = np.exp(logs - logs.max())
        steps = weights / weights.sum() * (inside - outside)
        edges = np.bincount((starts_s + lengths_s).ravel(), -steps.ravel(), 2 * cycle_s)
        edges[:cycle_s] += steps.sum(axis=1)
        ratios.append(edges.cumsum().reshape(2, -1).sum(axis=0) + (weights @ outside).sum() / weights.sum())
        start_s, length = np.unravel_index(logs.argmax(), logs.shape)
        windows.append((int(start_s), int(lengths_s[length])))
        evidence.append(float(logs.max() + np.log(weights.mean())))
    return Pattern(cycle_s, np.array(ratios), windows, evidence)
