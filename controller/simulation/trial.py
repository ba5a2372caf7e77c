"""One plain SUMO run of given vehicles under given signal programs, with all its inputs by value."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from controller.domain.trips import Waypoints
from controller.simulation.programs import run_program
from controller.support.scratch import check_room, scratch_folder


class Trial(NamedTuple):
    net: bytes  # gzipped
    routes: bytes
    programs: bytes
    begin_s: float
    end_s: float
    seed: int
    probe_share: float = 0.0  # of the vehicles, whose waypoints are wanted
    interval_s: int = 1


class Losses(NamedTuple):
    vehicles: int
    lost_s: float  # by all of them, on the road and in waiting to enter it
    by_edge_s: dict[str, float]
    entries: list[tuple[str, float]]  # each vehicle's first edge, and how long it waited to enter
    waypoints: Waypoints | None


def run_trial(trial: Trial) -> Losses:
    options = {"net-file": "net.xml.gz", "route-files": "rou.xml", "additional-files": "programs.xml,edges.add.xml"}
    options |= {"begin": f"{trial.begin_s}", "end": f"{trial.end_s}", "seed": f"{trial.seed}"}
    options |= {"tripinfo-output": "trips.xml", "xml-validation": "never", "xml-validation.net": "never"}
    switches = ("tripinfo-output.write-unfinished", "tripinfo-output.write-undeparted", "no-step-log", "no-warnings")
    options |= dict.fromkeys((*switches, "ignore-route-errors"), "true")
    if trial.probe_share:
        options |= {
            "fcd-output": "fcd.csv",
            "fcd-output.attributes": "x,y,speed,angle",
            "fcd-output.skip-empty": "true",
        }
        options |= {"device.fcd.probability": f"{trial.probe_share}", "device.fcd.period": f"{trial.interval_s}"}
    by_edge = b'<additional><edgeData id="all" file="edges.xml" withInternal="true" excludeEmpty="true"/></additional>'
    files = {"net.xml.gz": trial.net, "rou.xml": trial.routes, "programs.xml": trial.programs, "edges.add.xml": by_edge}
    with scratch_folder() as folder:
        for name, content in files.items():
            (folder / name).write_bytes(content)
        run_program("sumo", [f"--{key}={value}" for key, value in options.items()], folder)
        check_room(folder)
        trips = [each.attrib for each in ET.parse(folder / "trips.xml").iter("tripinfo")]
        by_edge_s: dict[str, float] = defaultdict(float)
        for edge in ET.parse(folder / "edges.xml").iter("edge"):
            by_edge_s[edge.attrib["id"]] += float(edge.get("timeLoss", 0))
        waypoints = _waypoints(pd.read_csv(folder / "fcd.csv", sep=";")) if trial.probe_share and trips else None
    first_edges = {
        each.get("id"): each[0].attrib["edges"].split()[0] for each in ET.fromstring(trial.routes).iter("vehicle")
    }
    entries = [(first_edges.get(trip["id"], ""), float(trip["departDelay"])) for trip in trips]
    for first_edge, waited_s in entries:
        by_edge_s[first_edge] += waited_s
    lost_s = sum(float(trip["timeLoss"]) + float(trip["departDelay"]) for trip in trips)
    return Losses(len(trips), lost_s, by_edge_s, entries, waypoints)


def _waypoints(rows: pd.DataFrame) -> Waypoints:
    """SUMO stamps a state with the start of its step."""
    rows = rows.sort_values(["vehicle_id", "timestep_time"])
    values = (rows[f"vehicle_{name}"].to_numpy(float, copy=True) for name in ("x", "y", "speed", "angle"))
    return Waypoints(pd.factorize(rows["vehicle_id"])[0], rows["timestep_time"].to_numpy(float) + 1, *values)
