"""A feed and a signal log for the tests to edit, and ways to read files without replaying them."""

import atexit
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pandas as pd
import pyproj
from helpers import junction_of, run

import controller
from controller.feeds.database import scratch_database
from controller.feeds.findings import Findings
from controller.feeds.readers.reports import read_reports
from controller.feeds.readers.signals import read_signals
from controller.settings.replay import Forms

EPOCH = 1_715_673_600  # 2024-05-14 08:00 UTC, and a whole number of 90 s cycles
TO_DEGREES = pyproj.Transformer.from_crs(32631, 4326, always_xy=True)
_KEPT = tempfile.TemporaryDirectory()


@cache
def recorded(scenario="S1", p=0.5, duration=900):
    """Made once for each process."""
    return run(scenario, p=p, control="none", duration=duration, record=True, out=tempfile.mkdtemp(dir=_KEPT.name))


def tables(*which):
    return (pd.read_csv(recorded(*which).folder / name) for name in ("reports.csv", "signals.csv"))


def later(table, seconds):
    """The same again, under other ids."""
    return table.assign(time=table["time"] + seconds, **({"id": table["id"] + f"+{seconds}"} if "id" in table else {}))


def stamped(table, form, start=EPOCH, zone="UTC"):
    return table.assign(
        time=pd.to_datetime(table["time"] + start, unit="s", utc=True).dt.tz_convert(zone).dt.strftime(form)
    )


def in_degrees(rows):
    lon, lat = TO_DEGREES.transform(rows["x"] + 470_000, rows["y"] + 5_410_000)
    return rows.drop(columns=["x", "y"]).assign(longitude=lon, latitude=lat)


def replay_of(reports, signals, which=(), **options):
    """Each of the two is a table, which is saved as CSV, or a path."""
    files = {"reports": reports, "signals": signals}
    for key, given in files.items():
        if isinstance(given, pd.DataFrame):
            files[key] = f"{key}.csv"
            given.to_csv(files[key], index=False)
    usual = {"report": False, "out": "out", "overwrite": True, "estimators": ["prior", "tracker"]}
    return controller.replay(**{"net": recorded(*which).folder / "net.xml", **files, **usual, **options})


def mean_queue(result, last_s=900):
    rows = result.to_pandas()
    return rows["tracker"][(rows["red_s"] > 0) & (rows["time"] > rows["time"].max() - last_s)].mean()


@cache
def _database():
    context = ExitStack()
    atexit.register(context.close)
    return context.enter_context(scratch_database())


def reports_in(*paths, findings=None, **forms):
    return list(read_reports(_database(), list(map(Path, paths)), Forms(**forms), findings or Findings()))


def signals_in(path, junction=None, near_s=0.0, **forms):
    """The junction's record and the findings."""
    junction, findings = junction or junction_of("S3"), Findings()
    records = read_signals(_database(), [Path(path)], Forms(**forms), [junction], findings, near_s=near_s)
    return records[junction.id], findings
