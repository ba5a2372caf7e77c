"""The calibration scripts drive the listener by themselves, so a change to it can break them unseen."""

import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.slow
def test_a_generated_world_can_be_listened_to(tmp_path):
    code = f"import pathlib, runs; print(len(runs.listened(1000, pathlib.Path({str(tmp_path)!r}), {{'p': 0.3}})))"
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "calibration", text=True)) >= 1
