"""`retime` on Grand Avenue, whose signals are coordinated and actuated, from five days of 5% of its traffic.

    python benchmarks/arterial.py [true stale guessed] [--first-seed 1] [--reports FOLDER]

The map is the true one, the true one with two stale offsets, or netconvert's guess from OpenStreetMap. The advice is
judged in SUMO on the true street. Of a plan on the guessed map, the offsets are put into the true programs.
"""

import argparse
import shutil
import xml.etree.ElementTree as ET

from bought import bought_feed
from common import ROOT
from retiming import true_delay_s

from controller import retime

MAPS = {
    "true": ("street.net.xml", ["street.add.xml"]),
    "stale": ("street.net.xml", ["stale.add.xml"]),
    "guessed": ("guessed.net.xml", []),
}


def with_new_offsets(folder, period):
    programs = ET.parse(folder / "street.add.xml")
    advised = (each for each in period["signals"] if each["advised"])
    changes_s = {each["junction"]: each["advised"]["offset_s"] - each["now"]["offset_s"] for each in advised}
    for program in programs.iter("tlLogic"):
        program.set("programID", "moved")
        program.set("offset", str((float(program.get("offset")) + changes_s.get(program.get("id"), 0)) % 110))
    programs.write(path := folder / "moved.add.xml")
    return path


def measure(name, folder, reports, seeds, now_s):
    net, additional = MAPS[name]
    files = {"net": folder / net, "additional": [folder / each for each in additional], "reports": reports}
    summary = retime(**files, out=folder / name, overwrite=True).summary
    plans = folder / name / "timing.add.xml" if additional else with_new_offsets(folder, summary["periods"][0])
    ratio = true_delay_s(folder / "arterial.sumocfg", ["street.add.xml", str(plans)], seeds, []) / now_s
    timing = ", ".join(f"{each['verdict']} {each['cycle_s']}" for each in summary["inferred_timing"])
    foretold = "{delay_ratio:.3f} ({delay_ratio_low:.2f} to {delay_ratio_high:.2f})".format(**summary["gain"])
    fits = (f"{each['fit']['simulated_s']:.1f} for {each['fit']['measured_s']:.1f} s" for each in summary["periods"])
    print(
        f"{name}: {timing}; a ratio of {ratio:.3f} to {now_s:.1f} s; foretold {foretold}; p {summary['p_estimate']}; "
        f"control delay {', '.join(fits)}; {summary['safety']['violations']} violations; "
        f"faults {[(each['junction'], each['kind']) for each in summary['map_faults']]}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("maps", nargs="*", default=list(MAPS))
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--reports", help="a feed of the same street, in place of a new one")
    chosen = parser.parse_args()
    work = ROOT / "results" / "bought" / f"grand-avenue-{chosen.first_seed}"
    shutil.copytree(ROOT / "benchmarks" / "arterial", work, dirs_exist_ok=True)
    if not chosen.reports and not (work / "waypoints.csv").exists():
        bought_feed("arterial.sumocfg", work, 5, chosen.first_seed, ())
    fresh = range(chosen.first_seed + 10, chosen.first_seed + 16)
    in_place_s = true_delay_s(work / "arterial.sumocfg", ["street.add.xml"], fresh, [])
    for each in chosen.maps:
        measure(each, work, chosen.reports or work / "waypoints.csv", fresh, in_place_s)
