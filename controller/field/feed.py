"""A report file of any format, cleaned and in time order. It is sorted on disk, so its size is no limit."""

import math
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import compress
from pathlib import Path

import numpy as np

from controller.domain.errors import InputError, RunError
from controller.domain.report import Report
from controller.domain.text import open_text
from controller.field.batch import Batch
from controller.field.bsm import read_bsm
from controller.field.csv_reports import read_csv
from controller.field.fcd import read_fcd
from controller.field.values import UNAVAILABLE
from controller.settings.replay import Forms

Project = Callable[[str, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Box = tuple[float, float, float, float]  # least x and y, greatest x and y
FASTEST = 100.0  # m/s; J2735's "unavailable" decodes to 163.82
COURSE_M = 6.0  # to travel before a missing heading is worked out
FORGET_S = 300
OUTAGE_S = 120


def first_sign(path: Path) -> str:
    """The first character of a file's text, which tells XML and JSON from CSV."""
    with open_text(path) as file:
        text = file.read(4096).lstrip()
    return "{" if text[:1] == "[" and text[1:].lstrip()[:1] == "{" else text[:1]


@contextmanager
def scratch_database() -> Iterator[sqlite3.Connection]:
    """In a temporary file that SQLite removes itself."""
    try:
        with closing(sqlite3.connect("")) as database:
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -16000")
            yield database
    except sqlite3.OperationalError as error:
        raise RunError(
            f"Cannot sort the rows in the temporary folder: {error}. Free space there, or set TMPDIR."
        ) from None


def _inside(box: Box, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (box[0] <= x) & (x <= box[2]) & (box[1] <= y) & (y <= box[3])


class Feed:
    """`project` maps positions into the network, and `box` holds the watched roads."""

    def __init__(
        self, database: sqlite3.Connection, path: Path, forms: Forms, project: Project, box: Box, usual_length_m: float
    ) -> None:
        self._database = database
        self.dropped: Counter[str] = Counter()
        self.repaired: Counter[str] = Counter()
        self.rows = 0
        self._latest_s = -math.inf
        self._at_centre = False
        self._usual_length_m = usual_length_m
        database.execute(
            "CREATE TABLE reports (time REAL, id TEXT, x, y, speed, heading, length, PRIMARY KEY (time, id)) "
            "WITHOUT ROWID"
        )
        read = {"<": read_fcd, "{": read_bsm}.get(first_sign(path), read_csv)
        sample = None
        for batch in read(path, forms, self.dropped):
            self._at_centre = (forms.position or batch.position) != "front"
            self._take(batch, forms.crs or batch.crs, project, box)
            if sample is None and np.isfinite(batch.x + batch.y).any():
                sample = batch
        self.rows += self.dropped["cut short"] + self.dropped["not a Basic Safety Message"]
        self.first_s, self.last_s = database.execute("SELECT min(time), max(time) FROM reports").fetchone()
        # Degrees taken for metres can land on the map by chance, all on one spot.
        in_degrees = (
            forms.crs is None
            and sample is not None
            and sample.crs == "network"
            and _looks_like_degrees(sample, project, box)
        )
        if sample is not None and (in_degrees or (self.first_s is None and self.dropped["off the map"])):
            raise InputError(
                f"{path}: every report misses the map. {_why_missed(sample, forms.crs or sample.crs, project, box)}"
            )
        if self.first_s is None and self.rows:
            raise InputError(
                f"{path}: no report can be used: {', '.join(f'{n} {why}' for why, n in (+self.dropped).items())}."
            )

    def _take(self, batch: Batch, crs: str, project: Project, box: Box) -> None:
        self.rows += len(batch.ids)
        nameless = {name for name in set(batch.ids) if name.lower() in UNAVAILABLE}
        x, y = project(crs, batch.x, batch.y)
        checks = {
            "without an id": np.array([name not in nameless for name in batch.ids]) if nameless else True,
            "without a time": np.isfinite(batch.time),
            "without a position": np.isfinite(batch.x + batch.y),
            "without a speed": (batch.speed >= 0) & (batch.speed <= FASTEST),
            "off the map": _inside(box, x, y),
        }
        kept = np.ones(len(x), bool)
        for why, passes in checks.items():
            self.dropped[why] += int((kept & ~np.asarray(passes)).sum())
            kept &= passes
        if not kept.any():
            return
        time = batch.time[kept].round(3)
        latest = np.maximum.accumulate(np.concatenate([[self._latest_s], time]))
        self.repaired["out of order"] += int((time < latest[:-1]).sum())
        self._latest_s = latest[-1]
        length = np.where((batch.length >= 0.5) & (batch.length <= 50), batch.length, self._usual_length_m)
        heading = np.where(abs(batch.heading) <= 360, batch.heading, np.nan)
        columns = [each[kept].tolist() for each in (x, y, batch.speed, heading, length)]
        rows = zip(time.tolist(), compress(batch.ids, kept), *columns)
        added = self._database.executemany("INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?, ?, ?, ?)", rows).rowcount
        self.dropped["duplicates"] += len(time) - added

    def seconds(self, begin_s: int, end_s: int) -> Iterator[tuple[float, list[Report]]]:
        """Every whole second after `begin_s` up to `end_s`, with each vehicle's newest report in it."""
        query = (
            "SELECT id, time, x, y, speed, heading, length FROM reports WHERE time > ? AND time <= ? ORDER BY time, id"
        )
        rows = self._database.execute(query, (begin_s, end_s))
        (outside,) = self._database.execute(
            "SELECT count(*) FROM reports WHERE time <= ? OR time > ?", (begin_s, end_s)
        ).fetchone()
        self.dropped["outside the time of the signal states"] = outside
        courses: dict[str, tuple[float, float, float, float]] = {}
        row = next(rows, None)
        heard_s, outages = begin_s, 0
        for second in range(begin_s + 1, end_s + 1):
            newest = {}
            while row is not None and row[1] <= second:
                newest[row[0]] = row
                row = next(rows, None)
            if newest:
                outages, heard_s = outages + (second - heard_s > OUTAGE_S), second
            if second % FORGET_S == 0:
                courses = {name: course for name, course in courses.items() if second - course[0] < FORGET_S}
            yield float(second), [self._report(courses, *each) for each in newest.values()]
        self.repaired[f"silences of over {OUTAGE_S} s, taken as no probes"] = outages

    def _report(
        self,
        courses: dict[str, tuple[float, float, float, float]],
        name: str,
        time: float,
        x: float,
        y: float,
        speed: float,
        heading: float | None,
        length: float,
    ) -> Report:
        if heading is None:
            _, from_x, from_y, heading = courses.get(name, (time, x, y, math.nan))
            if speed > 1 and math.hypot(x - from_x, y - from_y) > COURSE_M:
                from_x, from_y, heading = x, y, math.degrees(math.atan2(x - from_x, y - from_y)) % 360
            courses[name] = (time, from_x, from_y, heading)
        if self._at_centre and not math.isnan(heading):
            x += length / 2 * math.sin(math.radians(heading))
            y += length / 2 * math.cos(math.radians(heading))
        return Report(name, time, x, y, speed, heading, length)


def _hits(crs: str, x: np.ndarray, y: np.ndarray, project: Project, box: Box) -> bool:
    try:
        return bool(_inside(box, *project(crs, x, y)).any())
    except InputError:
        return False


def _looks_like_degrees(sample: Batch, project: Project, box: Box) -> bool:
    if max(np.nanmax(axis) - np.nanmin(axis) for axis in (sample.x, sample.y)) > 1:
        return False
    return _hits("lonlat", sample.x, sample.y, project, box) or _hits("lonlat", sample.y, sample.x, project, box)


def _why_missed(sample: Batch, crs: str, project: Project, box: Box) -> str:
    if crs != "lonlat" and _hits("lonlat", sample.x, sample.y, project, box):
        return "They fit it as longitude and latitude, so add --crs lonlat."
    if _hits("lonlat", sample.y, sample.x, project, box):
        return (
            "Latitude and longitude are swapped. Exchange columns.x and columns.y in a --config file, with crs: lonlat."
        )
    if _hits(crs, sample.y, sample.x, project, box):
        return "x and y are swapped. Exchange columns.x and columns.y in a --config file."
    if _hits("network", sample.x, sample.y, project, box):
        return "They fit it as network metres, so add --crs network."
    x, y = np.nanmedian(sample.x), np.nanmedian(sample.y)
    return (
        f"They lie near ({x:.7g}, {y:.7g}) in {crs}, and the watched roads span x {box[0]:.0f} to {box[2]:.0f} and "
        f"y {box[1]:.0f} to {box[3]:.0f} in network metres. Check the network, and the projection in --crs."
    )
