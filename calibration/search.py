"""Fits the filter's parameters by the CRPS, with simultaneous perturbation (Spall's SPSA).

A trial scores one run twice, with every parameter moved up or down at random, and then the opposite way. The mean of
many trials gives the slope of the score in each parameter at once.
"""

import math
import random
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from correction import score
from runs import runs_of

from controller.parameters import tracker
from controller.parameters.model import CALIBRATED, describe
from controller.parameters.rsu import RsuSettings

FITTED = [each for each in describe(tracker.TrackerParameters()) if each.source == CALIBRATED]
# A parameter moves on a log scale, or on a logit scale if it is a share. So it stays within its bounds.
_IS_SHARE = np.array([each.unit in ("share", "probability") for each in FITTED])
_STEPS = np.array([0.8 if each.unit in ("probability", "likelihood", "odds", "probes²") else 0.4 for each in FITTED])
TRIALS = 2  # on each run


def _values(point: np.ndarray) -> np.ndarray:
    return np.where(_IS_SHARE, 1 / (1 + np.exp(-point)), np.exp(point))


def _settings(point: np.ndarray) -> RsuSettings:
    groups: dict[str, dict[str, float]] = {}
    for each, value in zip(FITTED, _values(point).tolist()):
        groups.setdefault(each.path[0], {})[each.path[1]] = value
    return RsuSettings(tracker=groups)


def _slopes(seed: int, folder: Path, point: np.ndarray, round_: int) -> list[np.ndarray]:
    """Of the log score, per step of each parameter. No one run counts for more than 10%."""
    draw = np.random.default_rng([seed, round_])
    runs, slopes = list(runs_of(seed, folder)), []
    for run in runs[:1] + runs[-1:]:
        for signs in draw.choice([-1, 1], (TRIALS, len(FITTED))):
            up, down = (score(run, _settings(point + way * signs * _STEPS)) + 0.02 for way in (1, -1))
            slopes.append(signs * np.clip(math.log(up / down) / 2, -0.1, 0.1))
    return slopes


def search(seeds: list[int], folder: Path, rounds: int, worlds: int, in_parallel: Callable[..., Iterable]) -> None:
    """Each round tries so many worlds, and moves a parameter only as far as its slope stands out of the noise."""
    values = np.array([each.value for each in FITTED])
    point = np.log(values / np.where(_IS_SHARE, 1 - values, 1))
    for round_ in range(rounds):
        chosen = random.Random(round_).sample(seeds, min(worlds, len(seeds)))
        work = partial(_slopes, folder=folder, point=point, round_=round_)
        slopes = np.array([slope for each in in_parallel(work, chosen) for slope in each])
        sureness = slopes.mean(axis=0) / (slopes.std(axis=0) / math.sqrt(len(slopes)))
        point -= _STEPS * np.sign(sureness) * np.clip((abs(sureness) - 1) / 3, 0, 1)
        for each, slope, z, value in zip(FITTED, slopes.mean(axis=0), sureness, _values(point)):
            print(f"round {round_ + 1}: {'.'.join(each.path):32} slope {slope:+.2%} ({z:+.1f} sd), now {value:.3g}")
    _write(_values(point))


def _write(values: np.ndarray) -> None:
    """As the defaults in parameters/tracker.py, where they stand in this order."""
    path, numbers = Path(tracker.__file__), iter(values.tolist())
    text = re.sub(
        r"(= calibrated\(\s*)[\d.e-]+",
        lambda found: f"{found[1]}{float(f'{next(numbers):.2g}')}",
        path.read_text("utf-8"),
    )
    path.write_text(text, "utf-8")
