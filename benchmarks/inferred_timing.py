"""The timing found from five days of a bought feed, against the true one.

    python benchmarks/inferred_timing.py [NETWORK, TOWN or day ...] [--first-seed 1] [--least-probes 40]

The map that it is given has every stage at 20 s and no offset, so that it cannot copy the answer. `day` is
`corridor` from 06:00 to 12:00, with a peak that has a plan of its own.
"""

import argparse
import shutil
import xml.etree.ElementTree as ET
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np
from bought import bought_feed
from common import ROOT, place, prepared, run_settings

from controller.domain.clock import Clock
from controller.domain.cycle import nearest_shift
from controller.domain.stages import first_interval_start
from controller.network.reader import read_network
from controller.settings.replay import replay_settings
from controller.study.opened import open_feed
from controller.trips.inference.clues import clues_of
from controller.trips.inference.fit import Fitter
from controller.trips.inferred import infer

PLACES = ["corridor", "cologne1", "ingolstadt1", "cologne8", "acosta", "corridor-nema", "osm", "day"]
PEAK_S = (26_400, 33_600)  # 07:20 to 09:20


def day_with_a_peak(folder):
    """Writes the peak's plans, a schedule that switches to them, and demand that is heavier around that time."""
    routes = ET.parse(folder / "corridor.rou.xml")
    flows = list(routes.getroot())
    routes.getroot().clear()
    for begin, end, factor in ((6, 7, 0.3), (7, 9, 1), (9, 12, 0.5)):
        for flow in flows:
            own = {"id": f"{flow.get('id')}-{begin}", "begin": f"{3600 * begin}", "end": f"{3600 * end}"}
            own["period"] = f"exp({factor * float(flow.get('period')[4:-1])})"
            ET.SubElement(routes.getroot(), "flow", flow.attrib | own)
    routes.write(folder / "corridor.rou.xml")
    plans = ET.Element("additional")
    for n, program in enumerate(ET.parse(folder / "corridor.net.xml").iter("tlLogic")):
        program.attrib |= {"programID": "peak", "offset": str(32 * n)}
        max(program, key=lambda phase: phase.get("state").count("G")).set("duration", "51")
        plans.append(program)
    ET.ElementTree(plans).write(folder / "peak.add.xml")
    switches = f'<wautSwitch time="{PEAK_S[0]}" to="peak"/><wautSwitch time="{PEAK_S[1]}" to="0"/>'
    signals = "".join(f'<wautJunction wautID="w" junctionID="{each.get("id")}"/>' for each in plans)
    schedule = f'<WAUT id="w" refTime="0" startProg="0">{switches}</WAUT>{signals}'
    (folder / "schedule.add.xml").write_text(f"<additional>{schedule}</additional>")
    return ["-a", "peak.add.xml,schedule.add.xml", "-b", 6 * 3600, "-e", 12 * 3600]


def feed_of(name, first_seed):
    folder = ROOT / "results" / "bought" / f"{name}-{first_seed}"
    if not (folder / "waypoints.csv").exists():
        config = Path(place("corridor" if name == "day" else name)["sumocfg"])
        folder.mkdir(parents=True, exist_ok=True)
        for file in config.parent.iterdir():
            shutil.copyfile(file, folder / file.name)
        bought_feed(config.name, folder, 5, first_seed, day_with_a_peak(folder) if name == "day" else ())
    return folder / "waypoints.csv"


def invented(junction):
    phases = [
        replace(each.phases[0], duration_s=20 if each.is_stage else each.duration_s, next=())
        for each in junction.intervals
    ]
    return replace(junction, program=replace(junction.program, phases=tuple(phases), offset_s=0, rings=None))


def start_errors_s(true, timing, clues, params, least_probes):
    """Of each start of green on a movement with so many probes: its error, and the error that was claimed."""
    starts_s = first_interval_start(true.program) + np.cumsum([0, *(each.duration_s for each in true.intervals[:-1])])
    off_s = nearest_shift(timing.starts_s - starts_s, timing.cycle_s)
    intervals, movements = np.nonzero(Fitter.of_junction(true, params).turns_green)
    counted = intervals[np.bincount(clues.movement, minlength=movements.max() + 1)[movements] >= least_probes]
    return list(zip(off_s[counted], timing.errors_s[counted] + params.start_up_error_s))


def measure(name, first_seed, least_probes):
    feed_file = feed_of(name, first_seed)
    with prepared(run_settings(**place("corridor" if name == "day" else name))) as site:
        settings = replay_settings(net=site.inputs.net, reports=feed_file, offset=0)
        with open_feed(settings) as opened:
            surveys, rsu = list(map(opened.probes().survey, range(len(site.junctions)))), settings.rsu
        peak = read_network(site.inputs.net, [feed_file.with_name("peak.add.xml")]).junctions if name == "day" else ()
    errors = []
    for n, (junction, found) in enumerate(zip(site.junctions, surveys)):
        clues = clues_of(found.passages, rsu, UTC)
        for period in infer(invented(junction), found.passages, UTC, rsu).schedule:
            true = peak[n] if peak and PEAK_S[0] < (period.from_s + period.to_s) / 2 < PEAK_S[1] else junction
            own = clues.rows((clues.crossed_s >= period.from_s) & (clues.crossed_s <= period.to_s))
            text = f"  {junction.id[:20]:20} {period.probes:5} probes"
            text += f" from {Clock().time(period.from_s)} ± {period.from_error_s:3.0f} s:"
            if period.timing and period.timing.stages:
                mine = start_errors_s(true, period.timing.stages, own, rsu.inference, least_probes)
                errors += mine
                text += f" {period.timing.verdict} {period.timing.cycle_s}, "
                text += f"starts off by {sorted({round(each) for each, _ in mine})}"
            truth = "actuated" if true.is_actuated else f"{true.program.cycle_s:g} s"
            print(f"{text}; truly {truth}")
    off_s, claimed_s = abs(np.reshape(errors, (-1, 2))).T
    within, as_claimed = (off_s <= 4).sum(), (off_s <= claimed_s).sum()
    print(f"{name}: {within} of {len(errors)} starts within 4 s, and {as_claimed} within their own error", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("places", nargs="*", default=PLACES)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--least-probes", type=int, default=40)
    options = parser.parse_args()
    for each in options.places:
        measure(each, options.first_seed, options.least_probes)
