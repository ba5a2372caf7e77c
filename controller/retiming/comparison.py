"""Each movement before and after, in like hours."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from controller.trips.measures import MEANS, SHARES


def compared(before: pd.DataFrame, after: pd.DataFrame, least_probes: int) -> Iterator[dict[str, Any]]:
    """A row for each movement, kind of day and measure, from the rows of `per_probe`.

    Only the hours with probes in both ranges count, and each weighs the same in both, by all its probes. So more data
    from the peak in one range is no change of delay.
    """
    both = pd.concat([before.assign(is_after=False), after.assign(is_after=True)], ignore_index=True)
    for measure in (*MEANS, *SHARES):
        for (movement, on_weekend), own in both.dropna(subset=measure).groupby(["movement", "on_weekend"]):
            hours, is_after, values = own["hour"].to_numpy(), own["is_after"].to_numpy(int), own[measure].to_numpy()
            counts = np.zeros((2, 24))
            np.add.at(counts, (is_after, hours), 1)
            counts *= counts.all(axis=0)
            if counts.sum(axis=1).min() < least_probes:
                continue
            weights = (counts.sum(axis=0) / counts.sum() / np.maximum(counts, 1))[is_after, hours]
            means = np.bincount(is_after, weights * values)
            squares = np.bincount(is_after, (weights * (values - means[is_after])) ** 2)
            probes = counts.sum(axis=1)
            yield {
                **{"movement": movement, "on_weekend": on_weekend, "measure": measure},
                **{"probes_before": int(probes[0]), "probes_after": int(probes[1])},
                **{"before": means[0], "after": means[1], "variance": float(squares @ (probes / (probes - 1)))},
            }
