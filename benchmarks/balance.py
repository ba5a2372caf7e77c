"""Lane advice and moved red time against no control, at p = 0.5 with nothing known, as ratios of means over seeds."""

import numpy as np
from common import PAPER_SCENARIOS, over_seeds

HELD = {"drivers": {"free_m": 0}}
ADVICE = {
    "balance": {"control": "balance"},
    "even-split": {"control": "even-split"},
    "balance, drivers held": {"control": "balance", **HELD},
    "even-split, drivers held": {"control": "even-split", **HELD},
}
SHIFTS = {"balance": {"control": "balance"}, "red": {"control": "red"}}


def means(scenario, duration, **options):
    """Return the delay, the lane gap and the tracker's error."""
    runs = over_seeds(scenario=scenario, duration=duration, ps=[0.5], estimators=["tracker"], **options)
    if any(run["safety"]["violations"] for (run,) in runs):
        raise SystemExit(f"{options} broke a safety rule on {scenario}.")
    return np.mean([(run["delay_s"], run["lane_gap"], run["mae"]["tracker"]) for (run,) in runs], axis=0)


def compare(scenarios, cases, duration):
    plain = np.array([means(name, duration, control="none") for name in scenarios])
    print(f"\n{duration} s of {', '.join(scenarios)}. No control: delay {plain[:, 0].round(1)}", end=", ")
    print(f"lane gap {plain[:, 1].round(2)}")
    for label, options in cases.items():
        ratios = np.array([means(name, duration, **options) for name in scenarios]) / plain
        for measure, column in zip(("delay", "lane gap", "tracker's error"), ratios.T):
            print(f"  {label}, {measure}: {column.round(3)}, mean {column.mean():.3f}", flush=True)


if __name__ == "__main__":
    for seconds in (1200, 3600):
        compare(PAPER_SCENARIOS, ADVICE, seconds)
        compare(("lopsided", "crossing"), SHIFTS, seconds)
