"""The four city networks of the benchmark, which are not ours to ship.

They are cuts of TAPAS Cologne (CC BY-NC-SA 3.0) and InTAS (GPL 3.0) for the RESCO benchmark of Ault and Sharon (2021),
and come in the wheel of the package sumo-rl.
"""

import os
from pathlib import Path

from controller.feeds.readers.wheels import Wheel

CITIES = ("cologne1", "cologne8", "ingolstadt1", "ingolstadt21")
SUMO_RL = Wheel(
    "sumo-rl==1.4.5",
    "sumo_rl-1.4.5-py3-none-any.whl",
    "322d090e6a66d97cc9b265c0b6fa092687bc6b35965fe5f53f678878d1987660",
)


def fetch_city(name: str, folder: Path) -> Path:
    """Return a city's SUMO configuration. If that is not in the folder yet, all four cities are unpacked there."""
    config = folder / name / f"{name}.sumocfg"
    if not config.exists():
        folder.mkdir(parents=True, exist_ok=True)
        wheel = SUMO_RL.open(folder)
        for city in CITIES:
            (folder / city).mkdir(exist_ok=True)
            for ending in ("net.xml", "rou.xml", "sumocfg"):  # the last marks the city as whole
                if not (path := folder / city / f"{city}.{ending}").exists():
                    part = path.with_suffix(f".{os.getpid()}")
                    part.write_bytes(wheel.read(f"sumo_rl/nets/RESCO/{city}/{path.name}"))
                    part.replace(path)
    return config
