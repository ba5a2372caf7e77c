"""`balance` and an even split against no control, at p = 0.5 with nothing known: ratios of means over ten seeds."""

import numpy as np
from common import PAPER_SCENARIOS, over_seeds

CASES = {
    "even-split": {"control": "even-split"},
    "balance": {"control": "balance"},
    "balance with lanes": {"control": "balance", "gps_drift": 1.5, "lane_accuracy": 1.5},
}


def delay_and_gap(scenario, **options):
    runs = over_seeds(scenario=scenario, ps=[0.5], estimators=[], **options)
    if any(run["safety"]["violations"] for (run,) in runs):
        raise SystemExit(f"{options} broke a safety rule on {scenario}.")
    return np.mean([(run["delay_s"], run["lane_gap"]) for (run,) in runs], axis=0)


if __name__ == "__main__":
    plain = np.array([delay_and_gap(name, control="none") for name in PAPER_SCENARIOS])
    for label, options in CASES.items():
        ratios = np.array([delay_and_gap(name, **options) for name in PAPER_SCENARIOS]) / plain
        for measure, column in zip(("delay", "lane gap"), ratios.T):
            print(f"{label}, {measure}: S1 to S5 {column.round(3)}, mean {column.mean():.3f}", flush=True)
