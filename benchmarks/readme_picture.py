"""Draws docs/queues.png, the picture in the README."""

import tempfile

from common import ROOT

from controller import run
from controller.report.figures import drawing
from controller.report.queues import lanes_over_time, total_of

with tempfile.TemporaryDirectory() as folder, drawing():
    queues = run("S1", p=0.2, control="none", duration=1800, report=False, out=folder).to_pandas().query("time > 1200")
    lanes = [rows.reset_index() for _, rows in queues.groupby("lane")]
    titles = ("The kerb lane, when one vehicle in five reports", "The outer lane", "Both lanes together")
    panels = list(zip(titles, [*lanes, total_of(lanes, ["tracker"])]))
    lanes_over_time(panels, ["tracker"]).savefig(ROOT / "docs" / "queues.png", dpi=90)
