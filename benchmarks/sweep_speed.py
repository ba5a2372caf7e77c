"""What a sweep saves by sharing traffic and using two workers, and how its parent's memory grows."""

import tempfile

from common import PAPER_ESTIMATORS, peak_mib, seconds

from controller import run, sweep
from controller.results.published import SHARES

OPTIONS = {"step_length": 0.1, "estimators": PAPER_ESTIMATORS, "control": "none", "report": False}


def timed(work, **options):
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: work("S3", out=folder, **OPTIONS, **options))


def parent_peak(seeds):
    with tempfile.TemporaryDirectory() as folder:
        words = f"sweep --scenario S3 --duration 120 --p 0.1 0.3 0.5 0.7 0.9 --seeds {seeds} --out".split()
        return peak_mib(*words, folder)


timed(run, duration=100)  # the single runs do not pay for imports; the sweep does pay to start its workers
seeds = range(1, 5)
singles = sum(timed(run, p=p, seed=seed) for p in SHARES for seed in seeds)
shared = timed(sweep, p=SHARES, seed=seeds, jobs=1)
print(f"seven p, four seeds: sweep {shared:.1f} s, single runs {singles:.1f} s, ratio {shared / singles:.2f}")
rounds = [[timed(sweep, p=SHARES, seeds=10, jobs=jobs) for jobs in (1, 2)] for _ in range(3)]
one, two = sorted(rounds, key=lambda pair: pair[0] / pair[1])[1]  # the median of three
print(f"ten seeds: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")
small, large = parent_peak(20), parent_peak(200)
print(f"parent's peak memory: 100 runs {small:.0f} MiB, 1,000 runs {large:.0f} MiB, ratio {large / small:.2f}")
