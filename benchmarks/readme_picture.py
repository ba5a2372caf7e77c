"""Draws docs/queues.png, the picture in the README."""

import tempfile

from common import ROOT

from controller import run
from controller.report.figures import drawing
from controller.report.queues import lanes_over_time

with tempfile.TemporaryDirectory() as folder, drawing():
    queues = run("S1", p=0.2, control="none", duration=1800, report=False, out=folder).to_pandas().query("time > 1200")
    lanes = [(f"{lane}: one vehicle in five reports", rows) for lane, rows in queues.groupby("lane")]
    lanes_over_time(lanes, ["paper", "tracker"]).savefig(ROOT / "docs" / "queues.png", dpi=90)
