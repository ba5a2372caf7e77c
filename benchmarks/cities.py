"""The real networks of the benchmarks, which are not ours to ship. Run this file to fetch them into results/cities."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from controller.feeds.readers import resco  # noqa: E402

FOLDER = ROOT / "results" / "cities"
CITIES = (*resco.CITIES, "acosta")


def city(name: str) -> Path:
    """Return a city's SUMO configuration, which is fetched on first use."""
    if name in resco.CITIES:
        return resco.fetch_city(name, FOLDER)
    if not (config := FOLDER / name / "run.sumocfg").exists():
        raise SystemExit(f"Copy the folder bologna/{name} of github.com/DLR-TS/sumo-scenarios into {FOLDER}.")
    return config


if __name__ == "__main__":
    print(*map(city, resco.CITIES), sep="\n")
