"""Generated networks on which the plan in place is hard to beat, or on which control can cause gridlock."""

import random
from pathlib import Path

import sumolib

from controller.simulation.programs import run_program

END_S = 2400


def _grid(columns, rows, length_m):
    signals = ",".join(f"{x}{y}" for x in "ABCDEFGHIJ"[:columns] for y in range(rows))
    return (
        f"--grid --grid.x-number {columns} --grid.y-number {rows} --grid.length {length_m} --grid.attach-length 200 "
        f"--tls.set {signals}"
    )


# netgenerate's options, the vehicles a second, and the part of them that drive straight through from west or east.
TOWNS = {
    "short-cycle": (f"{_grid(1, 1, 200)} --tls.cycle.time 40", 0.35, 0),
    "at-capacity": (f"{_grid(1, 1, 200)} -L 2 --turn-lanes 1 --turn-lanes.length 50", 0.9, 0),
    "green-wave": (f"{_grid(5, 1, 375)} -L 2 --tls.cycle.time 60 --tls.half-offset B0,D0", 0.65, 0.7),
    "short-blocks": (f"{_grid(3, 3, 80)} --tls.cycle.time 60", 0.62, 0),
    "irregular": (
        "--rand --rand.iterations 40 --rand.min-distance 120 --rand.max-distance 260 --seed 4 -L 2 "
        "--random-lanenumber --tls.guess --tls.guess.threshold 50 --tls.cycle.time 70",
        0.5,
        0,
    ),
}


def town(name, parent):
    """Its SUMO configuration, built on first use."""
    folder = Path(parent, name)
    config = folder / f"{name}.sumocfg"
    if config.exists():
        return config
    options, rate, through = TOWNS[name]
    folder.mkdir(parents=True, exist_ok=True)
    run_program("netgenerate", [*options.split(), "--no-turnarounds", "-o", "net.xml"], folder)
    net = sumolib.net.readNet(str(folder / "net.xml"))
    edges = net.getEdges()
    starts = [edge for edge in edges if not edge.getIncoming()]
    ends = [edge for edge in edges if not edge.getOutgoing()]
    if len(starts) < 4:
        starts = ends = edges
    pairs = [(a, b) for a in starts for b in ends if a.getFromNode() is not b.getToNode() and a is not b]
    picked = random.Random(1).sample(pairs, min(len(pairs), 150))
    picked = [pair for pair in picked if net.getShortestPath(*pair)[0]]
    main = [(a, b) for a, b in pairs if {a.getFromNode().getID(), b.getToNode().getID()} == {"left0", "right0"}]
    demand = [(pair, rate * (1 - through) / len(picked)) for pair in picked]
    demand += [(pair, rate * through / len(main)) for pair in main if through]
    flows = "".join(
        f'<flow id="f{i}" from="{a.getID()}" to="{b.getID()}" end="{END_S}" period="exp({each})" departLane="best" '
        'departSpeed="max"/>'
        for i, ((a, b), each) in enumerate(demand)
    )
    (folder / "routes.xml").write_text(f"<routes>{flows}</routes>")
    config.write_text(f'<configuration><n v="net.xml"/><r v="routes.xml"/><e v="{END_S}"/></configuration>')
    return config
