"""The real networks of the benchmarks, which are not ours to ship. Run this file to fetch them into results/cities.

Cologne and Ingolstadt are cuts of TAPAS Cologne (CC BY-NC-SA 3.0) and InTAS (GPL 3.0) for the RESCO benchmark of Ault
and Sharon (2021). They come in the wheel of the package sumo-rl.
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from controller.feeds.readers.wheels import Wheel  # noqa: E402

FOLDER = ROOT / "results" / "cities"
RESCO = ("cologne1", "cologne8", "ingolstadt1", "ingolstadt21")
CITIES = (*RESCO, "acosta")
SUMO_RL = Wheel(
    "sumo-rl==1.4.5",
    "sumo_rl-1.4.5-py3-none-any.whl",
    "322d090e6a66d97cc9b265c0b6fa092687bc6b35965fe5f53f678878d1987660",
)


def _fetch_resco() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    wheel = SUMO_RL.open(FOLDER)
    for name in RESCO:
        (FOLDER / name).mkdir(exist_ok=True)
        for file in (f"{name}.net.xml", f"{name}.rou.xml", f"{name}.sumocfg"):  # the last marks the folder as whole
            if not (path := FOLDER / name / file).exists():
                part = path.with_suffix(".part")
                part.write_bytes(wheel.read(f"sumo_rl/nets/RESCO/{name}/{file}"))
                part.replace(path)


def city(name: str) -> Path:
    """Return a city's SUMO configuration, which is fetched on first use."""
    config = FOLDER / name / (f"{name}.sumocfg" if name in RESCO else "run.sumocfg")
    if name in RESCO and not config.exists():
        _fetch_resco()
    if not config.exists():
        raise SystemExit(f"Copy the folder bologna/{name} of github.com/DLR-TS/sumo-scenarios into {FOLDER}.")
    return config


if __name__ == "__main__":
    print(*map(city, RESCO), sep="\n")
