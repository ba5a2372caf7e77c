"""The calibration scripts drive the listener by themselves, so a change to it can break them unseen."""

import subprocess
import sys

from helpers import ROOT


def test_a_generated_world_can_be_listened_to(tmp_path):
    code = f"""
import pathlib, runs
folder = pathlib.Path({str(tmp_path)!r})
run = runs.listened(1000, folder, {{'p': 0.3}})
print(run.features(runs.RsuSettings()).any(), len(run.smoothed(runs.RsuSettings())) == len(run.true))
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "calibration", text=True) == "True True\n"
