"""A replay against the run that recorded it; the cost of a gap; and memory from one million rows to ten million."""

import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_mib, seconds

from controller import replay, run

QUIET = {"report": False, "overwrite": True}


def repeat(source, target, rows, span_s):
    """The recording again and again, later each time and under new ids, until it has so many rows."""
    header, *lines = source.read_text().splitlines()
    cells = [(name, float(time), rest) for name, time, rest in (line.split(",", 2) for line in lines)]
    with target.open("w") as file:
        file.write(header + "\n")
        for n in range(-(-rows // len(cells))):
            chunk = cells[: rows - n * len(cells)]
            file.write("".join(f"{name}-{n},{time + n * span_s:.1f},{rest}\n" for name, time, rest in chunk))


def twice(source, target, apart_s):
    table = pd.read_csv(source)
    second = table.assign(time=table["time"] + apart_s, **({"id": table["id"] + "b"} if "id" in table else {}))
    pd.concat([table, second]).to_csv(target, index=False)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    recorded, again = folder / "recorded", folder / "again"
    for step_s in (1, 0.1):
        options = {"p": 0.5, "control": "none", "step_length": step_s, "record": True, "out": recorded, **QUIET}
        record, play = partial(run, "S3", **options), partial(replay, config=recorded / "rsu.yaml", out=again, **QUIET)
        pairs = [(seconds(record), seconds(play)) for _ in range(6)][1:]
        print(f"step {step_s:g} s: replay over run {statistics.median(b / a for a, b in pairs):.2f}", flush=True)

    run("S3", p=0.5, control="none", duration=3600, record=True, out=recorded, **QUIET)
    costs = {3600: [], 7 * 86_400: []}
    for apart_s in [*costs] * 3:
        for name in ("reports.csv", "signals.csv"):
            twice(recorded / name, folder / name, apart_s)
        files = [
            "--net",
            recorded / "net.xml",
            "--reports",
            folder / "reports.csv",
            "--signals",
            folder / "signals.csv",
        ]
        start = time.perf_counter()
        peak = peak_mib("replay", *files, "--out", again, "--overwrite")
        disk = sum(path.stat().st_size for path in again.iterdir()) / 2**20
        costs[apart_s].append((time.perf_counter() - start, peak, disk))
    for label, near, far in zip(("s", "MiB of memory", "MiB of disk"), *np.median([*costs.values()], axis=1)):
        print(f"two hours, back to back and a week apart: {near:.1f} and {far:.1f} {label}, ratio {far / near:.2f}")

    run("S3", p=1, control="none", step_length=0.1, duration=900, record=True, out=recorded, **QUIET)
    peaks = []
    for rows in (1_000_000, 10_000_000):
        repeat(recorded / "reports.csv", folder / "long.csv", rows, 900)
        files = ["--net", recorded / "net.xml", "--reports", folder / "long.csv", "--offset", 0]
        peaks.append(peak_mib("replay", *files, "--out", again, "--overwrite"))
    print(f"peak memory, with the report: {peaks[0]:.0f} MiB, then {peaks[1]:.0f} MiB, ratio {peaks[1] / peaks[0]:.2f}")
