"""Every estimator on the real networks, with nothing known and no control.

python benchmarks/network_accuracy.py [--seeds 10] [NETWORK ...]
"""

import argparse

from common import place

from controller import sweep
from controller.results.statistics import labelled, whole_errors

parser = argparse.ArgumentParser()
parser.add_argument("places", nargs="*", default=["cologne1", "ingolstadt1", "cologne8", "acosta"])
parser.add_argument("--seeds", default=10)
options = parser.parse_args()

for name in options.places:
    result = sweep(p=[0.2, 0.5], seeds=options.seeds, report=False, out=f"results/accuracy-{name}", **place(name))
    errors = whole_errors(labelled(result)).pivot_table("mae", "p", "estimator", sort=False)
    print(f"\n{name}\n{errors.assign(ratio=errors['tracker'] / errors['prior']).round(3).to_string()}", flush=True)
