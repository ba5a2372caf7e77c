"""A seeded generator of worlds: a junction or a small town, its drivers and demand, and the data that comes of it.

python calibration/worlds.py 17 > world.yaml     # a scenario for --scenario; a town is written to a folder instead
"""

import math
import random
import sys
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import sumolib

from controller.settings.files import dump_yaml
from controller.settings.scenario import Scenario, Vehicle
from controller.simulation.builder import write_config
from controller.simulation.programs import run_program
from controller.simulation.routes import FLEET, add_fleet
from controller.support.markup import add, write_xml

CALIBRATION, UNSEEN = range(1000, 100_000), range(1, 1000)  # the seeds of each
LONG_QUEUES = range(100_000, 200_000)  # more for calibration, all of a kind that is rare among the others
MODELS = ("krauss", "idm", "eidm", "wiedemann", "w99")
DEMANDS = {"light": (0.05, 0.4), "moderate": (0.4, 0.85), "heavy": (0.85, 1.25)}  # flow over capacity
_R, _S, _L = "right", "straight", "left"
_MARKINGS = (
    [[_R, _S, _L]], [[_R, _S, _L]], [[_S]], [[_R, _S], [_S, _L]], [[_R, _S], [_S, _L]], [[_R, _S], [_S, _L]],
    [[_R, _S], [_L]], [[_R, _S], [_L]], [[_R], [_S, _L]], [[_S], [_S]], [[_R, _S], [_S]], [[_R], [_S], [_L]],
    [[_R, _S], [_S], [_L]], [[_R, _S], [_S], [_L]], [[_R, _S], [_S], [_S, _L]], [[_R], [_S], [_S], [_L]],
    [[_R, _S], [_S], [_L], [_L]], [[_R], [_S], [_S], [_S], [_L]],
)  # fmt: skip


class World(NamedTuple):
    seed: int
    settings: dict[str, Any]  # of a run
    families: tuple[str, ...]  # its drivers, its demand, its signal, and what its roads have


def _log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def _fleet(draw: random.Random, model: str) -> list[dict[str, Any]]:
    """One in four has SUMO's default cars, apart from the model."""
    if draw.random() < 0.25:
        return [{"model": model}]
    driver = {
        "model": model,
        "gap_m": draw.uniform(1.3, 3.2),
        "gap_sd_m": draw.choice([0, draw.uniform(0.2, 1.1), draw.uniform(0.2, 1.1)]),
        "headway_s": draw.uniform(1.0, 1.6),
        "start_lag_s": draw.choice([0, draw.uniform(0.2, 1.2)]),
        "acceleration": draw.uniform(1.4, 2.8),
        "deceleration": draw.uniform(2.5, 4.5),  # gentle braking makes IDM's and EIDM's drivers creep up to a queue
        "sumo": {"sigma": draw.uniform(0.1, 0.8), "speedDev": draw.uniform(0.04, 0.16)},
    }
    if draw.random() < 0.3:
        driver["sumo"]["jmStoplineGap"] = draw.uniform(0.3, 3)
    if draw.random() < 0.3:
        driver["sumo"]["lcKeepRight"] = draw.choice([0, 3])
    length_m, spread_m = draw.uniform(4.0, 5.2), draw.choice([0, 0.5, 0.8])
    cars = [driver | {"length_m": length_m + step * spread_m, "share": 1 / 3} for step in (-1, 0, 1)]
    heavy, share = driver | {"acceleration": draw.uniform(0.9, 1.4)}, draw.choice([0, 0.04, 0.1, 0.2])
    truck = heavy | {"kind": "truck", "length_m": draw.uniform(8, 16), "share": 0.75 * share}
    return [*cars, *([truck, heavy | {"kind": "bus", "length_m": 12, "share": 0.25 * share}] if share else [])]


def _road(draw: random.Random) -> dict[str, Any]:
    lanes = draw.choice(_MARKINGS)
    length_m = round(draw.choice([390, 390, draw.uniform(200, 450), draw.uniform(60, 200)]))
    arm: dict[str, Any] = {"lanes": lanes, "length_m": length_m, "pockets": {}}
    arm["speed_limit"] = draw.choice([8.33, 11.11, 13.89, 13.89, 13.89, 13.89, 16.67, 19.44])
    pocket_m = round(draw.uniform(20, min(90, length_m - 30)))
    for side, lane in ((_R, lanes[0]), (_L, lanes[-1])):
        if lane == [side] and draw.random() < 0.5:
            arm["pockets"][side] = pocket_m
    merge_m = max(arm["pockets"].values(), default=0) + round(draw.uniform(25, 110))
    if draw.random() < 0.15 and merge_m < length_m - 40:
        arm["merge"] = {"at_m": merge_m, "share": draw.uniform(0.15, 0.5), "zipper": draw.random() < 0.5}
    return arm


def _stages(draw: random.Random, arms: dict[str, Any]) -> list[list[str]]:
    """The heads that are green together. Left turns yield, or have a stage of their own, or each arm runs alone."""
    stages: list[list[str]] = []
    for axis in (("west", "east"), ("north", "south")):
        names = [name for name in axis if name in arms]
        turns = {name: {turn for lane in arms[name]["lanes"] for turn in lane} for name in names}
        lefts = [f"{name}.left" for name in names if arms[name]["lanes"][-1] == [_L]]
        if lefts and draw.random() < 0.6:
            rest = [f"{name}.{turn}" for name in names for turn in sorted(turns[name])]
            stages += draw.sample([lefts, [head for head in rest if head not in lefts]], 2)
        else:
            stages += [[name] for name in names] if draw.random() < 0.25 and names else [names]
    return stages


def _profile(draw: random.Random, cycle_s: int) -> list[dict[str, float]]:
    """Steady; in platoons, from a signal on this cycle or on another; or rising and falling over minutes."""
    kind = draw.random()
    if kind < 0.55:
        return []
    if kind < 0.85:
        period_s = cycle_s if kind < 0.77 else draw.randint(50, 130)
        dense_s, lull = round(period_s * draw.uniform(0.25, 0.55)), draw.uniform(0.05, 0.6)
        before_s = draw.randint(1, period_s - dense_s - 1)
        dense = (period_s - lull * (period_s - dense_s)) / dense_s
        parts = (before_s, lull), (dense_s, dense), (period_s - dense_s - before_s, lull)
        return [{"duration": duration, "factor": factor} for duration, factor in parts]
    return [{"duration": draw.randint(120, 500), "factor": draw.uniform(0.4, 1.6)} for _ in range(5)]


def _counts(draw: random.Random, name: str, arm: dict[str, Any], greens: dict[str, float], load: float) -> Any:
    """Vehicles an hour by turn. `greens` has each head's share of the cycle, and a lane carries 1700 an hour of it."""
    counts: dict[str, float] = {}
    for lane in arm["lanes"]:
        weights = {turn: draw.uniform(0.3, 1) * (2 if turn == _S else 1) for turn in lane}
        own = load * draw.uniform(0.6, 1.1) * (1 if _S in lane else draw.uniform(0.3, 1))
        for turn, weight in weights.items():
            green = greens.get(f"{name}.{turn}") or greens[name]
            counts[turn] = counts.get(turn, 0) + 1700 * green * own * weight / sum(weights.values())
    return {turn: round(count, 1) for turn, count in counts.items()}


def _junction(draw: random.Random, fleet: Any, load: float, is_long: bool) -> tuple[dict[str, Any], list[str]]:
    others = 0 if is_long else draw.choice([0, 0, 0, 0, 1, 1, 2, 3])
    names = ["west", *draw.sample(["east", "north", "south"], others)]
    arms, is_actuated, on_red = {name: _road(draw) for name in names}, draw.random() < 0.3, draw.random() < 0.15
    settings: dict[str, Any] = {}
    if is_long or (not others and load > 0.85 and draw.random() < 0.4):  # a queue that outlasts many greens
        arms["west"]["length_m"], load = draw.randint(600, 2000), load * draw.uniform(1, 2.2)
        settings["rsu"] = {"reach_m": arms["west"]["length_m"]}
    stages, phases = _stages(draw, arms), []
    greens_s = [draw.randint(8, 18) if heads and "left" in heads[0] else draw.randint(15, 50) for heads in stages]
    for heads, green_s in zip(stages, greens_s):
        limits = {"min_s": min(draw.randint(5, 12), green_s), "max_s": green_s + 15} if is_actuated and heads else {}
        phases.append({"duration": green_s if heads else draw.randint(20, 65), "green": heads, **limits})
        phases += [{"duration": draw.choice([3, 3, 4]), "yellow": heads}, {"duration": draw.randint(1, 2)}] * bool(
            heads
        )
    cycle_s = sum(phase["duration"] for phase in phases)
    greens = {head: green_s / cycle_s for heads, green_s in zip(stages, greens_s) for head in heads}
    for name, arm in arms.items():
        own = load * (1 if name == "west" else draw.uniform(0.5, 1))
        arm |= {"counts": _counts(draw, name, arm, greens, own), "profile": _profile(draw, cycle_s)}
        arm["right_on_red"] = on_red and _R in arm["lanes"][0]
    scenario = {"arms": arms, "phases": phases, "vehicles": fleet, "count_period_s": 3600}
    scenario |= {"name": "world", "slow_turns": draw.random() < 0.6}
    roads = [key for key in ("pockets", "merge", "right_on_red") if any(arm.get(key) for arm in arms.values())]
    return settings | {"scenario": Scenario(**scenario)}, ["actuated" if is_actuated else "fixed-time", *roads]


def _town(draw: random.Random, fleet: Any, load: float, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """Random streets with a few signals: short edges, side roads, platoons, and trips that start on an approach."""
    kind, lanes = draw.choice(["static", "static", "actuated"]), draw.choice([1, 2, 2, 3])
    options = (
        f"--rand --rand.iterations 14 --rand.min-distance {draw.randint(40, 120)} --rand.max-distance 240 "
        f"--seed {draw.randrange(10**6)} -L {lanes} --random-lanenumber --turn-lanes {draw.choice([0, 0, 1])} "
        f"--turn-lanes.length {draw.randint(20, 45)} --tls.cycle.time {draw.choice([60, 72, 90])} "
        f"--tls.default-type {kind} --no-turnarounds -o net.xml"
    ).split()
    folder.mkdir(parents=True, exist_ok=True)
    run_program("netgenerate", options, folder)
    nodes = sorted(sumolib.net.readNet(str(folder / "net.xml")).getNodes(), key=lambda node: -len(node.getIncoming()))
    run_program("netgenerate", [*options, "--tls.set", ",".join(node.getID() for node in nodes[:3])], folder)
    net, routes = sumolib.net.readNet(str(folder / "net.xml")), ET.Element("routes")
    add_fleet(routes, [Vehicle(**vehicle) for vehicle in fleet])
    paths = [path for _ in range(80) if (path := net.getShortestPath(*draw.sample(net.getEdges(), 2))[0])]
    weights = [draw.expovariate(1) ** 2 for _ in paths]
    for n, (path, weight) in enumerate(zip(paths, weights)):
        rate = max(0.45 * load * math.sqrt(lanes) * weight / sum(weights), 1e-6)
        speed = draw.choice(["max", "0"])
        flow = add(routes, "flow", id=n, type=FLEET, period=f"exp({rate:.7f})", departLane="best", departSpeed=speed)
        add(flow, "route", edges=" ".join(edge.getID() for edge in path))
    write_xml(routes, folder / "routes.xml")
    write_config({"net-file": "net.xml", "route-files": "routes.xml"}, folder / "town.sumocfg")
    return {"sumocfg": folder / "town.sumocfg"}, ["actuated" if kind == "actuated" else "fixed-time", "town"]


def world(seed: int, parent: Path) -> World:
    """A town's files are written under `parent`."""
    draw = random.Random(f"world {seed}")
    model = draw.choice([*MODELS, "krauss"])
    is_long = seed in LONG_QUEUES
    demand = "heavy" if is_long else draw.choice(["light", "moderate", "moderate", "heavy"])
    fleet, load = _fleet(draw, model), draw.uniform(*DEMANDS[demand])
    if not is_long and draw.random() < 0.12:
        settings, families = _town(draw, fleet, load, parent / str(seed))
    else:
        settings, families = _junction(draw, fleet, load, is_long)
    settings |= {"seed": seed, "control": "none", "step_length": draw.choice([1, 1, 1, 1, 1, 0.5])}
    settings["duration"] = 3600 if demand != "heavy" and draw.random() < 0.15 else 1500
    settings["sumo_args"] = "--max-depart-delay 30"  # vehicles that find no room would only slow SUMO down
    return World(seed, settings, (model, demand, *families))


def calibration_seeds(count: int) -> list[int]:
    """Every tenth is a long queue."""
    return [CALIBRATION[n - n // 10 - 1] if n % 10 else LONG_QUEUES[n // 10] for n in range(count)]


def random_p(draw: random.Random) -> float:
    """As often as not a low one, as feeds have today."""
    return round(draw.choice([_log_uniform(draw, 0.02, 0.5), min(draw.uniform(0.1, 1.04), 1.0)]), 3)


def data_of(draw: random.Random) -> dict[str, Any]:
    """The settings of one listener: p, the faults of its data, and what else it may use or is told."""
    data: dict[str, Any] = {"p": random_p(draw)}
    faults = {
        "gps_noise": draw.uniform(0, 5),
        "gps_drift": draw.uniform(0, 5),
        "speed_noise": draw.uniform(0, 0.5),
        "loss": draw.uniform(0, 0.3),
        "report_interval": draw.choice([2, 3, 3, 5, 10]),
        "latency": draw.choice([0.2, 1, 1, 2]),
    }
    if draw.random() < 0.4:
        data |= {key: value for key, value in faults.items() if draw.random() < 0.6}
    if draw.random() < 0.05:
        data["radio_range"] = draw.uniform(80, 350)
    if draw.random() < 0.25:
        data["gps_drift"] = draw.choice([0, 0.5, 1.5, 1.5, 3, 5])
        data["lane_accuracy"] = max(math.hypot(data["gps_drift"], data.get("gps_noise", 0)), 0.3)
    if draw.random() < 0.36:
        data["detectors"] = draw.choice(["stop-line", "advance", "advance", "both"])
        data["miscounts"] = draw.choice([0, 0.05, 0.1, 0.2])
    data["known"] = draw.random() < 1 / 7
    if "detectors" in data and draw.random() < 0.1:
        data["stuck_loops"] = 0.25
    return data


if __name__ == "__main__":
    drawn = world(int(sys.argv[1]), Path("results", "worlds")).settings
    print(drawn["sumocfg"] if "sumocfg" in drawn else dump_yaml(drawn["scenario"].model_dump(mode="json")))
