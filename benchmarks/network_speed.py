"""The cost of `adaptive` at p = 0.2 without `hindsight`: on cologne8, and per junction on grids of two sizes."""

import string
import tempfile
from pathlib import Path

from common import loop_ratio, place, seconds

from controller import run
from controller.rsu.estimation import estimator_names, live
from controller.simulation.programs import run_program

ADAPTIVE = {"control": "adaptive", "p": 0.2, "estimators": live(estimator_names(None))}
STREET_RATE = 0.08  # vehicles a second in each direction of each street, so that every junction has the same load


def grid(folder, columns, rows):
    letters = string.ascii_uppercase[:columns]
    signals = ",".join(f"{x}{y}" for x in letters for y in range(rows))
    shape = f"--grid --grid.x-number {columns} --grid.y-number {rows} --grid.length 200 --grid.attach-length 200"
    run_program("netgenerate", [*shape.split(), "--tls.set", signals, "--no-turnarounds", "-o", "net.xml"], folder)
    streets = [[f"left{y}", *(f"{x}{y}" for x in letters), f"right{y}"] for y in range(rows)]
    streets += [[f"bottom{i}", *(f"{x}{y}" for y in range(rows)), f"top{i}"] for i, x in enumerate(letters)]
    flows = "".join(
        f'<flow id="{way[0]}" from="{way[0]}{way[1]}" to="{way[-2]}{way[-1]}" period="exp({STREET_RATE})" '
        'departSpeed="max"/>'
        for street in streets
        for way in (street, street[::-1])
    )
    (folder / "routes.xml").write_text(f"<routes>{flows}</routes>")
    (folder / "grid.sumocfg").write_text('<configuration><n v="net.xml"/><r v="routes.xml"/></configuration>')
    return folder / "grid.sumocfg"


def per_junction(columns, rows, duration=900):
    with tempfile.TemporaryDirectory() as folder:
        config = grid(Path(folder), columns, rows)
        took = seconds(
            lambda: run(sumocfg=config, duration=duration, compare=False, out=f"{folder}/out", report=False, **ADAPTIVE)
        )
    return took / (columns * rows)


for label, options in {"no control": {"control": "none"}, "in order": {}, "skipping": {"skip_stages": True}}.items():
    ours, bare, ratio = loop_ratio(3, **place("cologne8"), **ADAPTIVE | options)
    print(f"cologne8, {label}: {ours:.1f} s against {bare:.2f} s, ratio {ratio:.1f}", flush=True)
small, large = per_junction(5, 2), per_junction(20, 20)
peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
print(f"per junction: {small:.2f} s of 10, {large:.2f} s of 400, ratio {large / small:.2f}; peak memory {peak:.0f} MiB")
