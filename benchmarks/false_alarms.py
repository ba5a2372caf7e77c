"""What the checks on recorded data say of clean feeds, from real networks and at several qualities.

python benchmarks/false_alarms.py [NETWORK ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import place

from controller import run
from controller.settings.replay import replay_settings
from controller.simulation.sampling import probe_draw
from controller.study.quality import data_quality
from controller.study.recorded import open_recorded

RUNS = [{"control": "none"}, {"control": "actuated", "gps_noise": 3, "loss": 0.1}]
FEEDS = [(0.03, 3), (0.3, 1)]  # the share of the probes that is kept, and the seconds between their reports

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for network in sys.argv[1:] or ["cologne1", "ingolstadt1", "cologne8"]:
        for options in RUNS:
            quiet = {"report": False, "compare": False, "overwrite": True, "estimators": []}
            recorded = run(p=1, record=True, out=folder / "run", **quiet, **options, **place(network)).folder
            # Copies, which are not known to be our own, and without the lengths that tell cars from cyclists.
            rows = pd.read_csv(recorded / "reports.csv").drop(columns="length")
            pd.read_csv(recorded / "signals.csv").to_csv(folder / "signals.csv", index=False)
            draws = rows["id"].map({each: probe_draw(1, each) for each in set(rows["id"])})
            for share, every_s in FEEDS:
                is_due = (rows["time"] + rows.groupby("id").ngroup()) % every_s == 0
                rows[(draws < share) & is_due].to_csv(folder / "reports.csv", index=False)
                files = {"reports": folder / "reports.csv", "signals": folder / "signals.csv"}
                settings = replay_settings(net=recorded / "net.xml", **files)
                with open_recorded(settings) as opened:
                    quality, warnings = data_quality(opened, settings)
                    alarms = [*warnings, *quality["corrections"], *(+opened.findings.dropped).items()]
                print(f"{network}, {options}, p = {share}, every {every_s} s: {alarms or 'no alarm'}", flush=True)
