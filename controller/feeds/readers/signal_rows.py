"""The rows of signal files, in any format, in one table of the database."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from controller.feeds.database import Database
from controller.feeds.findings import Findings
from controller.feeds.readers.batch import BATCH_ROWS
from controller.feeds.readers.headers import Layout, Role
from controller.feeds.readers.j2735 import is_spat, read_spat
from controller.feeds.readers.table import Table, open_files
from controller.feeds.readers.times import TIME_ROLES, Times
from controller.feeds.signal_record import FLASH, FLASHING_ARROW
from controller.settings.replay import Forms
from controller.support.errors import InputError
from controller.support.xml import read_tags, seconds

Row = tuple[float, str, str, str, int]  # time, device, signal group, state, line
_DEVICES = ("junction", "tls", "intersection", "intersectionid", "junctionid", "deviceid", "device", "controller")
_GROUPS = ("group", "signalgroup", "signal", "phase")
EVENT_ROLES = {
    **TIME_ROLES,
    "state": Role(("state", "eventstate", "status", "colour", "color", "tlsstatestate")),
    "event": Role(("eventid", "eventcode", "eventtypeid", "eventtype", "event", "code")),
    "parameter": Role(("parameter", "eventparam", "eventparameter", "param")),
    "junction": Role(_DEVICES),
    "signal id": Role(("signalid", "locationidentifier", "locationid")),
}
# The Indiana enumerations: the kind of group that an event's parameter numbers, and its state from then on.
# Every event after a yellow says red, so that one lost event costs little.
_EVENTS = {
    1: ("", "green"), 8: ("", "yellow"), **dict.fromkeys((9, 10, 11, 12), ("", "red")),
    21: ("walk ", "green"), 22: ("walk ", "red"), 23: ("walk ", "red"),
    32: (f"{FLASHING_ARROW} ", "g"), 33: (f"{FLASHING_ARROW} ", "red"),
    61: ("overlap ", "green"), 63: ("overlap ", "yellow"), 64: ("overlap ", "red"), 65: ("overlap ", "red"),
}  # fmt: skip
_FLASH_STATUS, _NOT_FLASHING = 173, 2  # an event, and its parameter when the flash is over
ALIVE = "*"  # the group of any other event, which says only that the controller is logging


def _layout(forms: Forms) -> Layout:
    has_groups = bool(forms.groups) or any(each.groups for each in forms.controllers.values())
    # Without groups to look for, a column `id` can only be the junction's.
    devices, groups = (_DEVICES, (*_GROUPS, "id")) if has_groups else ((*_DEVICES, "id", "tlsstateid"), _GROUPS)
    roles = {**EVENT_ROLES, "junction": Role(devices), "group": Role(groups)}
    named = forms.signal_columns.model_dump(exclude_none=True)
    required = [["time", "state", *["group"] * bool(forms.groups)], ["time", "event", "parameter"]]
    return Layout(roles, required, "signal_columns").naming(named)


def device_role(table: Table) -> str:
    """The column that names the controller."""
    return "junction" if "junction" in table.columns else "signal id"


def is_event_log(table: Table) -> bool:
    return table.columns.keys() >= {"event", "parameter"}


def _xml_rows(path: Path) -> Iterator[Row]:
    for count, (name, given, line) in enumerate(read_tags(path)):
        if count == 0 and name != "tlsStates":
            raise InputError(
                f"{path}: this is <{name}>, not the output of SUMO's SaveTLSStates or SaveTLSSwitchStates."
            )
        if name == "tlsState" and given is not None:
            try:
                yield seconds(given["time"]), given["id"], "", given["state"], line
            except (KeyError, ValueError) as error:
                raise InputError(
                    f"{path}, line {line}: <tlsState> needs a time, an id and a state ({error})."
                ) from None


def _table_rows(table: Table, times: Times) -> Iterator[Row]:
    device, of_events = device_role(table), is_event_log(table)
    texts, numbers = ([device], ["event", "parameter"]) if of_events else ([device, "group", "state"], [])
    for chunk, time in times.read(table, texts, numbers):
        if np.isnan(time).any() and not times.has_clock_change:
            raise InputError(f"{table.where(chunk.lines[np.isnan(time)][0])}: a signal state needs a time.")
        columns = time.tolist(), chunk.texts(device)
        if not of_events:
            yield from zip(*columns, chunk.texts("group"), chunk.texts("state"), chunk.lines.tolist())
            continue
        events = chunk.numbers("event").tolist(), chunk.numbers("parameter").tolist(), chunk.lines.tolist()
        for at, name, code, number, line in zip(*columns, *events):
            if code == _FLASH_STATUS:
                yield at, name, FLASH, "off" if number == _NOT_FLASHING else "on", line
                continue
            kind, state = _EVENTS.get(code, (None, ""))
            yield at, name, ALIVE if kind is None else f"{kind}{number:g}", state, line


def _store(database: Database, rows: Iterable[Row], file: int, clock_offset: float) -> None:
    timed = (row for row in rows if math.isfinite(row[0]))
    while chunk := list(islice(timed, BATCH_ROWS)):
        time, device, group, state, line = zip(*chunk)
        shifted = (np.array(time) + clock_offset).round(3)
        database.append("states", time=shifted, device=device, signal=group, state=state, file=file, line=line)


def store_signal_rows(
    database: Database, files: Sequence[Path], forms: Forms, near_s: float, findings: Findings
) -> bool:
    """Into the table `states`. Returns whether they are a controller's events. `near_s` is a time of the reports."""
    database.rows(
        "CREATE OR REPLACE TABLE states (time DOUBLE, device TEXT, signal TEXT, state TEXT, file INT, line BIGINT)"
    )
    opened = open_files(database, files, _layout(forms), forms.decimal, is_spat)
    tables = [each for each in opened.values() if isinstance(each, Table)]
    times = Times(forms, forms.signal_timezone or forms.timezone, findings, tables)
    for path, content in opened.items():
        if isinstance(content, Table):
            rows = _table_rows(content, times)
        elif content == "xml":
            rows = _xml_rows(path)
        else:
            rows = read_spat(path, times, near_s)
        _store(database, rows, files.index(path), forms.clock_offset)
    return any(map(is_event_log, tables))
