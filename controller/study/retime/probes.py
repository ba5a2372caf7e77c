"""Follows the feed's probes, a part of a day at a time, and keeps their passages and journeys in the database."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.domain.clock import zone_of
from controller.domain.errors import InputError
from controller.domain.spans import Span
from controller.field.database import Database
from controller.field.feed import Feed
from controller.field.mending import Flaws, mended
from controller.retiming.calibration import Met
from controller.retiming.model import Inflow
from controller.retiming.periods import PlanPeriod
from controller.settings.retime import RetimeSettings
from controller.study.recorded import missed_roads
from controller.study.resumable import Work
from controller.study.retime.stages import Begin
from controller.trips.day import BIN_S, BINS, quiet_hours, when
from controller.trips.follower import Follower
from controller.trips.passages import Journeys, Passages
from controller.trips.waypoints import with_pseudonyms_joined

PART_ROWS = 100_000
MOST_HALTS = 50_000  # from which the spacing is learned
LEAST_DAYS = 5  # of a block of days
_EPOCH = date(1970, 1, 1)


class Followed(NamedTuple):
    """Of one part of the feed."""

    passages: Passages
    journeys: Journeys
    on_roads: int  # reports
    renamed: int  # vehicles


def follow(
    follower: Follower, flaws: Flaws, interval_s: float, ids: np.ndarray, *columns: np.ndarray
) -> Followed | None:
    joined, renamed = with_pseudonyms_joined(mended(flaws, ids, columns), interval_s, follower.settings)
    axis = follower.axis(joined)
    return Followed(axis.passages(), axis.journeys(), axis.reports, renamed) if axis else None


def _blocks(days: Sequence[int], size: int) -> list[range]:
    """Of `size` days with data, counted from the last. The first takes a remainder that is too short to stand alone."""
    firsts = [0, *(first for first in range(len(days) % size, len(days), size) if first >= min(LEAST_DAYS, size))]
    return [range(days[first], days[end - 1] + 1) for first, end in zip(firsts, [*firsts[1:], len(days)])]


class Probes:
    """The days are pooled in blocks, each with a timing of its own. The last block is the present."""

    def __init__(
        self, database: Database, feed: Feed, follower: Follower, settings: RetimeSettings, work: Work, begin: Begin
    ):
        self._database, self._zone, self._params = database, zone_of(settings.timezone), settings.rsu.retiming
        self.reports = self.on_roads = self.renamed = 0
        begin("trips", feed.rows // PART_ROWS + math.ceil((feed.last_s - feed.first_s) / 86_400))
        for found in filter(None, work.each(follow, (follower, feed.flaws, feed.interval_s or 1.0), self._parts(feed))):
            self._store("passages", found.passages, found.passages.crossed_s)
            self._store("journeys", found.journeys, found.journeys.depart_s)
            self.on_roads += found.on_roads
            self.renamed += found.renamed
        feed.check_account(self.reports)
        database.rows("DROP TABLE reports")
        stored = database.rows("SELECT DISTINCT day FROM passages ORDER BY day") if self.on_roads else []
        if not (days := [day for (day,) in stored]):
            raise missed_roads(feed)
        self.before = self._within(days, settings.before, "--before") if settings.before else []
        self.after = self._within(days, settings.after, "--after") if settings.after else days
        size = self._params.measures.pooled_days
        self.blocks = [block for own in (self.before, self.after) if own for block in _blocks(own, size)]
        self._now = f"day BETWEEN {self.blocks[-1][0]} AND {self.blocks[-1][-1]}"

    def _parts(self, feed: Feed) -> Iterator[tuple[np.ndarray, ...]]:
        for rows in feed.parts(quiet_hours(feed.first_s, feed.last_s, self._zone), PART_ROWS):
            self.reports += len(rows)
            numbers = (rows[name].to_numpy(float, na_value=np.nan) for name in rows.columns[1:])
            yield pd.factorize(rows["id"])[0], *numbers

    def _store(self, table: str, rows: Passages | Journeys, times_s: np.ndarray) -> None:
        columns = rows._asdict() | when(times_s, self._zone)._asdict()
        types = {"b": "BOOLEAN", "i": "INTEGER", "f": "DOUBLE", "O": "VARCHAR"}
        layout = ", ".join(f"{name} {types[values.dtype.kind]}" for name, values in columns.items())
        self._database.rows(f"CREATE TABLE IF NOT EXISTS {table} ({layout})")
        self._database.append(table, **columns)

    @staticmethod
    def _within(days: Sequence[int], dates: Sequence[date], option: str) -> list[int]:
        if not (own := [day for day in days if (dates[0] - _EPOCH).days <= day <= (dates[-1] - _EPOCH).days]):
            first, last = (date.fromordinal(_EPOCH.toordinal() + day) for day in (days[0], days[-1]))
            raise InputError(f"{option}: no probe crosses a signal on those dates. They do from {first} to {last}.")
        return own

    def _arrays(self, query: str) -> list[np.ndarray]:
        return [values.to_numpy(copy=True) for _, values in self._database.frame(query).items()]

    def _in(self, period: PlanPeriod) -> str:
        hours = f"of_day_s >= {period.from_s} AND of_day_s < {period.to_s}"
        return f"{self._now} AND on_weekend = {period.on_weekend} AND {hours}"

    def passages(self, movements: range) -> Passages:
        """Of one signal, in the order of time, with its movements counted from 0."""
        own = f"movement >= {movements.start} AND movement < {movements.stop}"
        found = Passages._make(
            self._arrays(f"SELECT {', '.join(Passages._fields)} FROM passages WHERE {own} ORDER BY crossed_s, rowid")
        )
        return found._replace(movement=found.movement - movements.start)

    def is_silent(self, span: Span) -> bool:
        """Whether no probe crossed any signal in the middle half of this time."""
        middle = np.quantile(span, [0.25, 0.75]).tolist()
        return not self._database.rows("SELECT 1 FROM passages WHERE crossed_s BETWEEN ? AND ? LIMIT 1", *middle)

    def halts_m(self) -> np.ndarray:
        return self._arrays(
            f"SELECT stood_m FROM passages WHERE stood_m > 0 ORDER BY crossed_s DESC, rowid LIMIT {MOST_HALTS}"
        )[0]

    def counts(self, on_weekend: bool, movements: int) -> np.ndarray:
        """[bin, movement]"""
        counts, own = np.zeros((BINS, movements)), f"{self._now} AND on_weekend = {on_weekend}"
        query = f"SELECT floor(of_day_s / {BIN_S})::INT, movement, count(*) FROM passages WHERE {own} GROUP BY ALL"
        bins, numbers, probes = self._arrays(query)
        counts[bins, numbers] = probes
        return counts

    def met(self, period: PlanPeriod, movements: int) -> Met:
        sums = "count(*), sum(coalesce(joined_m, 0)), sum(coalesce(joined_m, 0) ** 2), sum(delay_s), sum(delay_s ** 2)"
        numbers, *columns = self._arrays(f"SELECT movement, {sums} FROM passages WHERE {self._in(period)} GROUP BY ALL")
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
        sample = self._arrays(
            f"SELECT {columns} {own} ORDER BY hash(depart_s, depart_m), rowid LIMIT {self._params.check.most_trips}"
        )
        return Journeys._make(sample), len(sample[0]) / max(count, 1)
