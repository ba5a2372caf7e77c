"""What a page's playback shows, packed small. playback.js draws it."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from controller.domain.junction import Approach, JunctionMap
from controller.report.run_figures import RunFigures
from controller.results.glossary import labelled_estimator
from controller.results.outcome import main_estimator
from controller.results.result import RunFiles
from controller.results.tables import TRAJECTORY_S, interval_columns

HALTED_SPEED = 0.1
BUSY = 0.9  # the quantile of the queues at which the playback opens


def _tenths(column: pd.Series) -> list[int]:
    """-1 where there is no value."""
    return (column * 10).round().fillna(-1).astype(int).tolist()


def _drives_on_the_left(junction: JunctionMap) -> bool:
    """Lanes count from the kerb, so the second lies toward the middle of the road."""
    for approach in (each for each in junction.approaches if len(each.lanes) > 1):
        kerb, second = (lane.pieces[0].shape[-1] for lane in approach.lanes[:2])
        (east, north), bearing = np.subtract(second, kerb), np.radians(approach.bearing)
        return bool(east * np.cos(bearing) - north * np.sin(bearing) > 0)
    return False


def _arm(figures: RunFigures, approach: Approach, estimators: Sequence[str]) -> dict[str, Any]:
    tables = figures.unbroken(approach.id, TRAJECTORY_S, at_end=True)
    probes, start = figures.probes(approach.id), tables[0]["time"].iloc[0]
    probes = probes[probes["time"].between(start, tables[0]["time"].iloc[-1])]
    lanes = [
        {
            "name": figures.names.lanes[lane.id],
            "links": [[link.index, link.turn] for link in lane.links],
            "true": _tenths(rows["true"]),
            "estimates": [
                [_tenths(rows[column]) for column in (name, *interval_columns(name)) if column in rows]
                for name in estimators
            ],
        }
        for lane, rows in zip(approach.lanes, tables)
    ]
    return {
        "name": figures.names.approaches[approach.id],
        "bearing": round(approach.bearing),
        "spacing_m": figures.learned[approach.id]["learned"]["spacing_m"]["mean"],
        "lanes": lanes,
        # A row for each sighting: the seconds since the last row, the metres to the line, and whether it is halted.
        "probes": [
            np.diff(probes["time"], prepend=start).astype(int).tolist(),
            probes["distance_m"].round().astype(int).tolist(),
            (probes["speed"] < HALTED_SPEED).astype(int).tolist(),
        ],
    }


def _first_busy_second(arms: Sequence[dict[str, Any]]) -> int:
    """Return the first second in which the queues are among their longest, by the truth or else by an estimator."""
    lanes = [lane for arm in arms for lane in arm["lanes"]]
    queues = [
        lane["true"] if max(lane["true"]) >= 0 or not lane["estimates"] else lane["estimates"][0][0] for lane in lanes
    ]
    totals = np.maximum(queues, 0).sum(axis=0)
    return int(np.argmax(totals >= np.quantile(totals[totals > 0], BUSY))) if totals.any() else 0


def _junction(figures: RunFigures, junction: JunctionMap, states: pd.DataFrame, estimators: Sequence[str]) -> Any:
    times = figures.unbroken(junction.approaches[0].id, TRAJECTORY_S, at_end=True)[0]["time"].to_numpy()
    own, moment = states[states["junction"] == junction.id], figures.clock.moment(float(times[0]))
    # A row of time t tells of the second that ends at t, so its state is the last that began before t.
    shown, names = pd.factorize(own["state"].to_numpy()[np.searchsorted(own["time"], times) - 1])
    arms = [_arm(figures, approach, estimators) for approach in junction.approaches]
    return {
        "name": figures.names.junctions[junction.id],
        "day": figures.clock.day(float(times[0])),
        "start_s": 3600 * moment.hour + 60 * moment.minute + moment.second,
        "left_hand": _drives_on_the_left(junction),
        "states": list(names),
        "shown": shown.tolist(),
        "arms": arms,
        "opens_at": _first_busy_second(arms),
    }


def playback_data(result: RunFiles, figures: RunFigures, junctions: Sequence[JunctionMap]) -> str:
    """JSON, zipped and in base64, of the last seconds of these junctions."""
    first = main_estimator(result.summary)
    estimators = list(dict.fromkeys([first, *reversed(figures.estimators)])) if first else []
    states = result.to_pandas("states", [junction.id for junction in junctions])
    shown = [_junction(figures, each, states, estimators) for each in junctions]
    data = {"estimators": list(map(labelled_estimator, estimators)), "junctions": shown}
    return base64.b64encode(gzip.compress(json.dumps(data, separators=(",", ":")).encode(), mtime=0)).decode()
