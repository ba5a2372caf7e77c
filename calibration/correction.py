"""Trains the networks that correct the filter and the smoother, and scores the filter, by the CRPS.

For whole numbers, CRPS = Σ_n (P(queue ≤ n) − [true ≤ n])². It is proper: only the true distribution scores best.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from runs import Run, runs_of

from controller.domain.names import HINDSIGHT
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.neural import store
from controller.rsu.estimation.tracker.correction import LEAST_WIDTH, MOST_CHANGE, OUTPUTS, PART, odds_of, scale_of
from controller.rsu.estimation.tracker.features import FEATURES
from controller.rsu.estimation.tracker.hindsight import HINDSIGHT_FEATURES

RED_ROWS, GREEN_ROWS = 2500, 800  # the most that are drawn from one run
THRESHOLDS = 12  # of a long queue's sum, only so many terms are taken, evenly spread
# Most lanes are nearly empty for most of the day, but the generated worlds are mostly busy. So a world counts by
# 1 / (its mean queue + LIGHT_QUEUE). Otherwise the network takes few probes for a sign of a low p.
LIGHT_QUEUE = 0.1
HIDDEN, DECAY = 48, 0.3
# The CRPS hardly sees a thin tail, which still moves the mean of a lane that is mostly empty. The log score does.
LOG_WEIGHT = 0.4
# These hardly change within a run, so a network could tell the worlds apart by them, and learn each by heart. Noise
# of so many standard deviations leaves it only their broad effect.
_STEADY = ("p_sd", "rate_sd", "mu", "lane_share", "yielding", "advance_place", "uncounted_share", "room_left")
_STEADY_KINDS, NOISE = ("usual_", "halted_share_", "position_error", "report_age", "lane_sureness"), 0.3


def columns(features) -> SimpleNamespace:
    """Rows of features, with each feature a column under its name."""
    return SimpleNamespace(**{name: features[:, n : n + 1] for n, name in enumerate(FEATURES)})


def _logistic(xp, x):
    return (1 + xp.tanh(x / 2)) / 2


def mixture(xp, outputs, lanes):
    """P(queue ≤ n), as estimation/tracker/correction.py has it, for many rows at once. `xp` is numpy or torch."""

    def part(a, b, c, d, e, f, g):
        hidden = lanes.hidden * lanes.hidden_factor ** _logistic(xp, g)
        scale, centre = scale_of(lanes), lanes.probes_halted + hidden
        centre = centre + _logistic(xp, a + xp.log(odds_of(lanes))) * (lanes.probe_count - centre)
        centre = centre + _logistic(xp, b) * lanes.counted_beyond_filter
        centre = centre + MOST_CHANGE * xp.tanh(c) * hidden + d * scale
        width = LEAST_WIDTH + xp.logaddexp(e, 0 * e) * scale + _logistic(xp, f) * hidden
        return lambda n: _logistic(xp, (n + 0.5 - centre) / width)

    first, second = part(*outputs.T[:PART, :, None]), part(*outputs.T[PART:-1, :, None])
    weight = _logistic(xp, outputs[:, -1:])
    return lambda n: (weight * first(n) + (1 - weight) * second(n)) * (n >= 0)


def crps(xp, up_to, halted, true, jitter):
    """Each row's, over √(1 + the filter's mean), so that the longest queues do not decide everything."""
    stride = xp.ceil((1.3 * xp.maximum(halted, true) + 6) / THRESHOLDS)
    n = xp.floor(stride * (xp.arange(THRESHOLDS) + jitter))
    return ((up_to(n) - 1.0 * (true <= n)) ** 2 * stride / xp.sqrt(1 + halted)).sum(1)


def _rows(run: Run, settings: RsuSettings, name: str = "correction") -> tuple[np.ndarray, np.ndarray]:
    """Features and truths, mostly of red. The same seconds are drawn under any settings."""
    draw, is_red = np.random.default_rng(0), run.is_red.ravel()
    red, green = (draw.permutation(np.flatnonzero(each)) for each in (is_red, ~is_red))
    rows = np.concatenate([red[: min(RED_ROWS, len(red) // 2)], green[: min(GREEN_ROWS, len(green) // 6)]])
    features = run.smoothed(settings) if name == HINDSIGHT else run.features(settings)
    return features.reshape(run.true.size, -1)[rows], run.true.ravel()[rows].astype(np.float32)


def rows_of(seed: int, folder: Path, settings: RsuSettings, name: str) -> tuple[np.ndarray, np.ndarray]:
    features, true = zip(*(_rows(run, settings, name) for run in runs_of(seed, folder)))
    return np.vstack(features), np.concatenate(true)


def score(run: Run, settings: RsuSettings) -> float:
    """Of the filter alone: one logistic distribution with its mean, and about its standard deviation."""
    features, true = _rows(run, settings)
    lanes = columns(features)
    centre, width = lanes.probes_halted + lanes.hidden, 0.55 * np.sqrt(lanes.halted_sd**2 + 0.05 * (1 + lanes.halted))
    scores = crps(np, lambda n: _logistic(np, (n + 0.5 - centre) / width), lanes.halted, true[:, None], 0.5)
    return float(scores.mean())


def fit(name: str, rows: list[tuple[np.ndarray, np.ndarray]], batches: int = 16_000) -> None:
    import torch
    from layers import Layers, train

    torch.manual_seed(0)
    features, true = (torch.from_numpy(np.concatenate(each)) for each in zip(*rows))
    weights = [np.full(len(own), 1 / (own.mean() + LIGHT_QUEUE)) for _, own in rows]
    up_to_row = torch.from_numpy(np.concatenate(weights).astype(float).cumsum())
    layers = Layers(features[::5], HIDDEN, OUTPUTS)
    with torch.no_grad():  # it starts as the filter is, a little blurred
        layers.layers[-1].weight *= 0.1
        layers.layers[-1].bias[:] = torch.tensor([-2, -1, 0, -0.1, -1.5, -4, 0, -2, -1, 0, 0.1, -1, -3, 0, 0])

    inputs = HINDSIGHT_FEATURES if name == HINDSIGHT else FEATURES
    noise = torch.tensor([NOISE * (each in _STEADY or each.startswith(_STEADY_KINDS)) for each in inputs])

    def loss() -> torch.Tensor:
        batch = torch.searchsorted(up_to_row, torch.rand(1024, dtype=torch.float64) * up_to_row[-1])
        chosen, truth = features[batch], true[batch, None]
        lanes = columns(chosen)
        up_to = mixture(torch, layers(chosen, noise * torch.randn(chosen.shape)), lanes)
        log_score = -torch.log(up_to(truth) - up_to(truth - 1) + 1e-3)
        return crps(torch, up_to, lanes.halted, truth, torch.rand(truth.shape)).mean() + LOG_WEIGHT * log_score.mean()

    train([layers], loss, batches, decay=DECAY)
    store(name, inputs, layers.network())
