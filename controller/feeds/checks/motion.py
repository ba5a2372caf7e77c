"""Positions, speeds and headings tell the same story three times. Where they differ, the positions are believed."""

import math

import numpy as np
import pandas as pd

from controller.feeds.checks.trajectories import Trajectories
from controller.feeds.findings import Findings, lost_seconds
from controller.feeds.readers.report_tables import SPEED_UNITS
from controller.support.errors import InputError

LEAST_ROWS, LEAST_LEGS = 10, 10
SHARED_ID_M = 100.0  # one id at one time, in two places this far apart
LONGEST_INTERVAL_S = 600.0
SPEED_LEG_S, HEADING_LEG_S = 8.0, 2.0
MOVED_M = 15.0  # on a leg, for it to count as driving
SAME_UNIT, OTHER_UNIT = 0.05, 0.2  # of the logarithm of a ratio of speeds
ODD_SHARE = 0.1  # of the vehicles
# Compass degrees are start + turn × the value.
HEADING_UNITS = {
    "compass": (0.0, 1.0),
    "math": (90.0, -1.0),
    "compass-radians": (0.0, math.degrees(1)),
    "radians": (90.0, -math.degrees(1)),
}
_HEADING_WORDS = {
    "compass": "degrees clockwise from north",
    "math": "degrees anticlockwise from east",
    "compass-radians": "radians clockwise from north",
    "radians": "radians anticlockwise from east",
}
FAIR_COSINE, BETTER_COSINE = 0.7, 0.03


def check_ids(rows: pd.DataFrame, name: str) -> None:
    """An id comes again soon, and is never in two places at once. `rows` may hold several at one time."""
    if len(rows) < LEAST_ROWS:
        return
    instants = rows.groupby(["id", "time"], sort=False)[["x", "y"]]
    extent = instants.max() - instants.min()
    apart_m, minutes = np.hypot(extent["x"], extent["y"]), (rows["time"] % 60 == 0).all()
    if minutes and (apart_m > 0).any():
        raise lost_seconds(name, "of a vehicle's reports")
    if (apart_m > SHARED_ID_M).mean() > ODD_SHARE:
        raise InputError(
            f"{name}: one id is often in two places at one time, so it is no vehicle id, or several runs or days lie "
            "over each other. Name the vehicle's column under columns.id in a --config file, or the date's under "
            "columns.date."
        )
    steps_s = rows.drop_duplicates(["id", "time"]).groupby("id", sort=False)["time"].diff().dropna()
    if len(steps_s) < ODD_SHARE * len(extent):
        raise InputError(
            f"{name}: its ids hardly ever repeat, so they are no vehicle ids, but may number the rows. Name the column "
            "of the vehicle or the journey under columns.id in a --config file."
        )
    if steps_s.median() > LONGEST_INTERVAL_S:
        raise InputError(
            f"{name}: an id comes again only after {steps_s.median():.0f} s, so no vehicle can be followed. Check the "
            "unit of the times (units.time in a --config file), and the column of the vehicle (columns.id)."
        )


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def speed_factor(sample: Trajectories, unit: str, is_stated: bool, name: str, findings: Findings) -> float:
    """What makes m/s of speeds that were read in this unit: the distance moved over the distance driven.

    A leg weighs as the square of the shorter of the two, so that neither the noise of a standing vehicle's position
    nor a wild speed counts for much.
    """
    legs = sample.legs(min(SPEED_LEG_S, sample.longest_trip_s / 2) or SPEED_LEG_S)
    moved_m, driven_m = abs(sample.shift(legs)), sample.driven_m(legs)
    if not driven_m.any() and (moved_m > 5 * MOVED_M).sum() >= LEAST_LEGS:
        raise InputError(f"{name}: its vehicles move, but every speed is 0. Check columns.speed in a --config file.")
    weights = np.minimum(moved_m, driven_m) ** 2
    if ((moved_m > MOVED_M) & (weights > 0)).sum() < LEAST_LEGS:
        return 1.0
    ratios = moved_m / np.maximum(driven_m, 1e-9)
    ratio = _weighted_median(ratios, weights)
    if abs(math.log(ratio)) < OTHER_UNIT / 2:
        _warn_of_odd_vehicles(sample.vehicle[legs.first], moved_m, driven_m, name, findings)
        return 1.0
    fitting = min(SPEED_UNITS, key=lambda other: abs(math.log(SPEED_UNITS[other] / SPEED_UNITS[unit] / ratio)))
    factor = SPEED_UNITS[fitting] / SPEED_UNITS[unit]
    fits = abs(math.log(factor / ratio)) < SAME_UNIT
    if fits and not is_stated and abs(math.log(ratio)) > OTHER_UNIT:
        findings.corrections.append(f"The speeds fit the positions as {fitting}, not as {unit}, and were read so.")
        _warn_of_odd_vehicles(sample.vehicle[legs.first], moved_m, driven_m * factor, name, findings)
        return factor
    if fits or abs(math.log(ratio)) > OTHER_UNIT:
        cure = f"They fit as {fitting}, so set" if fits else "Check --crs, units.time and"
        findings.warnings.append(
            f"{name}: read as {unit}, its speeds are {1 / ratio:.3g} times what its positions and times show. {cure} "
            "units.speed in a --config file."
        )
    return 1.0


def _warn_of_odd_vehicles(
    vehicles: np.ndarray, moved_m: np.ndarray, driven_m: np.ndarray, name: str, findings: Findings
) -> None:
    """As when files in different units are joined."""
    drives = np.minimum(moved_m, driven_m) > MOVED_M
    ratios = pd.Series(np.log(moved_m[drives] / driven_m[drives])).groupby(vehicles[drives]).median()
    if (odd := abs(ratios) > math.log(1.5)).sum() >= max(LEAST_LEGS, ODD_SHARE * len(ratios)):
        findings.warnings.append(
            f"{name}: the speeds of {odd.mean():.0%} of its vehicles contradict their positions. If their unit "
            "differs from the others', name it in each file's header, as in speed (km/h)."
        )


def heading_unit(sample: Trajectories, unit: str, findings: Findings) -> str | None:
    """The unit in which the headings point where the vehicles go; None if there is none."""
    legs = sample.legs(HEADING_LEG_S)
    shift, heading, driven_m = sample.shift(legs), sample.heading[legs.first], sample.driven_m(legs)
    drives = (driven_m > MOVED_M) & (shift != 0) & np.isfinite(heading)
    if drives.sum() < LEAST_LEGS:
        return unit
    shift, heading = shift[drives], heading[drives]
    course, fits = np.arctan2(shift.real, shift.imag), {}
    for other, (start, turn) in HEADING_UNITS.items():
        # The metres moved along the heading, over those driven. Position noise leaves that as it is, on average.
        along_m = abs(shift) * np.cos(np.radians(start + turn * heading) - course)
        fits[other] = along_m.sum() / np.minimum(abs(shift), driven_m[drives]).sum()
    best = max(fits, key=fits.__getitem__)
    if fits[best] < FAIR_COSINE:
        findings.corrections.append("The headings contradict the positions, and were worked out from those instead.")
        return None
    if fits[best] < fits[unit] + BETTER_COSINE:
        return unit
    findings.corrections.append(f"The headings fit the positions as {_HEADING_WORDS[best]}, and were read so.")
    return best
