"""The tables inside a run's summary, as rows for a DataFrame. They also read a summary of an earlier release."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from controller.domain.names import EMISSIONS

Row = dict[str, Any]
Summary = Mapping[str, Any]
_ERRORS = ("mae", "rmse", "bias", "mae_end_of_red", "mape_end_of_red", "mae_green")
_TRAFFIC = (
    "control", "control_from", "skip_stages", "delay_s", "delay_p95_s", "stops", "worst_movement",
    "worst_movement_delay_s", "lane_gap", "teleports",
)  # fmt: skip


def _plain(record: Mapping[str, Any]) -> Row:
    return {key: value for key, value in record.items() if not isinstance(value, dict | list)}


def _where(approach: Mapping[str, Any]) -> Row:
    return {key: approach.get(key) for key in ("junction", "approach", "street", "direction")}


def _runs(summary: Summary) -> list[Summary]:
    return [summary, *summary.get("compared", ())]


def _errors(summary: Summary) -> Iterator[Row]:
    common = summary.get("common_rows", {}).get("mae", {})
    for name in summary["lanes"][0]["estimators"]:
        errors = {key: summary.get(key, {}).get(name) for key in _ERRORS}
        yield {
            "estimator": name,
            **errors,
            "mae_common": common.get(name),
            **summary.get("intervals", {}).get(name, {}),
            "mae_total": summary.get("mae_total", {}).get(name),
        }


def _lane_errors(summary: Summary) -> Iterator[Row]:
    for lane in summary["lanes"]:
        for name, scores in lane["estimators"].items():
            yield {key: lane[key] for key in ("junction", "approach", "lane")} | {"estimator": name, **scores}


def _total_errors(summary: Summary) -> Iterator[Row]:
    for approach in summary["approaches"]:
        for name, error in approach.get("mae_total", {}).items():
            yield _where(approach) | {"estimator": name, "mae_total": error}


def _movements(summary: Summary) -> Iterator[Row]:
    for approach in summary["approaches"]:
        for movement in approach["movements"]:
            share, rate = approach["turn_shares"].get(movement["exit"]), approach["arrival_rate"]
            flow = None if share is None or rate is None else round(3600 * share * rate, 1)
            yield _where(approach) | movement | {"turn_share": share, "flow_vph": flow}


def _learned(summary: Summary) -> Iterator[Row]:
    for approach in summary["approaches"]:
        for name, value in approach["learned"].items():
            yield _where(approach) | {"parameter": name, **value}


def _controls(summary: Summary) -> Iterator[Row]:
    for run in _runs(summary):
        yield (
            {key: run.get(key) for key in _TRAFFIC}
            | {key: run[key] for key in EMISSIONS if key in run}
            | _plain(run.get("safety", {}))
        )


def _approach_controls(summary: Summary) -> Iterator[Row]:
    for run in _runs(summary):
        for approach, own in zip(summary["approaches"], run["approaches"]):
            yield {
                "control": run["control"],
                **_where(approach),
                "delay_s": own["delay_s"],
                "lane_gap": own["lane_gap"],
            }


def _violations(summary: Summary) -> Iterator[Row]:
    for run in _runs(summary):
        for rule, count in run.get("safety", {}).get("by_rule", {}).items():
            yield {"control": run["control"], "rule": rule, "violations": count}


def _plans(summary: Summary) -> Iterator[Row]:
    for junction in (each for each in summary["junctions"] if each["plan"]):
        for stage in junction["plan"]["stages"]:
            yield {"junction": junction["junction"], **stage, **_plain(junction["plan"])}


def _inferred_timing(summary: Summary) -> Iterator[Row]:
    for period in summary.get("inferred_timing", ()):
        for stage in period["stages"] or [{}]:
            yield _plain(period) | stage


def _report_counts(summary: Summary) -> Iterator[Row]:
    for fate, counts in summary.get("reports", {}).items():
        for cause, count in counts.items() if isinstance(counts, dict) else [(None, counts)]:
            yield {"fate": "read" if cause is None else fate, "cause": cause, "rows": count}


# Each table's rows, and the columns that it has even without a row.
FRAMES: dict[str, tuple[Callable[[Summary], Iterable[Row]], tuple[str, ...]]] = {
    "errors": (_errors, ("estimator", *_ERRORS)),
    "lanes": (lambda summary: map(_plain, summary["lanes"]), ()),
    "lane_errors": (_lane_errors, ("junction", "approach", "lane", "estimator", *_ERRORS)),
    "total_errors": (_total_errors, ("junction", "approach", "estimator", "mae_total")),
    "approach_totals": (lambda summary: map(_plain, summary["approaches"]), ()),
    "movements": (_movements, ()),
    "learned": (_learned, ()),
    "junctions": (lambda summary: (_plain(each | {"plan": {}}) for each in summary["junctions"]), ()),
    "controls": (_controls, ()),
    "approach_controls": (_approach_controls, ()),
    "violations": (_violations, ("control", "rule", "violations")),
    "plans": (_plans, ("junction", "state", "now_s", "advised_s")),
    "inferred_timing": (_inferred_timing, ("junction", "days", "from", "to", "verdict")),
    "report_counts": (_report_counts, ("fate", "cause", "rows")),
    "gaps": (lambda summary: summary.get("data_quality", {}).get("gaps", ()), ()),
}
