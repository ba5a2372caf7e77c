"""Small networks for the tests, made by SUMO's own tools."""

import random
import subprocess
from pathlib import Path

import sumolib

from controller.simulation.programs import environment, program, run_program

_GRIDS = {}


def grid(folder="city", *options, columns=2, rows=1, length=150):
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    signals = ",".join(f"{'ABCDEFGHIJ'[x]}{y}" for x in range(columns) for y in range(rows))
    shape = ["--grid.x-number", columns, "--grid.y-number", rows, "--grid.length", length, "--grid.attach-length", 150]
    arguments = ["--grid", *shape, "--tls.set", signals, "--no-turnarounds", "-o", "city.net.xml", *options]
    if (words := tuple(map(str, arguments))) not in _GRIDS:
        run_program("netgenerate", words, folder)
        _GRIDS[words] = (folder / "city.net.xml").read_bytes()
    (folder / "city.net.xml").write_bytes(_GRIDS[words])
    return folder


def converted(nodes, edges, *options, connections="", folder="city"):
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    for name, text in (("nodes", nodes), ("edges", edges), ("connections", connections)):
        (folder / f"{name}.xml").write_text(f"<{name}>{text}</{name}>")
    files = ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml"]
    run_program("netconvert", [*files, "--no-turnarounds", "-o", "city.net.xml", *options], folder)
    return folder


def configured(folder, rate=0.35, end=400, routes="", additional=None, more=""):
    """Adds random trips from edge to edge of the map, and returns the configuration."""
    net = sumolib.net.readNet(str(folder / "city.net.xml"))
    roads = [edge for edge in net.getEdges() if edge.allows("passenger")]
    starts, ends = [e for e in roads if not e.getIncoming()], [e for e in roads if not e.getOutgoing()]
    pairs = [(a, b) for a in starts for b in ends if net.getShortestPath(a, b, vClass="passenger")[0]]
    pairs = random.Random(1).sample(pairs, min(len(pairs), 24))
    flows = "".join(
        f'<flow id="f{i}" from="{a.getID()}" to="{b.getID()}" begin="0" end="{end or 100}" departLane="best" '
        f'departSpeed="max" period="exp({rate / len(pairs)})"/>'
        for i, (a, b) in enumerate(pairs)
    )
    (folder / "city.rou.xml").write_text(f"<routes>{flows}{routes}</routes>")
    if additional is not None:
        (folder / "city.add.xml").write_text(f"<additional>{additional}</additional>")
        more += '<a v="city.add.xml"/>'
    more += f'<e v="{end}"/>' if end else ""
    (folder / "city.sumocfg").write_text(
        f'<configuration><n v="city.net.xml"/><r v="city.rou.xml"/>{more}</configuration>'
    )
    return folder / "city.sumocfg"


def as_known(net, name="known.net.xml"):
    """The network with its programs named as real ones, so that their clearances are not taken for guesses."""
    Path(name).write_text(Path(net).read_text().replace('programID="0"', 'programID="real"'))
    return name


def plain_sumo(config, seed, *options):
    """The tripinfo file of SUMO run by itself."""
    unfinished = ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    words = ["-c", config, "--seed", seed, "--tripinfo-output", "plain.xml", *unfinished, *options]
    subprocess.run([program("sumo"), *map(str, words)], check=True, capture_output=True, env=environment())
    return Path("plain.xml")
