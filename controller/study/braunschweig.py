"""The real junction: DLR's sample on the map of it that ships with SUMO."""

from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from controller.domain.progress import Progress
from controller.domain.reading import remembering_reads
from controller.domain.scratch import personal_cache
from controller.field import dlr
from controller.field.database import scratch_database
from controller.field.feed import Feed
from controller.field.findings import Findings
from controller.network.reader import read_network
from controller.report.results import RunResult, SweepResult
from controller.settings.replay import ReplaySettings, replay_settings
from controller.simulation.programs import home
from controller.study.layout import infer_groups
from controller.study.recorded import area_of
from controller.study.replay import replay_with
from controller.study.survey import HEAD_M, survey

NET = "tools/game/fokr_bs_demo/fokr_bs.net.xml.gz"
# The cameras see 85 m at most, and give a standing car a speed of up to 0.3 m/s.
RSU = {"reach_m": 85, "queue_speed": 0.3}
SURVEY_LINE_M = -4.0  # beyond the map's stop lines, so that the survey also sees who stops past them
GREEN, AMBER = 5, 7
NOTE = (
    "The data is the sample of the DLR Urban Traffic dataset v1.2.0, by the German Aerospace Center. It does not say "
    "which signal governs which lane: that is inferred from when vehicles cross, and the stop lines from where they "
    "stand. config.yaml has both."
)


def _layout(settings: ReplaySettings) -> dict[str, Any]:
    names = [approach.id for approach in read_network(settings.net).junctions[0].approaches]
    network = read_network(settings.net, reach_m=settings.rsu.reach_m, stop_offsets=dict.fromkeys(names, SURVEY_LINE_M))
    with scratch_database() as database:
        feed = Feed(database, settings.reports, settings, area_of(network), Findings())
        (found,) = survey(network.junctions[:1], feed, settings.rsu, HEAD_M - SURVEY_LINE_M)
    crossings = defaultdict(list)
    for passage in found.passages:
        crossings[passage.approach, passage.exit].append(passage.at_line_s)
    line_m = SURVEY_LINE_M - settings.rsu.driving.first_gap_m
    states = pd.read_csv(settings.signals[0])
    states["second"] = [round(time.timestamp()) for time in pd.to_datetime(states["timestamp"], format="ISO8601")]
    open_s = {
        str(group): set(rows["second"][rows["state"].isin((GREEN, AMBER))])
        for group, rows in states.groupby("id")
        if (rows["state"] == AMBER).any()  # the signals for people on foot and on bicycles have no amber
    }
    return {
        "groups": infer_groups(network.junctions[0], crossings, open_s, states["second"].nunique()),
        "stop_offsets": {names[i]: round(median(stops_m) + line_m, 1) for i, stops_m in sorted(found.stops_m.items())},
    }


@remembering_reads()
def braunschweig(
    *,
    cache: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    p: Any = None,
    seeds: Any = None,
    report: bool | None = None,
    lane_accuracy: float | None = None,
    gps_drift: float | None = None,
) -> RunResult | SweepResult:
    folder = Path(cache or personal_cache()).expanduser()
    options: dict[str, Any] = {"name": "Braunschweig", "net": home() / NET, "rsu": RSU, "report": report, **dlr.FORMS}
    options |= {
        "p": p or (0.1, 0.2, 0.5, 0.9),
        "seeds": seeds or 20,
        "lane_accuracy": lane_accuracy,
        "gps_drift": gps_drift,
    }
    replay_settings(**options, reports=".", signals=".")  # a bad option is refused before the download
    options["reports"], options["signals"] = dlr.fetch_sample(folder)
    return replay_with(
        replay_settings(**options, **_layout(replay_settings(**options))), out, overwrite, progress, [NOTE]
    )
