"""The cost of the loop on S3 at p = 0.5 against a libsumo loop that only steps, and its growth over ten hours."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil
from common import PAPER_ESTIMATORS, loop_ratio, prepared, run_loop, run_settings

S3 = {"scenario": "S3", "p": 0.5, "control": "none"}

for label, estimators in (("the paper's four estimators", PAPER_ESTIMATORS), ("every estimator", None)):
    for step_s in (0.1, 1.0):
        ours, bare, ratio = loop_ratio(**S3, step_length=step_s, estimators=estimators)
        print(f"step {step_s:g} s, {label}: {ours:.2f} s against {bare:.2f} s, ratio {ratio:.2f}")

marks = []  # every ten cycles


def mark(done, _):
    if done % 900 == 0:
        marks.append((time.perf_counter(), psutil.Process().memory_info().rss))


settings = run_settings(**S3, step_length=0.1, duration=36_000)
with tempfile.TemporaryDirectory() as folder, prepared(settings) as site:
    mark(0, 0)
    run_loop(site, [settings], Path(folder), mark)
spans = [marks[i + 1][0] - marks[i][0] for i in range(len(marks) - 1)]
slower = statistics.median(spans[-4:]) / statistics.median(spans[:4])
print(f"the tenth hour against the first: time per step {slower:.2f}, memory {marks[-1][1] / marks[4][1]:.2f}")
