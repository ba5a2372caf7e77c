"""The reports of a replay: read, checked against themselves, and handed out in time order."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from controller.domain.report import Report
from controller.feeds.checks import fixes, motion, rest
from controller.feeds.checks.mending import STEERING_SPEED, Flaws, Mender, Row
from controller.feeds.checks.offset import Carriageways, Fixes, in_words
from controller.feeds.checks.placement import Area
from controller.feeds.checks.road_users import NOT_A_CAR, kinds_of, moving_like_no_car
from controller.feeds.checks.trajectories import Trajectories
from controller.feeds.checks.window import Window
from controller.feeds.database import Database
from controller.feeds.findings import Findings
from controller.feeds.readers.batch import Batch, Form
from controller.feeds.readers.files import name_of
from controller.feeds.readers.numbers import UNAVAILABLE
from controller.feeds.readers.reports import read_reports
from controller.feeds.strays import without_strays
from controller.settings.replay import ReplaySettings
from controller.support.errors import InputError, RunError

FASTEST = 100.0  # m/s; J2735's "unavailable" decodes to 163.82
SAMPLE_ROWS = 100_000
NOT_CARS, SUPERSEDED = "cyclists and pedestrians", "followed by a newer one in the same second"
STALE = "repeats of an earlier fix"


class Feed:
    """`first_s` and `last_s` are None where the files hold no report.

    `settings` has the time zone that the files tell, unless one was given.
    A run's own recording `is_ours`, and its speeds are left as that run's RSUs heard them.
    """

    def __init__(
        self,
        database: Database,
        files: Sequence[Path],
        settings: ReplaySettings,
        area: Area,
        findings: Findings,
        is_ours: bool = False,
    ) -> None:
        self._is_ours = is_ours
        self.database, self.settings, self._area, self._findings = database, settings, area, findings
        self.name = name_of(files)
        self._kept = "reports WHERE true"  # SQL, to which each cause for dropping rows adds a condition
        self._speed, self._heading = "speed", "heading"  # SQL for m/s and compass degrees
        self._floor: rest.SpeedFloor | None = None
        self._heading_from = 0.0
        self.interval_s: float | None = None  # between a vehicle's reports, typically
        self._left = 0  # the rows that are kept
        first = self._load(files)
        if settings.timezone is None and findings.written_zone:
            first = self._take_written_zone(files, first)
        self.rows = findings.dropped.total() + self._left
        self._keep(without_strays(database, "reports"), "with a stray time")
        if first is not None:
            self._check(first)
        self.first_s, self.last_s = database.rows(f"SELECT min(time), max(time) FROM {self._kept}")[0]
        if self.first_s is None and self.rows:
            causes = ", ".join(f"{count} {why}" for why, count in (+findings.dropped).items())
            raise InputError(" ".join([f"{self.name}: no report can be used: {causes}.", *findings.warnings]))

    def _take_written_zone(self, files: Sequence[Path], first: Batch | None) -> Batch | None:
        """Take local time from the reports' offsets. --from and --to are local too, and need a second reading."""
        given = self.settings
        zones = {"timezone": self._findings.written_zone, "signal_timezone": given.signal_timezone or "UTC"}
        self.settings = given.model_copy(update=zones)
        self._findings.notes.append(
            f"Times of day are as the reports write them, which fits the zone {zones['timezone']}."
        )
        if given.from_ is None and given.to is None:
            return first
        self._findings.dropped.clear()
        self._left = 0
        return self._load(files)

    def _keep(self, condition: str, otherwise: str) -> None:
        self._kept += f" AND {condition}"
        ((left,),) = self.database.rows(f"SELECT count(*) FROM {self._kept}")
        self._findings.dropped[otherwise] += self._left - left
        self._left = left

    def _rewrite(self, query: str) -> int:
        """Replace the reports by the result of a query on those that are kept, and return how many fewer it has."""
        self.database.rows(f"CREATE OR REPLACE TABLE reports AS {query}")
        before, self._kept = self._left, "reports WHERE true"
        ((self._left,),) = self.database.rows("SELECT count(*) FROM reports")
        return before - self._left

    def _load(self, files: Sequence[Path]) -> Batch | None:
        """Store the files' rows, and return the first batch of them that has a position."""
        settings, window = self.settings, Window(self.settings)
        numbers = ", ".join(f"{name} DOUBLE" for name in Report._fields[1:])
        self.database.rows(f"CREATE OR REPLACE TABLE reports (id VARCHAR, {numbers}, at_centre BOOLEAN, kind TINYINT)")
        first = None
        for batch in read_reports(self.database, files, settings, self._findings):
            self._store(batch, window)
            if first is None and np.isfinite(batch.x + batch.y).any():
                first = batch
        if first is None:
            return None
        crs = settings.crs or first.form.crs
        in_degrees = settings.crs is None and crs == "network" and self._area.takes_as_degrees(first)
        if in_degrees or (not self._left and self._findings.dropped["off the map"]):
            self._refuse_far_offset(first, [], 0j)
            raise InputError(f"{self.name}: every report misses the map. {self._area.why_missed(first, crs)}")
        return first if self._left else None

    def _on_map(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._area.project(self.settings.crs or batch.form.crs, batch.x, batch.y)
        east_m, north_m = self.settings.shift_m or (0.0, 0.0)
        return x + east_m, y + north_m

    def _store(self, batch: Batch, window: Window) -> None:
        settings, kinds = self.settings, kinds_of(batch, self.settings.not_cars)
        x, y = self._on_map(batch)
        places, names = pd.factorize(batch.ids)
        checks = {
            "without an id": np.array([name.lower() not in UNAVAILABLE for name in names])[places],
            "without a time": np.isfinite(batch.time),
            "outside --from and --to": window.holds(batch.time),
            "without a position": np.isfinite(batch.x + batch.y),
            NOT_CARS: kinds != NOT_A_CAR,
            "off the map": self._area.holds(x, y),
        }
        kept = np.ones(len(x), bool)
        for why, passes in checks.items():
            self._findings.dropped[why] += int((kept & ~passes).sum())
            kept &= passes
        if kept.any():
            length = np.where((batch.length >= 0.5) & (batch.length <= 50), batch.length, settings.rsu.vehicle_length_m)
            heading = np.where(abs(batch.heading) <= 360, batch.heading, np.nan)
            speed = np.where(np.isfinite(batch.speed) & (batch.speed >= 0), batch.speed, np.nan)
            values = pd.Categorical.from_codes(places, names), batch.time.round(3), x, y, speed, heading, length
            columns = {name: each[kept] for name, each in zip(Report._fields, values)}
            at_centre = (settings.position or batch.form.position) != "front"
            self.database.append("reports", **columns, at_centre=at_centre, kind=kinds[kept])
            self._left += int(kept.sum())

    def _sample(self, more: str = "heading") -> pd.DataFrame:
        """Whole vehicles from all over the feed, in a bounded number of rows. `more` is SQL for the last columns."""
        query = f"SELECT id, time, x, y, {self._speed} AS speed, {more} FROM {self._kept}"
        order = f"ORDER BY hash(id), id, time, rowid LIMIT {SAMPLE_ROWS}"
        rows = self.database.frame(f"{query} AND hash(id) % {math.ceil(self._left / SAMPLE_ROWS) or 1} = 0 {order}")
        return rows if len(rows) else self.database.frame(f"{query} {order}")

    def _trajectories(self) -> Trajectories:
        return Trajectories(self._sample().drop_duplicates(["id", "time"]))

    def _check(self, first: Batch) -> None:
        settings, findings, rows = self.settings, self._findings, self._sample()
        motion.check_ids(rows, self.name)
        rows = rows.drop_duplicates(["id", "time"])
        if not self._is_ours:
            rows = self._drop_stale_fixes(rows)
            if settings.shift_m is None:
                self._fit_to_map(first, Fixes.of(Trajectories(rows)))
        if len(with_speeds := rows.dropna(subset="speed")):
            unit, is_stated = first.form.speed_unit, settings.units.speed is not None
            factor = motion.speed_factor(Trajectories(with_speeds), unit, is_stated, self.name, findings)
            self._speed = f"speed * {factor!r}::DOUBLE"
        self._work_out_speeds(Trajectories(rows))
        slow = moving_like_no_car(self._kept, self._speed, self._area.least_speed_limit)
        self.database.rows(f"CREATE TABLE not_cars AS {slow}")
        self._keep("id NOT IN (SELECT id FROM not_cars)", f"{NOT_CARS}, by their pace")
        if self._left:
            self._check_cars(self._trajectories(), first.form)

    def _drop_stale_fixes(self, sample: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows in which a logger repeats an old fix, and return a sample of the rest."""
        if (hold_s := fixes.held_s(Trajectories(sample))) is None:
            return sample
        self._findings.dropped[STALE] += self._rewrite(fixes.without_stale_fixes(self._kept, self._speed, hold_s))
        return self._sample().drop_duplicates(["id", "time"])

    def _fit_to_map(self, first: Batch, sample: Fixes) -> None:
        shift = self._carriageways.near_shift(sample)
        self._refuse_far_offset(first, [sample], shift)
        if shift:
            self._rewrite(f"SELECT * REPLACE (x + {shift.real!r} AS x, y + {shift.imag!r} AS y) FROM {self._kept}")
            self._findings.corrections.append(f"The tracks lie {in_words(-shift)} of the map, and were moved onto it.")

    def _refuse_far_offset(self, first: Batch, samples: Sequence[Fixes], near: complex) -> None:
        """A feed that lies far off has lost the rows outside the area, which its `first` batch still has."""
        x, y = self._on_map(first)
        rows = pd.DataFrame({"id": first.ids, "time": first.time, "x": x, "y": y}).dropna().sort_values(["id", "time"])
        whole = Fixes.of(Trajectories(rows.assign(speed=np.nan, heading=np.nan)))
        if self.settings.shift_m is None and (shift := self._carriageways.far_shift([whole, *samples], near)):
            raise InputError(
                f"{self.name}: its tracks lie {in_words(-shift)} of the map. China's GCJ-02 coordinates are so far "
                f"off, and so is another datum. Set shift_m: [{shift.real:.0f}, {shift.imag:.0f}] in a --config file "
                "to move them onto it, or [0, 0] to leave them."
            )

    @cached_property
    def _carriageways(self) -> Carriageways:
        return Carriageways(self._area.roads)

    def _work_out_speeds(self, sample: Trajectories) -> None:
        """Give a report that has no speed, or an impossible one, that which the positions show."""
        given = f"CASE WHEN {self._speed} <= {FASTEST} THEN {self._speed} END"
        ((missing,),) = self.database.rows(f"SELECT count(*) FROM {self._kept} AND {given} IS NULL")
        if not missing:
            return
        noise_m, halted_speed, rows = fixes.position_noise_m(sample), self.settings.rsu.queue_speed, self._left
        self._rewrite(fixes.with_speeds(self._kept, given, noise_m, sample.interval_s or 1.0, halted_speed))
        self._speed = "speed"
        self._keep(f"speed <= {FASTEST}", "without a speed")
        if found := missing - (rows - self._left):
            self._findings.repaired["speeds from the positions"] = found
            self._findings.corrections.append(
                f"The speed was worked out from the positions in {found:,} of the reports, which had none."
            )

    def _check_cars(self, sample: Trajectories, form: Form) -> None:
        rsu, findings = self.settings.rsu, self._findings
        self.interval_s = sample.interval_s
        if self.interval_s is not None:
            self._warn_of_silences(sample, self.interval_s)
        floor = None if self._is_ours else rest.speed_floor(sample, rsu.queue_speed)
        if floor is not None:
            self._floor = floor
            findings.corrections.append(
                f"Vehicles that do not move report up to {floor.speed:.1f} m/s, and were taken to be halted."
            )
        if (unit := motion.heading_unit(sample, form.heading_unit, findings)) is None:
            self._heading = "NULL"
            return
        start, turn = motion.HEADING_UNITS[unit]
        self._heading = "heading" if unit == "compass" else f"fmod({start} + {turn} * heading, 360)"
        rest_speed = floor.speed if floor else min(rsu.queue_speed, STEERING_SPEED) / 2
        if rest.headings_wander(sample, start + turn * sample.heading, rest_speed):
            self._heading_from = max(STEERING_SPEED, rest_speed)
            findings.corrections.append("Vehicles at rest report false headings, and kept those with which they came.")

    def _warn_of_silences(self, sample: Trajectories, interval_s: float) -> None:
        rsu = self.settings.rsu
        if self.settings.p and interval_s > rsu.silence_s + 1:  # an RSU learns the interval, but the truth does not
            self._findings.warnings.append(
                f"{self.name}: a vehicle reports only every {interval_s:.3g} s, and leaves the true queue after "
                f"{rsu.silence_s:g} s. Set rsu.silence_s to that interval in a --config file, up to 30."
            )
        elif interval_s >= rsu.tracks.forget_s:
            self._findings.warnings.append(
                f"{self.name}: a vehicle reports only every {interval_s:.3g} s, which is too seldom to follow it."
            )
        elif silent_s := rest.silent_at_rest_s(sample, max(rsu.silence_s, interval_s) * rsu.tracks.standing_patience):
            self._findings.warnings.append(
                f"{self.name}: its vehicles fall silent while they stand, and so drop out of their queues. Set "
                f"rsu.tracks.forget_s to {silent_s + rsu.tracks.forget_s:.0f} and rsu.tracks.standing_patience to "
                f"{math.ceil(silent_s / max(rsu.silence_s, 1))} in a --config file."
            )

    def check_account(self, used: int) -> None:
        """Make sure that the rows which were read are the `used` ones plus those dropped for some reason."""
        if lost := self.rows - used - self._findings.dropped.total():
            raise RunError(
                f"{self.name}: {lost} of its {self.rows} rows are not accounted for. Please report this fault."
            )

    def missed_roads(self) -> InputError:
        return InputError(
            f"{self.name}: every report misses the roads of the watched signals. Check the network and --crs."
        )

    @property
    def flaws(self) -> Flaws:
        return Flaws(self._floor, self.settings.rsu.queue_speed, self._heading_from)

    def some_vehicles(self) -> pd.DataFrame:
        """Return a bounded number of rows from all over the feed, in the form of a part."""
        rows = self._sample(f"{self._heading} AS heading, length, at_centre")
        return rows[~rows.assign(second=np.ceil(rows["time"])).duplicated(["id", "second"], keep="last")]

    def parts(self, day_ends_s: np.ndarray, most_rows: int) -> Iterator[pd.DataFrame]:
        """Rows for a Mender, by vehicle and time. A part has whole vehicles of one day, at most a row a second each.

        The vehicles are numbered as they appear, so that a changed id is in the part of the one before it.
        """
        self.database.rows("CREATE TABLE days AS SELECT unnest(?::DOUBLE[]) AS day_end", day_ends_s.tolist())
        self.database.rows(f"""
            CREATE TABLE vehicles AS
            SELECT id, min(time) AS first_s, max(time) AS last_s, day_end,
                row_number() OVER (ORDER BY first_s, id) AS vehicle,
                (sum(count(*)) OVER (PARTITION BY day_end ORDER BY first_s, id))::BIGINT // {most_rows} AS part
            FROM (SELECT id, time FROM {self._kept}) ASOF JOIN days ON time < day_end GROUP BY id, day_end
        """)
        columns = f"time, x, y, {self._speed} AS speed, {self._heading} AS heading, length, at_centre"
        chunks = self.database.chunks(f"""
            SELECT vehicle AS id, own.* EXCLUDE (id), day_end, part
            FROM (SELECT id, {columns}, rowid AS line FROM {self._kept}) AS own
            JOIN vehicles ON own.id = vehicles.id AND time BETWEEN first_s AND last_s ORDER BY vehicle, time, line
        """)
        pieces = (piece for chunk in chunks for piece in chunk.groupby(["day_end", "part"]))
        for _, own in groupby(pieces, itemgetter(0)):
            yield self._thinned(pd.concat(rows for _, rows in own))

    def _thinned(self, rows: pd.DataFrame) -> pd.DataFrame:
        distinct = rows.drop_duplicates(["id", "time"])
        self._findings.dropped["duplicates"] += len(rows) - len(distinct)
        newest = distinct.assign(second=np.ceil(distinct["time"])).drop_duplicates(["id", "second"], keep="last")
        self._findings.dropped[SUPERSEDED] += len(distinct) - len(newest)
        return newest.iloc[:, : len(get_args(Row))]

    def seconds(self) -> Iterator[tuple[float, list[Report]]]:
        """Each whole second in which reports are heard, with every vehicle's newest report in it."""
        mend = Mender(self.flaws).report
        columns = f"id, time, x, y, {self._speed}, {self._heading}, length, at_centre"
        newest: dict[str, Row] = {}
        second, duplicates, superseded, latency_s = -math.inf, 0, 0, self.settings.latency
        for row in self.database.each_row(f"SELECT {columns} FROM {self._kept} ORDER BY time, id, rowid"):
            if (heard_s := round(row[1] + latency_s, 3) if latency_s else row[1]) > second:
                if newest:
                    yield second, list(map(mend, newest.values()))
                second, newest = float(math.ceil(heard_s)), {}
            if (before := newest.get(row[0])) and before[1] == row[1]:
                duplicates += 1
            else:
                superseded += before is not None
                newest[row[0]] = row
        self._findings.dropped["duplicates"], self._findings.dropped[SUPERSEDED] = duplicates, superseded
        if newest:
            yield second, list(map(mend, newest.values()))
