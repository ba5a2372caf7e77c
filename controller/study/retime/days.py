"""The days of a feed in blocks, and what the probes met with in each period of the latest block."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from controller.domain.spans import Span
from controller.feeds.feed import Feed
from controller.retiming.calibration import Met
from controller.retiming.model import Inflow
from controller.retiming.periods import PlanPeriod
from controller.settings.retime import RetimeSettings
from controller.support.errors import InputError
from controller.trips.day import BIN_S, BINS
from controller.trips.passages import Journeys
from controller.trips.probes import TABLES, Probes

MOST_HALTS = 1000  # from which the spacing is learned
THIN_SDS = 2  # of chance, by which a thin day must be so
LEAST_DAYS = 5  # of a block of days
_EPOCH = date(1970, 1, 1)


def _blocks(days: Sequence[int], size: int) -> list[range]:
    """Of `size` days with data, counted from the last. The first takes a remainder that is too short to stand alone."""
    firsts = [0, *(first for first in range(len(days) % size, len(days), size) if first >= min(LEAST_DAYS, size))]
    return [range(days[first], days[end - 1] + 1) for first, end in zip(firsts, [*firsts[1:], len(days)])]


class ProbeDays:
    """The days are pooled in blocks, each with a timing of its own. The latest block gives the plan and the demand."""

    def __init__(self, probes: Probes, feed: Feed, settings: RetimeSettings) -> None:
        self._database, self._params = probes.database, settings.rsu.retiming
        self.thin = self._leave_out_thin_days() if probes.on_roads else {}
        stored = self._database.rows("SELECT DISTINCT day FROM passages ORDER BY day") if probes.on_roads else []
        if not (days := [day for (day,) in stored]):
            raise feed.missed_roads()
        self.before = self._within(days, settings.before, "--before") if settings.before else []
        self.after = self._within(days, settings.after, "--after") if settings.after else days
        size = self._params.measures.pooled_days
        self.blocks = [block for own in (self.before, self.after) if own for block in _blocks(own, size)]
        self.now = self.blocks[-1]  # the days that stand for the present

    def _leave_out_thin_days(self) -> dict[int, float]:
        """Return the days on which the feed has far fewer trips than on like days, each with its share of the usual.

        Only the quarters of an hour in which a day has any trip are compared, so a part of a day is no thin one.
        """
        query = (
            f"SELECT on_weekend, day, floor(of_day_s / {BIN_S}) AS bin, count(*) AS trips FROM journeys GROUP BY ALL"
        )
        cells, thin = self._database.frame(query), dict[int, float]()
        cells["usual"] = cells.groupby(["on_weekend", "bin"])["trips"].transform("mean")
        for _, own in cells.groupby("on_weekend"):
            days = own.groupby("day")[["trips", "usual"]].sum()
            usual = days["usual"] * (days["trips"] / days["usual"]).quantile(0.5, interpolation="higher")
            is_thin = days["trips"] + THIN_SDS * np.sqrt(days["trips"] + 1) < self._params.measures.thin_day * usual
            thin |= (days["trips"] / usual)[is_thin].to_dict()
        for table in TABLES if thin else ():
            self._database.rows(f"DELETE FROM {table} WHERE list_contains(?, day)", list(thin))
        return dict(sorted(thin.items()))

    def begin_on(self, day: int) -> None:
        """Take only the days from this one on for the present, as after a change of the timing."""
        self.now = range(max(day, self.now.start), self.now.stop)

    @property
    def _now(self) -> str:
        return f"day BETWEEN {self.now[0]} AND {self.now[-1]}"

    def breaks(self, approaches: slice) -> list[tuple[int, int, int]]:
        """Return each of these approaches, counted from 0, with a road on which its trips came again, and how many."""
        own = f"approach >= {approaches.start} AND approach < {approaches.stop}"
        return self._database.rows(
            f"SELECT approach - {approaches.start}, road, count(*) FROM breaks WHERE {own} GROUP BY ALL ORDER BY ALL"
        )

    @staticmethod
    def _within(days: Sequence[int], dates: Sequence[date], option: str) -> list[int]:
        if not (own := [day for day in days if (dates[0] - _EPOCH).days <= day <= (dates[-1] - _EPOCH).days]):
            first, last = (date.fromordinal(_EPOCH.toordinal() + day) for day in (days[0], days[-1]))
            raise InputError(f"{option}: no probe crosses a signal on those dates. They do from {first} to {last}.")
        return own

    def _in(self, period: PlanPeriod) -> str:
        hours = f"of_day_s >= {period.from_s} AND of_day_s < {period.to_s}"
        return f"{self._now} AND on_weekend = {period.on_weekend} AND {hours}"

    def is_silent(self, span: Span) -> bool:
        """Whether no probe crossed any signal in the middle half of this time."""
        middle = np.quantile(span, [0.25, 0.75]).tolist()
        return not self._database.rows("SELECT 1 FROM passages WHERE crossed_s BETWEEN ? AND ? LIMIT 1", *middle)

    def halts_m(self) -> np.ndarray:
        return self._database.arrays(
            f"SELECT stood_m FROM passages WHERE stood_m > 0 ORDER BY crossed_s DESC, rowid LIMIT {MOST_HALTS}"
        )[0]

    def counts(self, on_weekend: bool, movements: int) -> np.ndarray:
        """[bin, movement]"""
        counts, own = np.zeros((BINS, movements)), f"{self._now} AND on_weekend = {on_weekend}"
        query = f"SELECT floor(of_day_s / {BIN_S})::INT, movement, count(*) FROM passages WHERE {own} GROUP BY ALL"
        bins, numbers, probes = self._database.arrays(query)
        counts[bins, numbers] = probes
        return counts

    def met(self, period: PlanPeriod, movements: int) -> Met:
        sums = "count(*), sum(coalesce(joined_m, 0)), sum(coalesce(joined_m, 0) ** 2), sum(delay_s), sum(delay_s ** 2)"
        numbers, *columns = self._database.arrays(
            f"SELECT movement, {sums} FROM passages WHERE {self._in(period)} GROUP BY ALL"
        )
        return Met._make(np.bincount(numbers, values, movements) for values in columns)

    def links(self, period: PlanPeriod) -> list[Inflow]:
        """Between nearby signals. Each one's `flow` is its number of probes."""
        columns = "came_from, movement, count(*), median(travel_s) AS usual_s, median(travel_m)"
        near = f"GROUP BY ALL HAVING usual_s <= {self._params.plans.longest_travel_s} ORDER BY ALL"
        rows = self._database.rows(f"SELECT {columns} FROM passages WHERE came_from >= 0 AND {self._in(period)} {near}")
        return list(map(Inflow._make, rows))

    def journeys(self, period: PlanPeriod) -> tuple[Journeys, float]:
        """A sample, which departs at times of day; and its share of all."""
        columns, own = ", ".join(("of_day_s", *Journeys._fields[1:])), f"FROM journeys WHERE {self._in(period)}"
        ((count,),) = self._database.rows(f"SELECT count(*) {own}")
        sample = self._database.arrays(
            f"SELECT {columns} {own} ORDER BY hash(depart_s, depart_m), rowid LIMIT {self._params.check.most_trips}"
        )
        return Journeys._make(sample), len(sample[0]) / max(count, 1)
