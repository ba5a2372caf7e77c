"""The calibration scripts drive the listener by themselves, so a change to it can break them unseen."""

import subprocess
import sys

from helpers import ROOT


def test_a_generated_world_can_be_listened_to(tmp_path):
    code = f"""
import pathlib, penetration, runs
folder = pathlib.Path({str(tmp_path)!r})
print(runs.listened(1000, folder, {{'p': 0.3}}).features(runs.RsuSettings()).any(), len(penetration._sense(1000, folder)[0].reds) > 5)
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "calibration", text=True) == "True True\n"
