"""The tidy tables of a sweep."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.domain.names import EMISSIONS
from controller.results.cells import as_text, id_text
from controller.results.result import read_table
from controller.settings.run import DataQuality, SharedSettings
from controller.support.errors import check_known

if TYPE_CHECKING:
    import pandas as pd

QUALITY = tuple(DataQuality.model_fields)
CASE = ("scenario", "p", "control", *QUALITY)
# Scripts may count columns, so each table starts with these of a case and ends with the rest.
_FIRST, _LAST = CASE[:5], (*CASE[5:], "skip_stages")
_ERRORS = ("mae", "rmse", "bias", "mae_end_of_red", "mape_end_of_red", "mae_green")
_LANE = ("red_seconds", "mean_queue", "max_queue")
_TRAFFIC = ("delay_s", "delay_p95_s", "lane_gap", "teleports", "vehicles", "p_estimate")
_FAIRNESS = ("worst_movement_delay_s", "stops")
_APPROACH = ("delay_s", "lane_gap", "true_arrival_rate", "arrival_rate", "paper_arrival_rate", "paper_p", "biased_p")
_ROAD = ("street", "direction")
_INTERVAL = ("coverage", "interval_width")
_MARKS = ("control_from", "safety_violations")  # on every row, so that no figure is read without them
_COMMON = ("red_rows", "common_rows", "mae_common", "mae_zero_common")
_TOTALS = ("mae", *_COMMON[1:])
FILES = ("results.csv", "runs.csv", "approaches.csv", "totals.csv", "means.csv", "means.tex")


def axes_of(table: "pd.DataFrame") -> list[str]:
    """The columns of the other settings that were swept, such as `rsu.max_green_s`."""
    return [name for name in table.columns if name.partition(".")[0] in SharedSettings.model_fields]


def case_of(table: "pd.DataFrame") -> list[str]:
    """The columns in which the runs of one case agree. They differ only by seed."""
    return [*CASE, *axes_of(table)]


def _axis_cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    return as_text(value) if isinstance(value, str) else value


def write_tables(
    folder: Path, runs: Iterable[tuple[str, Mapping[str, Any]]], axes: Sequence[str] = (), emissions: bool = False
) -> int:
    """Streams (scenario, summary) pairs into the files, so that memory does not grow with the sweep, and counts them.

    A summary also holds the value of each of the `axes`, under that key.
    """
    count, more = 0, (*_FAIRNESS, *EMISSIONS * emissions)
    with ExitStack() as stack:
        files = [stack.enter_context((folder / name).open("w", encoding="utf-8", newline="")) for name in FILES[:4]]
        errors, traffic, approaches, totals = (csv.writer(file, lineterminator="\n") for file in files)
        scored = *_ERRORS, *_LANE, *_INTERVAL, *_MARKS, *_COMMON
        errors.writerow([*_FIRST, "seed", "junction", "lane", "estimator", *scored, *_LAST, *axes])
        traffic.writerow([*_FIRST, "seed", *_TRAFFIC, "longest_wait_s", *_MARKS, *_LAST, *more, *axes])
        approaches.writerow([*_FIRST, "seed", "junction", "approach", *_APPROACH, *_MARKS, *_LAST, *_ROAD, *axes])
        totals.writerow([*_FIRST, "seed", "junction", "approach", "estimator", *_TOTALS, *_MARKS, *_LAST, *axes])
        for scenario, summary in runs:
            case = [as_text(scenario), *(summary[key] for key in (*_FIRST[1:], "seed"))]
            marks = summary["control_from"], summary["safety"]["violations"]
            last, swept = [summary[key] for key in _LAST], [_axis_cell(summary["axes"][key]) for key in axes]
            count += 1
            measures = [*(summary[key] for key in _TRAFFIC), summary["safety"]["longest_wait_s"]]
            traffic.writerow([*case, *measures, *marks, *last, *map(summary.get, more), *swept])
            for each in summary["approaches"]:
                where = id_text(each["junction"]), id_text(each["approach"])
                road = [as_text(each[key] or "") for key in _ROAD]
                approaches.writerow([*case, *where, *(each[key] for key in _APPROACH), *marks, *last, *road, *swept])
                common = each["common_rows_total"]
                for name, error in each["mae_total"].items():
                    figures = [error, common["rows"], common["mae"].get(name), common["mae_zero"]]
                    totals.writerow([*case, *where, name, *figures, *marks, *last, *swept])
            for lane in summary["lanes"]:
                where = id_text(lane["junction"]), id_text(lane["lane"])
                for name, scores in lane["estimators"].items():
                    figures = [*(scores[key] for key in _ERRORS), *(lane[key] for key in _LANE)]
                    common = lane["common_rows"]
                    rows = scores["red_rows"], common["rows"], common["mae"].get(name), common["mae_zero"]
                    figures += [scores[key] for key in _INTERVAL]
                    errors.writerow([*case, *where, name, *figures, *marks, *rows, *last, *swept])
    return count


@dataclass(frozen=True)
class SweepFiles:
    folder: Path
    done: int  # runs in the tables
    reused: int  # of those, the ones that an earlier invocation had made
    failures: Sequence[str]  # one message for each simulation that failed
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    data_quality: Sequence[str] = ()  # of a replay

    def to_pandas(self, table: str = "results") -> "pd.DataFrame":
        """`results.csv`, `runs.csv`, `approaches.csv`, `totals.csv` or `means.csv`."""
        check_known("table", table, [name.removesuffix(".csv") for name in FILES if name.endswith(".csv")])
        text = ("scenario", "control", "control_from", "junction", "approach", "lane", "estimator", "detectors")
        return read_table(self.folder / f"{table}.csv", (*text, *_ROAD, "sumo_args", "junctions"))

    def to_latex(self) -> str:
        """The tables of means and intervals, for the package booktabs."""
        return (self.folder / "means.tex").read_text("utf-8")
