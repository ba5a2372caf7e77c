"""Networks with generated demand, on which the plan in place is hard to beat or control can cause gridlock."""

import random
from pathlib import Path
from typing import NamedTuple

import sumo
import sumolib

from controller.simulation.programs import run_program

END_S = 2400


class Town(NamedTuple):
    network: str | Path  # netgenerate's options, or a file
    rate: float  # vehicles a second
    through: float = 0  # the part of them that drive straight through from west or east
    drivers: str = ""  # attributes of their vehicle type. With any, one vehicle in ten is a truck
    without: str = ""  # text that is taken out of its network file


def _grid(columns, rows, length_m):
    signals = ",".join(f"{x}{y}" for x in "ABCDEFGHIJ"[:columns] for y in range(rows))
    return (
        f"--grid --grid.x-number {columns} --grid.y-number {rows} --grid.length {length_m} --grid.attach-length 200 "
        f"--tls.set {signals}"
    )


TUNING = {
    "short-cycle": Town(f"{_grid(1, 1, 200)} --tls.cycle.time 40", 0.35),
    "at-capacity": Town(f"{_grid(1, 1, 200)} -L 2 --turn-lanes 1 --turn-lanes.length 50", 0.9),
    "green-wave": Town(f"{_grid(5, 1, 375)} -L 2 --tls.cycle.time 60 --tls.half-offset B0,D0", 0.65, 0.7),
    "short-blocks": Town(f"{_grid(3, 3, 80)} --tls.cycle.time 60", 0.62),
    "irregular": Town(
        "--rand --rand.iterations 40 --rand.min-distance 120 --rand.max-distance 260 --seed 4 -L 2 "
        "--random-lanenumber --tls.guess --tls.guess.threshold 50 --tls.cycle.time 70",
        0.5,
    ),
    "one-by-one": Town(f"{_grid(1, 1, 200)} --tls.layout incoming", 0.25, drivers='carFollowModel="IDM"'),
    "busy-pockets": Town(f"{_grid(3, 1, 200)} -L 2 --turn-lanes 1 --turn-lanes.length 35", 1.0, 0.3),
    "busy-lefts": Town(f"{_grid(4, 1, 150)} --turn-lanes 1 --turn-lanes.length 40", 0.55, 0.3),
    "minimum-only": Town(f"{_grid(1, 1, 200)} -L 2 --tls.default-type actuated", 0.5, without=' maxDur="50"'),
    "four-blocks": Town(f"{_grid(2, 2, 130)} --tls.cycle.time 50", 0.4, drivers='tau="1.4" startupDelay="1"'),
}
UNSEEN = {
    "split-phases": Town(
        f"{_grid(2, 1, 300)} --tls.layout incoming --tls.cycle.time 100", 0.3, drivers='carFollowModel="IDM"'
    ),
    "slow-starters": Town(f"{_grid(1, 1, 200)} --tls.cycle.time 60", 0.3, 0.3, 'carFollowModel="EIDM"'),
    "two-lanes": Town(f"{_grid(1, 1, 200)} -L 2 --tls.cycle.time 50", 0.6, 0.4, 'carFollowModel="W99"'),
    "arterial": Town(
        f"{_grid(3, 1, 250)} -L 2 --turn-lanes 1 --turn-lanes.length 40 --tls.cycle.time 75",
        0.5,
        0.5,
        'carFollowModel="Wiedemann"',
    ),
}
# An import from OpenStreetMap with 15 actuated signals, which SUMO ships with its games, and without cars.
TOWNS = {**TUNING, **UNSEEN, "osm": Town(Path(sumo.SUMO_HOME, "tools", "game", "DRT", "osm.net.xml"), 0.5)}


def _demand(net, rate, through):
    """Pairs of a first and a last edge, each with its vehicles a second."""
    edges = [edge for edge in net.getEdges() if edge.allows("passenger")]
    starts = [edge for edge in edges if not edge.getAllowedIncoming("passenger")]
    ends = [edge for edge in edges if not edge.getAllowedOutgoing("passenger")]
    if len(starts) < 4:
        starts = ends = edges
    pairs = [(a, b) for a in starts for b in ends if a.getFromNode() is not b.getToNode() and a is not b]
    picked = random.Random(1).sample(pairs, min(len(pairs), 150))
    picked = [pair for pair in picked if net.getShortestPath(*pair, vClass="passenger")[0]]
    main = [(a, b) for a, b in pairs if {a.getFromNode().getID(), b.getToNode().getID()} == {"left0", "right0"}]
    demand = [(pair, rate * (1 - through) / len(picked)) for pair in picked]
    return demand + [(pair, rate * through / len(main)) for pair in main if through]


def town(name, parent):
    """Its SUMO configuration, built on first use."""
    folder = Path(parent, name)
    config = folder / f"{name}.sumocfg"
    if config.exists():
        return config
    network, rate, through, drivers, without = TOWNS[name]
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(network, Path):
        (folder / "net.xml").write_bytes(network.read_bytes())
    else:
        run_program("netgenerate", [*network.split(), "--no-turnarounds", "-o", "net.xml"], folder)
        (folder / "net.xml").write_text((folder / "net.xml").read_text().replace(without, ""))
    fleet = f'<vType id="car" probability="0.9" {drivers}/>'
    if drivers:
        fleet += f'<vType id="truck" probability="0.1" vClass="truck" {drivers}/>'
    flows = "".join(
        f'<flow id="f{i}" type="fleet" from="{a.getID()}" to="{b.getID()}" end="{END_S}" period="exp({each})" '
        'departLane="best" departSpeed="max"/>'
        for i, ((a, b), each) in enumerate(_demand(sumolib.net.readNet(str(folder / "net.xml")), rate, through))
    )
    fleet = f'<vTypeDistribution id="fleet">{fleet}</vTypeDistribution>'
    (folder / "routes.xml").write_text(f"<routes>{fleet}{flows}</routes>")
    config.write_text(f'<configuration><n v="net.xml"/><r v="routes.xml"/><e v="{END_S}"/></configuration>')
    return config
