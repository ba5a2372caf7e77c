"""How much of the advice's effect lasts to the stop line, by `drivers.free_m`, beside what the estimators assume.

The effect is the share of straight-going vehicles that cross on the outer lane when all are sent there, less that share
when none is. `rsu.driving.rechoice_m` was fitted to this on S1, S3 and S4 with seeds 101 and 102.
"""

import tempfile
import xml.etree.ElementTree as ET
from functools import partial
from pathlib import Path

import numpy as np
from common import PAPER_SCENARIOS

from controller import Advice, run
from controller.parameters.rsu import RsuSettings


class Send:
    def __init__(self, junction, settings, share=0.0):
        self.share = share

    def decide(self, time, signal, beliefs):
        yield Advice("west", self.share)


def outer_share(scenario, free_m, share):
    with tempfile.TemporaryDirectory() as folder:
        positions = Path(folder, "positions.xml")
        options = {"estimators": [], "report": False, "compare": False, "out": Path(folder, "run")}
        options["sumo_args"] = f"--fcd-output {positions} --fcd-output.attributes lane"
        run(scenario, control=partial(Send, share=share), drivers={"free_m": free_m}, **options)
        lanes = {
            vehicle.get("id"): vehicle.get("lane")
            for vehicle in ET.parse(positions).iter("vehicle")
            if "straight" in vehicle.get("id") and vehicle.get("lane").startswith("west")
        }
    return list(lanes.values()).count("west_1") / len(lanes)


if __name__ == "__main__":
    for free_m in (0, 50, 100, 200, 300):
        kept = np.mean([outer_share(name, free_m, 1.0) - outer_share(name, free_m, 0.0) for name in PAPER_SCENARIOS])
        print(f"free_m {free_m}: kept {kept:.2f}, assumed {1 / (1 + free_m / RsuSettings().driving.rechoice_m):.2f}")
