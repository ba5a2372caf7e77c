"""Follows a feed's probes, a part of a day at a time, and keeps what they met with in the feed's database."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from controller.domain.trips import Waypoints
from controller.feeds.checks.mending import Flaws, mended
from controller.feeds.database import Database
from controller.feeds.feed import Feed
from controller.trips.day import quiet_hours, when
from controller.trips.follower import Follower
from controller.trips.passages import Breaks, Journeys, Passages, Visits
from controller.trips.survey import NO_SURVEY, Survey, junction_spans, survey_of
from controller.trips.waypoints import with_pseudonyms_joined

PART_ROWS = 100_000
TABLES = ("passages", "visits", "journeys", "breaks")
# It yields function(*shared, *arguments) for each of many arguments, in their order.
Each = Callable[[Callable[..., Any], tuple[Any, ...], Iterable[tuple[Any, ...]]], Iterator[Any]]


class Followed(NamedTuple):
    """What the probes met with in one part of a feed."""

    passages: Passages
    visits: Visits
    journeys: Journeys
    breaks: Breaks
    on_roads: int  # reports
    renamed: int  # vehicles


def follow(follower: Follower, flaws: Flaws, ids: np.ndarray, *columns: np.ndarray) -> Followed | None:
    joined, renamed = with_pseudonyms_joined(mended(flaws, ids, columns), follower.interval_s, follower.settings)
    if (axis := follower.axis(joined)) is None:
        return None
    return Followed(axis.passages(), axis.visits(), axis.journeys(), axis.breaks(), axis.reports, renamed)


def _arrays(rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
    return pd.factorize(rows["id"])[0], *(rows[name].to_numpy(float, na_value=np.nan) for name in rows.columns[1:])


def sample_of(feed: Feed) -> Waypoints:
    """Return the reports of some vehicles from all over the feed."""
    ids, *columns = _arrays(feed.some_vehicles())
    return mended(feed.flaws, ids, columns)


def parts_in(feed: Feed) -> int:
    """Return about how many parts a feed is followed in."""
    return feed.rows // PART_ROWS + math.ceil((feed.last_s - feed.first_s) / 86_400)


def _one_by_one(function: Callable[..., Any], shared: tuple[Any, ...], own: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    return (function(*shared, *arguments) for arguments in own)


class Probes:
    """It fills the TABLES, in which each row also has its day and time of day."""

    def __init__(self, feed: Feed, follower: Follower, zone: tzinfo, each: Each = _one_by_one) -> None:
        self.database: Database = feed.database
        self._zone, self._interval_s, self._spans = zone, feed.interval_s or 1.0, junction_spans(follower.junctions)
        self.reports = self.on_roads = self.renamed = 0
        for found in filter(None, each(follow, (follower, feed.flaws), self._parts(feed))):
            self._store("passages", found.passages, found.passages.crossed_s)
            self._store("visits", found.visits, found.visits.from_s)
            self._store("journeys", found.journeys, found.journeys.depart_s)
            self._store("breaks", found.breaks, found.breaks.time_s)
            self.on_roads += found.on_roads
            self.renamed += found.renamed

    def _parts(self, feed: Feed) -> Iterator[tuple[np.ndarray, ...]]:
        for rows in feed.parts(quiet_hours(feed.first_s, feed.last_s, self._zone), PART_ROWS):
            self.reports += len(rows)
            yield _arrays(rows)

    def _store(self, table: str, rows: Passages | Visits | Journeys | Breaks, times_s: np.ndarray) -> None:
        columns = rows._asdict() | when(times_s, self._zone)._asdict()
        types = {"b": "BOOLEAN", "i": "INTEGER", "f": "DOUBLE", "O": "VARCHAR"}
        layout = ", ".join(f"{name} {types[values.dtype.kind]}" for name, values in columns.items())
        self.database.rows(f"CREATE TABLE IF NOT EXISTS {table} ({layout})")
        self.database.append(table, **columns)

    def _own(self, table: str, fields: tuple[str, ...], numbers: slice, order: str) -> list[np.ndarray]:
        """Return the rows whose first field is among these numbers, with that field counted from 0."""
        first, *others = fields
        columns, own = f"{first} - {numbers.start}, {', '.join(others)}", f"{numbers.start} AND {numbers.stop - 1}"
        return self.database.arrays(
            f"SELECT {columns} FROM {table} WHERE {first} BETWEEN {own} ORDER BY {order}, rowid"
        )

    def arrivals(self, j: int) -> tuple[np.ndarray, np.ndarray]:
        """Return when each probe that crossed junction j came onto its approach, and its movement."""
        movement, entered_s = self._own("passages", ("movement", "entered_s"), self._spans[j][0], "crossed_s")
        return entered_s.astype(float), movement.astype(int)

    def survey(self, j: int) -> Survey:
        """Return what the probes did at junction j, in the order of time."""
        if not self.on_roads:
            return NO_SURVEY
        movements, approaches = self._spans[j]
        passages = Passages._make(self._own("passages", Passages._fields, movements, "crossed_s"))
        return survey_of(
            passages, Visits._make(self._own("visits", Visits._fields, approaches, "from_s")), self._interval_s
        )
