"""The real junction: DLR's sample on the map of it that ships with SUMO."""

from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from controller.feeds.readers import dlr
from controller.network.reader import read_network
from controller.report.results import RunResult, SweepResult
from controller.settings.replay import ReplaySettings, replay_settings
from controller.simulation.programs import home
from controller.study.layout import infer_groups
from controller.study.opened import open_feed
from controller.study.replay import replay_with
from controller.support.progress import Progress
from controller.support.reading import remembering_reads
from controller.support.scratch import personal_cache
from controller.trips.passages import HEAD_M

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
    moved = {"stop_offsets": dict.fromkeys(names, SURVEY_LINE_M), "signals": (), "infer_signals": True}
    with open_feed(settings.model_copy(update=moved)) as opened:
        junction, passages = opened.network.junctions[0], opened.probes().survey(0).passages
    crossings, stops_m = defaultdict(list), defaultdict(list)
    ways = [(i, way) for i, approach in enumerate(junction.approaches) for way in range(len(approach.exits))]
    for movement, crossed_s, stood_m in zip(passages.movement, passages.crossed_s.tolist(), passages.stood_m.tolist()):
        crossings[ways[movement]].append(crossed_s - 0.5)
        if stood_m < HEAD_M - SURVEY_LINE_M:
            stops_m[ways[movement][0]].append(stood_m)
    line_m = SURVEY_LINE_M - settings.rsu.driving.first_gap_m
    states = pd.read_csv(settings.signals[0])
    states["second"] = [round(time.timestamp()) for time in pd.to_datetime(states["timestamp"], format="ISO8601")]
    open_s = {
        str(group): set(rows["second"][rows["state"].isin((GREEN, AMBER))])
        for group, rows in states.groupby("id")
        if (rows["state"] == AMBER).any()  # the signals for people on foot and on bicycles have no amber
    }
    return {
        "groups": infer_groups(junction, crossings, open_s, states["second"].nunique()),
        "stop_offsets": {names[i]: round(median(own) + line_m, 1) for i, own in sorted(stops_m.items())},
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
