"""A week on a simulated corridor, as a vendor would sell it, for trying `retime` without data."""

import gzip
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controller.report.results import RunResult
from controller.results.folder import is_unedited_result, results_folder, staged
from controller.settings.files import bundled_folder
from controller.settings.retime import retime_settings
from controller.simulation.trial import Trial, run_trial
from controller.study.retime.command import retime
from controller.study.retime.stages import stages
from controller.support.markup import add
from controller.support.progress import Progress
from controller.support.resumable import resumable_work
from controller.support.workers import worker_count

NET, MONDAY = "corridor.net.xml", np.datetime64("2025-03-10")
SHARE, INTERVAL_S, ERROR_M = 0.05, 3, 1.5
# From and to which hour, the share of the corridor's peak flows, and whether they run the other way.
WEEKDAY = ((7, 9, 1.0, False), (9, 16, 0.5, False), (16, 19, 0.9, True))
WEEKEND = ((10, 16, 0.45, False),)
PEAK_PLAN_UNTIL_H, PEAK_GREEN_S = 9, 41
_TURNED = str.maketrans("WENS13", "EWSN31")  # the corridor is the same when turned round
MAKING = 0.1  # its part of the time


def _demand(flows: ET.Element, hours: tuple[tuple[int, int, float, bool], ...]) -> bytes:
    routes = ET.Element("routes")
    for begin, end, share, is_turned in hours:
        for flow in flows:
            ends = {key: flow.attrib[key].translate(_TURNED if is_turned else {}) for key in ("from", "to")}
            rate = share * float(flow.attrib["period"].removeprefix("exp(").removesuffix(")"))
            own = {
                "id": f"{flow.get('id')}-{begin}",
                "begin": 3600 * begin,
                "end": 3600 * end,
                "period": f"exp({rate})",
            }
            add(routes, "flow", **flow.attrib | ends | own)
    return ET.tostring(routes)


def _morning_plan(net: ET.Element) -> bytes:
    """A longer green for the main street, until the network's own plan takes over."""
    plans = ET.Element("additional")
    for program in net.iter("tlLogic"):
        program.set("programID", "morning")
        max(program, key=lambda phase: phase.attrib["state"].count("G")).set("duration", str(PEAK_GREEN_S))
        plans.append(program)
    signals = [program.get("id") for program in plans]
    add(add(plans, "WAUT", id="day", refTime=0, startProg="morning"), "wautSwitch", time=3600 * PEAK_PLAN_UNTIL_H, to=0)
    for signal in signals:
        add(plans, "wautJunction", wautID="day", junctionID=signal)
    return ET.tostring(plans)


def simulated_day(day: int, trial: Trial) -> str:
    """As a CSV file's text."""
    waypoints = run_trial(trial).waypoints
    assert waypoints
    rows = pd.DataFrame(waypoints._asdict()).rename(columns={"vehicle": "id"})
    rows["id"] = f"{MONDAY + day}-" + rows["id"].astype(str)
    rows["time"] = MONDAY + day + waypoints.time.astype("timedelta64[s]")
    rows[["x", "y"]] += np.random.default_rng(trial.seed).normal(0, ERROR_M, (len(rows), 2))
    return rows.to_csv(index=False, float_format="%.2f", lineterminator="\n")


def _week(net: bytes, flows: ET.Element) -> Iterator[tuple[int, Trial]]:
    for day in range(7):
        hours, plans = (WEEKDAY, _morning_plan(ET.fromstring(net))) if day < 5 else (WEEKEND, b"<additional/>")
        span_s = 3600 * hours[0][0], 3600 * hours[-1][1]
        yield day, Trial(gzip.compress(net, mtime=0), _demand(flows, hours), plans, *span_s, day + 1, SHARE, INTERVAL_S)


def make_week(folder: Path, overwrite: bool, jobs: int, scheduler: str | None, progress: Progress | None) -> list[Path]:
    """Writes the network and a file of waypoints for each day, unless they are there. Gives the latter."""
    source, days = bundled_folder("scenarios") / "corridor", [f"{MONDAY + day}.csv" for day in range(7)]
    if not all(is_unedited_result(folder / name) for name in (NET, *days)):
        net, flows = (source / NET).read_bytes(), ET.parse(source / "corridor.rou.xml").getroot()
        with staged(folder, [NET, *days], "demo", overwrite) as stage, resumable_work(folder, jobs, scheduler) as work:
            stages(work, {"week": MAKING, "the rest": 1 - MAKING}, progress)("week", len(days))
            (stage / NET).write_bytes(net)
            for name, text in zip(days, work.each(simulated_day, (), _week(net, flows))):
                (stage / name).write_text(text, "utf-8")
    return [folder / name for name in days]


def retime_demo(
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult:
    options |= {"name": "a simulated week on the corridor"}
    job = retime_settings(**options, net=NET, reports=".").to_yaml()  # a bad option is refused before the week is made
    with results_folder(out, "retime-demo", (), job) as folder:
        reports = make_week(folder / "input", overwrite, worker_count(jobs), scheduler, progress)
        rest = progress and (lambda done, total: progress(MAKING * total + (1 - MAKING) * done, total))
        options |= {"net": folder / "input" / NET, "reports": reports, "progress": rest}
        return retime(out=folder, overwrite=overwrite, jobs=jobs, scheduler=scheduler, **options)
