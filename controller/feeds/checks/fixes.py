"""What a feed's position fixes tell by themselves: which are stale, how noisy they are, and how fast a vehicle went."""

import math

import numpy as np

from controller.feeds.checks.rest import CREEPING
from controller.feeds.checks.trajectories import LONGEST_STEP_S, Trajectories

STALE_SHARE = 0.02  # of the reports at speed. Fewer repeats are not worth a pass over the feed
LONGEST_HOLD_S = 15.0  # a fix that is repeated for longer is that of a vehicle that stands
STILL_SDS = 3.5  # two fixes of a vehicle that stands lie within so many times the noise, 19 times in 20
END_SHARE = 0.7  # of that, within which they lie three times in four
SLOWEST_SEEN = 1.2  # m/s. Fixes are compared over so long a time that this speed stands out from their noise
_HALF_NORMAL_MEDIAN = 0.6745
_BY_VEHICLE = "PARTITION BY id ORDER BY time, line"


def held_s(sample: Trajectories) -> float | None:
    """Return for how long the logger repeats each fix, or None if it does not.

    The result is 0 where only some fixes are repeated. Those can still be told by the speed that they claim.
    """
    goes_on = np.isfinite(sample.step_s)
    repeats = goes_on & (np.diff(sample.place) == 0)
    first = np.flatnonzero(np.append(True, ~repeats))  # the first report of each fix
    has_next = goes_on[first[1:] - 1]
    reports, lasts_s = np.diff(first)[has_next], np.diff(sample.time[first])[has_next]
    if len(reports) and np.median(reports) > 1 and np.median(lasts_s) <= LONGEST_HOLD_S:
        return float(np.median(lasts_s))
    is_fast = sample.speed[1:] > CREEPING
    return 0.0 if (repeats & is_fast).sum() > STALE_SHARE * is_fast.sum() else None


def without_stale_fixes(reports: str, speed: str, hold_s: float) -> str:
    """Return SQL for these reports without those that repeat a fix. A vehicle that stands keeps one in each hold."""
    turn = f"floor((time - fixed_s) / {hold_s or 'NULL'} + 1e-6)"
    return f"""
        WITH marked AS (
            SELECT *, rowid AS line,
                x = lag(x) OVER own AND y = lag(y) OVER own AND time > lag(time) OVER own AS is_old
            FROM {reports} WINDOW own AS (PARTITION BY id ORDER BY time, rowid)
        ), dated AS (
            SELECT *, max(CASE WHEN is_old IS NOT true THEN time END) OVER ({_BY_VEHICLE}) AS fixed_s FROM marked
        )
        SELECT * EXCLUDE (line, is_old, fixed_s) FROM dated
        QUALIFY (is_old AND ({speed} > {CREEPING} OR {turn} = lag({turn}) OVER ({_BY_VEHICLE}))) IS NOT true
        ORDER BY line
    """


def position_noise_m(sample: Trajectories) -> float:
    """Return the standard deviation of a fix on each axis, as far as it is new in each report.

    On a straight road, the middle one of three fixes lies √1.5 of that beside the line between the other two.
    """
    chord, middle = sample.place[2:] - sample.place[:-2], sample.place[1:-1] - sample.place[:-2]
    elapsed_s = sample.step_s[1:] + sample.step_s[:-1]
    drives = abs(chord) > 2 * CREEPING * elapsed_s
    beside_m = abs((middle[drives] * np.conj(chord[drives])).imag) / abs(chord[drives])
    return float(np.median(beside_m)) / _HALF_NORMAL_MEDIAN / math.sqrt(1.5) if drives.any() else 0.0


def with_speeds(reports: str, speed: str, noise_m: float, interval_s: float, halted_speed: float) -> str:
    """Return SQL for these reports, with the speed that the positions show wherever `speed` is NULL.

    That is the distance from an earlier fix to a later one, over the time between them. It is 0 where the vehicle has
    stayed within the noise of both. At either end of a halt it has stayed near only one, and must be nearer to that.
    """
    still_m = STILL_SDS * noise_m
    rows = max(round(max(still_m / SLOWEST_SEEN, 1.0) / interval_s), 1)

    def other(side: str, column: str) -> str:
        """Of the earlier or later fix; near the end of a trajectory, of this one."""
        value, apart_s = f"{side}_value({column}) OVER near", f"abs({side}_value(time) OVER near - time)"
        return f"CASE WHEN {apart_s} <= {LONGEST_STEP_S} THEN {value} ELSE {column} END AS {side}_{column}"

    def is_still(side: str, margin_m: float) -> str:
        apart_s, moved_m = f"abs({side}_time - time)", f"sqrt(({side}_x - x) ** 2 + ({side}_y - y) ** 2)"
        return f"({apart_s} >= {rows * interval_s / 2} AND {moved_m} < {margin_m} + {halted_speed} * {apart_s})"

    in_halt = f"{is_still('first', still_m)} AND {is_still('last', still_m)}"
    at_its_end = f"{is_still('first', END_SHARE * still_m)} OR {is_still('last', END_SHARE * still_m)}"
    others = [(side, column) for side in ("first", "last") for column in ("time", "x", "y")]
    pace = "sqrt((last_x - first_x) ** 2 + (last_y - first_y) ** 2) / nullif(last_time - first_time, 0)"
    shown = f"CASE WHEN {in_halt} OR {at_its_end} THEN 0 ELSE {pace} END"
    return f"""
        WITH paired AS (
            SELECT *, rowid AS line, {", ".join(other(*each) for each in others)} FROM {reports}
            WINDOW near AS (PARTITION BY id ORDER BY time, rowid ROWS BETWEEN {rows} PRECEDING AND {rows} FOLLOWING)
        )
        SELECT * EXCLUDE (line, {", ".join(map("_".join, others))}) REPLACE (coalesce({speed}, {shown}) AS speed)
        FROM paired ORDER BY line
    """
