"""The paper's method over ten seeds: queues, errors and the learned p."""

import numpy as np
from common import PAPER_ESTIMATORS, PAPER_SCENARIOS, over_seeds


def main():
    print("Control none, known parameters, p = 0.5")
    errors = []
    for name in PAPER_SCENARIOS:
        runs = over_seeds(scenario=name, control="none", known=True, estimators=PAPER_ESTIMATORS, ps=[0.5])
        lanes = np.mean(
            [[(x["mean_queue"], x["estimators"]["paper"]["mae"]) for x in run["lanes"]] for (run,) in runs], 0
        )
        errors += list(lanes[:, 1])
        print(f"  {name}: mean red-time queue N {lanes[0, 0]:.2f}, M {lanes[1, 0]:.2f}")
    print(f"  error of paper over the ten lanes: {np.mean(errors):.3f}")

    print("Learned p after one hour, at p = 0.2, 0.5, 0.9")
    for name in ("S1", "S3", "S5"):
        runs = over_seeds(scenario=name, control="none", duration=3600, estimators=[], ps=[0.2, 0.5, 0.9])
        print(f"  {name}: {np.mean([[run['p_estimate'] for run in seed] for seed in runs], axis=0).round(3)}")


if __name__ == "__main__":
    main()
