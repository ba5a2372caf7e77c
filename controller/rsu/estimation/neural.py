"""The small neural networks that calibration/calibrate.py trains, as they are stored and run."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.support.compiled import kernel

FOLDER = Path(__file__).with_name("trained")


class Network(NamedTuple):
    """Three layers, the first two with ReLU. Each is a matrix whose last row is its bias.

    An input is asinh(feature), which tames large values, and is kept within the limits that training met.
    """

    limits: np.ndarray  # [lowest or highest, input]
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """[row, feature] to [row, output]. It sums in a fixed order, unlike a matrix library, so results repeat."""
        return _run(np.arcsinh(features, dtype=np.float32), *self)


@kernel
def _run(inputs: np.ndarray, limits: np.ndarray, first: np.ndarray, second: np.ndarray, last: np.ndarray) -> np.ndarray:
    for row in range(inputs.shape[0]):
        for i in range(inputs.shape[1]):
            inputs[row, i] = min(max(inputs[row, i], limits[0, i]), limits[1, i])
    for layer, weights in enumerate((first, second, last)):
        outputs = np.empty((inputs.shape[0], weights.shape[1]), np.float32)
        for row in range(inputs.shape[0]):
            for j in range(weights.shape[1]):
                outputs[row, j] = weights[-1, j]
            for i in range(inputs.shape[1]):
                value = inputs[row, i]
                if value > 0 or layer == 0:  # ReLU
                    for j in range(weights.shape[1]):
                        outputs[row, j] += value * weights[i, j]
        inputs = outputs
    return inputs


@cache
def trained(name: str, features: tuple[str, ...]) -> Network:
    stored = json.loads((FOLDER / f"{name}.json").read_text("utf-8"))
    if tuple(stored["features"]) != features:
        raise RuntimeError(f"The network '{name}' was trained on other features. Run calibration/calibrate.py.")
    return Network(*(np.array(stored[part], np.float32) for part in Network._fields))


def store(name: str, features: Sequence[str], network: Network) -> None:
    """One row of numbers to a line, with five digits."""
    parts = [f'"features": {json.dumps(list(features))}']
    for part, matrix in network._asdict().items():
        rows = ",\n".join("[" + ",".join(f"{value:.5g}" for value in row) + "]" for row in matrix)
        parts.append(f'"{part}": [\n{rows}\n]')
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")
