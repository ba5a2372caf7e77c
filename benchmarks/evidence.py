"""What poor data costs the tracker, and what lanes and loops gain it: S1 to S5, with nothing known.

python benchmarks/evidence.py [--seeds 10] [--first-seed 1]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import PAPER_SCENARIOS, prepared, run_loop, run_settings

VENDOR = {"report_interval": 3, "latency": 1, "gps_drift": 3, "speed_noise": 0.3, "loss": 0.1}
# Each case, and the one that it is set against.
CASES = {
    "a vendor's data": ({"p": 0.2, **VENDOR}, {"p": 0.2}),
    **{
        f"lane accuracy and drift {m} m, p = {p}": (
            {"p": p, "gps_drift": m, "lane_accuracy": m},
            {"p": p, "gps_drift": m},
        )
        for m in (1.5, 5)
        for p in (0.5, 0.9)
    },
    "advance loops": ({"p": 0.05, "detectors": "advance"}, {"p": 0.05}),
    "advance loops, 10% miscounts": ({"p": 0.05, "detectors": "advance", "miscounts": 0.1}, {"p": 0.05}),
    "stop-line loops": ({"p": 0.05, "detectors": "stop-line"}, {"p": 0.05}),
    "both": ({"p": 0.05, "detectors": "both"}, {"p": 0.05}),
    "both, 10% miscounts": ({"p": 0.05, "detectors": "both", "miscounts": 0.1}, {"p": 0.05}),
}
DATA = list({repr(data): data for pair in CASES.values() for data in pair}.values())


def errors(place):
    """[data, the tracker or the loops alone]"""
    scenario, seed = place
    names = ["tracker", "input_output"]
    runs = [run_settings(scenario=scenario, seed=seed, control="none", estimators=names, **data) for data in DATA]
    with prepared(runs[0]) as site:
        return [[summary["mae"].get(name, np.nan) for name in names] for summary in run_loop(site, runs)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    places = [(name, options.first_seed + n) for name in PAPER_SCENARIOS for n in range(options.seeds)]
    with ProcessPoolExecutor() as pool:
        means = np.mean(list(pool.map(errors, places)), axis=0)
    for label, pair in CASES.items():
        (error, alone), (usual, _) = (means[DATA.index(data)] for data in pair)
        loops = "" if np.isnan(alone) else f"; loops alone {alone:.3f}"
        print(f"{label}: {error:.3f} against {usual:.3f}, ratio {error / usual:.3f}{loops}")
