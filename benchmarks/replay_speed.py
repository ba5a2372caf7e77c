"""A replay against the run that recorded it, and its memory from one million rows to ten million."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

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


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    recorded, again = folder / "recorded", folder / "again"
    for step_s in (1, 0.1):
        options = {"p": 0.5, "control": "none", "step_length": step_s, "record": True, "out": recorded, **QUIET}
        record, play = partial(run, "S3", **options), partial(replay, config=recorded / "rsu.yaml", out=again, **QUIET)
        pairs = [(seconds(record), seconds(play)) for _ in range(6)][1:]
        print(f"step {step_s:g} s: replay over run {statistics.median(b / a for a, b in pairs):.2f}", flush=True)

    run("S3", p=1, control="none", step_length=0.1, duration=900, record=True, out=recorded, **QUIET)
    peaks = []
    for rows in (1_000_000, 10_000_000):
        repeat(recorded / "reports.csv", folder / "long.csv", rows, 900)
        files = ["--net", recorded / "net.xml", "--reports", folder / "long.csv", "--offset", 0]
        peaks.append(peak_mib("replay", *files, "--out", again, "--overwrite"))
    print(f"peak memory, with the report: {peaks[0]:.0f} MiB, then {peaks[1]:.0f} MiB, ratio {peaks[1] / peaks[0]:.2f}")
