"""Feeds as a vendor sells them, from real SUMO runs, with the truth beside them."""

import tempfile
import xml.etree.ElementTree as ET
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import ROOT

from controller.simulation.programs import run_program

CORRIDOR, FLOWS = (ROOT / "scenarios" / "corridor" / f"corridor.{kind}.xml" for kind in ("net", "rou"))
ARTERIAL = ROOT / "benchmarks" / "arterial"
MONDAY, DAY_S = 1_741_564_800, 86_400
_FOLDER = tempfile.TemporaryDirectory()


@cache
def simulated(seed, net=CORRIDOR, end_s=1800, share=0.2, additional="", flows=FLOWS):
    """Waypoints every 3 s with 1.5 m of error; and SUMO's trips, routes and signal states."""
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    (folder / "add.xml").write_text(
        f'<additional>{additional}<timedEvent type="SaveTLSSwitchStates" dest="tls.xml"/></additional>'
    )
    words = ["-n", net, "-r", flows, "-a", "add.xml", "-e", end_s, "--tripinfo-output", "trips.xml"]
    return _waypoints([*words, "--vehroute-output", "routes.xml"], folder, seed, share), folder


def _waypoints(words, folder, seed, share, step_s=1):
    words = [*words, "--seed", seed, "--fcd-output", "fcd.csv", "--device.fcd.probability", share]
    run_program("sumo", list(map(str, [*words, "--device.fcd.period", 3, "--fcd-output.skip-empty"])), folder)
    rows = pd.read_csv(folder / "fcd.csv", sep=";")[
        ["vehicle_id", "timestep_time", "vehicle_x", "vehicle_y", "vehicle_speed", "vehicle_angle"]
    ]
    rows = rows.set_axis(["id", "time", "x", "y", "speed", "heading"], axis=1).dropna()
    rows[["x", "y"]] += np.random.default_rng(seed).normal(0, 1.5, (len(rows), 2))
    rows["time"] += step_s
    return rows.round(2)


def dated(each, days, name="feed.csv"):
    """Each day from its midnight on."""
    tables = (
        rows.assign(id=f"{day}-" + rows["id"], time=rows["time"] + MONDAY + DAY_S * day)
        for day, rows in zip(days, each)
    )
    pd.concat(tables).to_csv(name, index=False)
    return name


def feed(name="feed.csv", days=(0, 1), **options):
    return dated([simulated(day + 1, **options)[0] for day in days], days, name)


def signal_log(name="signals.csv", days=(0, 1), shift_s=0, **options):
    rows = [
        (MONDAY + DAY_S * day + float(each.get("time")) + shift_s, each.get("id"), each.get("state"))
        for day in days
        for each in ET.parse(simulated(day + 1, **options)[1] / "tls.xml").getroot()
    ]
    pd.DataFrame(rows, columns=["time", "junction", "state"]).to_csv(name, index=False)
    return name


def time_lost_s(folder):
    return {each.get("id"): float(each.get("timeLoss")) for each in ET.parse(folder / "trips.xml").getroot()}


@cache
def arterial_day(seed, scale=1.0, programs="street.add.xml"):
    """An hour of a fifth of the vehicles on Grand Avenue, from 16:00."""
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    words = ["-c", ARTERIAL / "arterial.sumocfg", "-a", ARTERIAL / programs, "-e", 61_200, "--scale", scale]
    return _waypoints([*words, "--person-device.fcd.probability", 0], folder, seed, 0.2, step_s=0.5)


def arterial_feed(name="feed.csv", days=(0, 1), **options):
    return dated([arterial_day(day + 1, **options) for day in days], days, name)


@cache
def nema_corridor():
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    run_program(
        "netconvert", ["-s", str(CORRIDOR), "--tls.rebuild", "--tls.default-type", "NEMA", "-o", "nema.net.xml"], folder
    )
    return folder / "nema.net.xml"
