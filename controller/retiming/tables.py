"""The tables of movements: by hour, ranked over the day, and before against after."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from controller.domain.junction import JunctionMap
from controller.trips.day import DAYS, clock_time
from controller.trips.measures import MEANS, SHARES, Z, level_of_service
from controller.trips.movements import movements_of
from controller.trips.names import junction_names, movement_names

WHERE = ("junction", "junction_name", "approach", "exit", "street", "direction", "turn", "movement")
_FIGURES = ("volume_vph", "vehicle_hours_lost", *MEANS, *SHARES, "queue_95_m")
_ENDS = ("", "_low", "_high")
Rows = Sequence[Sequence[dict[str, Any]]]  # by junction, in which `movement` is a number


def _placed(junctions: Sequence[JunctionMap], rows: Rows) -> Iterator[dict[str, Any]]:
    for junction, name, own in zip(junctions, junction_names(junctions), rows):
        places = []
        for each, label in zip(movements_of([junction]), movement_names(junction)):
            road = each.approach
            cells = junction.id, name, road.id, each.exit, road.street, road.direction, each.turn, label
            places.append(dict(zip(WHERE, cells)))
        yield from (row | places[row["movement"]] | {"days": DAYS[bool(row["on_weekend"])]} for row in own)


def _hours_lost(table: pd.DataFrame, penetration: float, penetration_sd: float) -> dict[str, pd.Series]:
    hours = table["lost_s"] / 3600 / penetration
    half = Z * np.hypot(np.sqrt(table["lost_variance"]) / 3600 / penetration, hours * penetration_sd)
    return {f"vehicle_hours_lost{end}": each for end, each in zip(_ENDS, (hours, (hours - half).clip(0), hours + half))}


def by_movement_and_hour(
    junctions: Sequence[JunctionMap], rows: Rows, penetration: float, penetration_sd: float
) -> pd.DataFrame:
    """A volume's interval joins Garwood's for the count of probes with that of p. `penetration_sd` is of log p."""
    figures = [f"{name}{end}" for name in _FIGURES for end in _ENDS]
    numbers = ["probes", "observed_s", "lost_s", "lost_variance", "delay_sum_s", *figures]
    table = pd.DataFrame(_placed(junctions, rows), columns=[*WHERE, "days", "hour", "cause", *numbers])
    table = table.astype(dict.fromkeys(numbers, float))
    probes, per_probe = table["probes"], 3600 / table["observed_s"] / penetration
    below, above = probes - gammaincinv(probes, 0.025).fillna(0), gammaincinv(probes + 1, 0.975) - probes
    return table.assign(
        probes=probes.astype(int),
        volume_vph=probes * per_probe,
        volume_vph_low=(probes - np.hypot(below, Z * penetration_sd * probes)).clip(0) * per_probe,
        volume_vph_high=(probes + np.hypot(above, Z * penetration_sd * probes)) * per_probe,
        level_of_service=table["control_delay_s"].map(level_of_service),
        **{"from": (table["hour"] * 3600).map(clock_time), "to": (table["hour"] * 3600 + 3600).map(clock_time)},
        **_hours_lost(table, penetration, penetration_sd),
    )


def as_written(hours: pd.DataFrame) -> pd.DataFrame:
    figures = [f"{name}{end}" for name in _FIGURES for end in _ENDS]
    return hours[[*WHERE, "days", "from", "to", "probes", "level_of_service", "cause", *figures]]


def ranked(hours: pd.DataFrame, penetration: float, penetration_sd: float, least_probes: int) -> pd.DataFrame:
    """By the vehicle-hours lost in a day. The cause is that of the hours in which most was lost."""
    keys = [*WHERE, "days"]
    hours = hours[hours["probes"] > 0]
    table = hours.groupby(keys)[["probes", "lost_s", "lost_variance", "delay_sum_s"]].sum()
    worst = hours.sort_values("lost_s", kind="stable").groupby(keys)["from"].last()
    causes = hours[hours["cause"] != ""].groupby([*keys, "cause"])["lost_s"].sum().sort_values(kind="stable")
    delay_s, lost = (table["delay_sum_s"] / table["probes"]).clip(0), _hours_lost(table, penetration, penetration_sd)
    table = table[["probes"]].assign(
        **lost,
        control_delay_s=delay_s,
        level_of_service=delay_s.where(table["probes"] >= least_probes).map(level_of_service),
        worst_hour=worst,
        cause=causes.reset_index("cause").groupby(keys)["cause"].last().reindex(table.index, fill_value=""),
    )
    table = table.reset_index().sort_values(["days", "vehicle_hours_lost"], ascending=[True, False], kind="stable")
    table.insert(0, "rank", table.groupby("days").cumcount() + 1)
    return table.reset_index(drop=True)


def before_and_after(junctions: Sequence[JunctionMap], rows: Rows) -> pd.DataFrame:
    """Its first rows are of all movements together, each weighed by its probes in both ranges."""
    numbers = ["probes_before", "probes_after", "before", "after", "variance"]
    table = pd.DataFrame(_placed(junctions, rows), columns=[*WHERE, "days", "measure", *numbers])
    totals = []
    for (days, measure), own in table.groupby(["days", "measure"], sort=False):
        weights = own[numbers[:2]].sum(axis=1) / own[numbers[:2]].sum(axis=None)
        sums = [*own[numbers[:2]].sum(), *weights @ own[numbers[2:4]], weights**2 @ own["variance"]]
        totals.append(
            dict.fromkeys(WHERE, "") | {"movement": "all", "days": days, "measure": measure} | dict(zip(numbers, sums))
        )
    table = pd.concat([pd.DataFrame(totals), table], ignore_index=True) if totals else table
    change, half = table["after"] - table["before"], Z * table.pop("variance") ** 0.5
    return table.assign(change=change, change_low=change - half, change_high=change + half)
