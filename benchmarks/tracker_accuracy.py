"""The tracker against the other estimators, over ten seeds without control."""

import numpy as np
from common import PAPER_SCENARIOS, SEEDS, in_parallel

BASELINES = ("probe_count", "shockwave", "kalman")
SHARES = (0.05, 0.2, 0.5, 0.9)


def table(title, scenarios, ps, **options):
    jobs = [{"scenario": s, "seed": seed, "control": "none", "ps": ps, **options} for s in scenarios for seed in SEEDS]
    print(f"\n{title}")
    for p, runs in zip(ps, zip(*in_parallel(jobs))):
        red, green = (
            {name: np.mean([run[key][name] for run in runs]) for name in runs[0][key]} for key in ("mae", "mae_green")
        )
        coverage, width, back, miss = (
            np.mean([run[key] for run in runs])
            for key in ("coverage", "interval_width", "back_of_queue_m", "back_of_queue_mae_m")
        )
        error, rival = red["tracker"], "paper" if "paper" in red else "exact"
        print(
            f"  p {p}: tracker {error:.3f}, {rival} {red[rival]:.3f}, ratio {error / red[rival]:.3f}; "
            f"hindsight {red['hindsight']:.3f}, ratio {red['hindsight'] / red[rival]:.3f}; "
            f"baselines {' '.join(f'{red[name]:.2f}' for name in BASELINES)}; "
            f"holds {coverage:.1%}, width {width / error:.2f} errors; "
            f"green {green['tracker']:.3f} against {' '.join(f'{green[name]:.3f}' for name in BASELINES)}; "
            f"back of queue {miss:.1f} m of {back:.0f} m"
        )


def main():
    print("Baselines in the order", *BASELINES)
    table("S1 to S5, known", PAPER_SCENARIOS, SHARES, known=True)
    table("S1 to S5, nothing known", PAPER_SCENARIOS, SHARES)
    table("S1 to S5, known, 5 m of noise and 20% lost", PAPER_SCENARIOS, [0.5], known=True, gps_noise=5, loss=0.2)
    for name in ("overflow", "three-lanes", "platoons", "rush-hour"):
        table(f"{name}, known", [name], SHARES, known=True)
    print("\nS1 to S5, the second of two hours: the error with nothing known, and with known parameters")
    long = {"control": "none", "ps": SHARES[1:], "duration": 7200, "warmup": 3600, "estimators": ["tracker"]}
    jobs = [{"scenario": name, "seed": seed, **long} for name in PAPER_SCENARIOS for seed in SEEDS]
    learned, given = (
        np.mean(
            [[run["mae"]["tracker"] for run in runs] for runs in in_parallel({**job, "known": k} for job in jobs)], 0
        )
        for k in (False, True)
    )
    for p, ours, known in zip(SHARES[1:], learned, given):
        print(f"  p {p}: {ours:.3f} against {known:.3f}, ratio {ours / known:.3f}")


if __name__ == "__main__":
    main()
