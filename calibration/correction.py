"""Trains the network that corrects the filter, and scores the filter, by the CRPS.

For whole numbers, CRPS = Σ_n (P(queue ≤ n) − [true ≤ n])². It is proper: only the true distribution scores best.
"""

from pathlib import Path

import numpy as np
from runs import Run, runs_of

from controller.estimation.neural import store
from controller.estimation.tracker.correction import FEATURES, LEAST_SHARE, LEAST_WIDTH, LONG_QUEUE, OUTPUTS
from controller.parameters.rsu import RsuSettings

RED_ROWS, GREEN_ROWS = 2500, 800  # the most that are drawn from one run
THRESHOLDS = 16  # of a long queue's sum, only so many terms are taken, evenly spread
HIDDEN, DECAY = 48, 0.3
# These hardly change within a run, so a network could tell the worlds apart by them, and learn each by heart. Noise
# of so many standard deviations leaves it only their broad effect.
_STEADY = ("p_sd", "mu", "lane_share", "yielding", "shut", "on_red", "advance_place", "uncounted_share", "room_left")
_STEADY_KINDS, NOISE = ("usual_", "halted_share_", "position_error", "report_age", "lane_sureness"), 0.5


def crps(xp, outputs, features, true, jitter):
    """`xp` is numpy or torch. This is the mixture of estimation/tracker/correction.py, for many rows at once.

    A row's score is divided by √(1 + the filter's mean), so that the longest queues do not decide everything.
    """
    halted, count, true = features[:, :1], features[:, 1:2], true[:, None]
    root, stride = xp.sqrt(1 + halted), xp.ceil((1.3 * xp.maximum(halted, true) + 6) / THRESHOLDS)
    n = xp.floor(stride * (xp.arange(THRESHOLDS) + jitter))

    def logistic(x):
        return (1 + xp.tanh(x / 2)) / 2

    def below(a, b, d, e):
        centre = halted + logistic(a) * (count - halted) + b * halted + d * root
        return logistic(
            (n + 0.5 - centre)
            / (LEAST_WIDTH + LEAST_SHARE * xp.clip(halted - LONG_QUEUE, 0, None) + xp.logaddexp(e, 0 * e) * root)
        )

    first, second, part = below(*outputs.T[:4, :, None]), below(*outputs.T[4:8, :, None]), logistic(outputs[:, 8:])
    return ((part * first + (1 - part) * second - 1.0 * (true <= n)) ** 2 * stride / root).sum(1)


def _rows(run: Run, settings: RsuSettings) -> tuple[np.ndarray, np.ndarray]:
    """Features and truths, mostly of red. The same seconds are drawn under any settings."""
    draw, is_red = np.random.default_rng(0), run.is_red.ravel()
    red, green = (draw.permutation(np.flatnonzero(each)) for each in (is_red, ~is_red))
    rows = np.concatenate([red[: min(RED_ROWS, len(red) // 2)], green[: min(GREEN_ROWS, len(green) // 6)]])
    return run.features(settings).reshape(-1, len(FEATURES))[rows], run.true.ravel()[rows].astype(np.float32)


def rows_of(seed: int, folder: Path, settings: RsuSettings) -> tuple[np.ndarray, np.ndarray]:
    features, true = zip(*(_rows(run, settings) for run in runs_of(seed, folder)))
    return np.vstack(features), np.concatenate(true)


def score(run: Run, settings: RsuSettings) -> float:
    """Of the filter alone: one logistic distribution with its mean, and about its standard deviation."""
    features, true = _rows(run, settings)
    halted, sd = (features[:, FEATURES.index(name)] for name in ("halted", "halted_sd"))
    outputs = np.zeros((len(true), OUTPUTS))
    outputs[:, 0], outputs[:, 8] = -50, 50
    outputs[:, 3] = np.log(np.expm1(np.minimum(0.55 * np.sqrt(sd**2 / (1 + halted) + 0.05), 20)))
    return float(crps(np, outputs, features, true, 0.5).mean())


def fit(rows: list[tuple[np.ndarray, np.ndarray]], batches: int = 16_000) -> None:
    import torch
    from layers import Layers, train

    torch.manual_seed(0)
    features, true = (torch.from_numpy(np.concatenate(each)) for each in zip(*rows))
    layers = Layers(features[::5], HIDDEN, OUTPUTS)
    with torch.no_grad():  # it starts as the filter is, a little blurred
        layers.layers[-1].weight *= 0.1
        layers.layers[-1].bias[:] = torch.tensor([-3, 0, -0.1, -1.5, -3, 0, 0.1, -1, 0])

    noise = torch.tensor([NOISE * (name in _STEADY or name.startswith(_STEADY_KINDS)) for name in FEATURES])

    def loss() -> torch.Tensor:
        batch = torch.randint(len(true), (1024,))
        chosen = features[batch]
        return crps(
            torch, layers(chosen, noise * torch.randn(chosen.shape)), chosen, true[batch], torch.rand(len(batch), 1)
        ).mean()

    train([layers], loss, batches, decay=DECAY)
    store("correction", FEATURES, layers.network())
