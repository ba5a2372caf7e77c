"""The on and off times of loop detectors: in a table, in a controller's event log, or as SUMO writes them."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from controller.domain.report import Detection
from controller.domain.spans import Span
from controller.feeds.database import Database
from controller.feeds.findings import Findings, lost_seconds, show_time
from controller.feeds.readers.batch import BATCH_ROWS
from controller.feeds.readers.files import name_of
from controller.feeds.readers.headers import Layout, Role
from controller.feeds.readers.signal_rows import EVENT_ROLES, device_role, is_event_log
from controller.feeds.readers.table import Table, open_files
from controller.feeds.readers.times import Times
from controller.settings.replay import Forms
from controller.support.errors import InputError, some
from controller.support.xml import read_tags, seconds

Row = tuple[float, str, str, bool]  # time, device, detector, whether it turns on
_ON, _OFF = 82, 81  # in the Indiana enumerations
_STATES = dict.fromkeys(("on", "1", "true", "enter", "occupied"), True)
_STATES |= dict.fromkeys(("off", "0", "false", "leave", "vacant"), False)
_ROLES = {**EVENT_ROLES, "detector": Role(("detector", "detectorid", "loop", "loopid", "channel", "id"))}


def _state(text: str) -> bool:
    if (state := _STATES.get(text.strip().lower().removesuffix(".0"))) is None:
        raise ValueError("is neither on nor off. Give a row for each change, and not counts over an interval")
    return state


def _table_rows(table: Table, times: Times) -> Iterator[Row]:
    device, of_events = device_role(table), is_event_log(table)
    texts, numbers = ([device], ["event", "parameter"]) if of_events else ([device, "detector", "state"], [])
    for chunk, time in times.read(table, texts, numbers):
        if of_events:
            events = chunk.numbers("event")
            kept, is_on = np.isin(events, (_ON, _OFF)), events == _ON
            names = np.array([f"{number:g}" for number in chunk.numbers("parameter")[kept]], object)
        else:
            places, states = chunk.each("state", _state)
            kept, is_on = places >= 0, np.array([*states, False])[places]
            names = chunk.texts("detector")[kept]
        if (untimed := np.isnan(time) & kept).any() and not times.has_clock_change:
            raise InputError(f"{table.where(chunk.lines[untimed][0])}: a detector's event needs a time.")
        yield from zip(time[kept].tolist(), chunk.texts(device)[kept], names, is_on[kept].tolist())


def _xml_rows(path: Path) -> Iterator[Row]:
    for count, (name, given, line) in enumerate(read_tags(path)):
        if count == 0 and name != "instantE1":
            raise InputError(f"{path}: this is <{name}>, not the output of SUMO's instantInductionLoop.")
        if name == "instantOut" and given is not None and given.get("state") != "stay":
            try:
                yield seconds(given["time"]), "", given["id"], _state(given["state"])
            except (KeyError, ValueError) as error:
                raise InputError(f"{path}, line {line}: <instantOut> cannot be read ({error}).") from None


class DetectorLog:
    """Its times are on the signals' clock, since a controller logs both."""

    def __init__(self, database: Database, files: Sequence[Path], forms: Forms, findings: Findings) -> None:
        self._database, self.name = database, name_of(files)
        database.rows("CREATE OR REPLACE TABLE detections (time DOUBLE, device TEXT, detector TEXT, is_on BOOLEAN)")
        layout = Layout(_ROLES, [["time", "detector", "state"], ["time", "event", "parameter"]], "detector_columns")
        named = forms.detector_columns.model_dump(exclude_none=True)
        opened = open_files(database, files, layout.naming(named), forms.decimal, lambda _: False)
        tables = [each for each in opened.values() if isinstance(each, Table)]
        times = Times(forms, forms.signal_timezone or forms.timezone, findings, tables)
        shifts_s = {each.device or name: each.clock_offset for name, each in forms.controllers.items()}
        for path, content in opened.items():
            rows = _table_rows(content, times) if isinstance(content, Table) else _xml_rows(path)
            timed = (row for row in rows if math.isfinite(row[0]))
            while chunk := list(islice(timed, BATCH_ROWS)):
                time, device, detector, is_on = zip(*chunk)
                shifted = np.array(time) + [shifts_s.get(each, 0.0) for each in device] + forms.clock_offset
                database.append("detections", time=shifted.round(3), device=device, detector=detector, is_on=is_on)
        self._sources = database.rows("SELECT DISTINCT device, detector FROM detections ORDER BY ALL")
        if not self._sources:
            raise InputError(
                f"{self.name}: it holds no detector event. In an event log, those have the codes 81 and 82."
            )
        if database.rows("SELECT max(time % 60) = min(time % 60) AND count(*) > 20 FROM detections")[0][0]:
            raise lost_seconds(self.name, "events")
        self._has_many_devices = len({device for device, _ in self._sources}) > 1
        self._loop_of: dict[tuple[str, str], str] = {}

    def _label(self, device: str, detector: str) -> str:
        return f"{device}/{detector}" if self._has_many_devices else detector

    @property
    def names(self) -> list[str]:
        return [self._label(*source) for source in self._sources]

    @property
    def strangers(self) -> list[str]:
        """The detectors that are no loop of ours."""
        return [self._label(*source) for source in self._sources if source not in self._loop_of]

    def identify(self, loops: Collection[str]) -> set[str]:
        """A loop is named as its detector is, or as device/detector, in any letter case. Returns those with events."""
        by_key = {name.casefold(): name for name in loops} | {name: name for name in loops}
        for device, detector in self._sources:
            keys = (key for name in (f"{device}/{detector}", detector) for key in (name, name.casefold()))
            if loop := next((by_key[key] for key in keys if key in by_key), None):
                if loop in self._loop_of.values():
                    rivals = [self._label(*each) for each in self._sources if each[1].casefold() == detector.casefold()]
                    raise InputError(f"{self.name}: the loop '{loop}' could be any of {some(rivals)}. Name it as one.")
                self._loop_of[device, detector] = loop
        return set(self._loop_of.values())

    def check_overlap(self, spans: Sequence[Span]) -> None:
        ((first_s, last_s),) = self._database.rows("SELECT min(time), max(time) FROM detections")
        if not any(first_s < end and begin < last_s for begin, end in spans):
            raise InputError(
                f"{self.name} runs from {show_time(first_s)} to {show_time(last_s)}, and the replay from "
                f"{show_time(spans[0][0])} to {show_time(spans[-1][1])}. Check the time zone and unit."
            )

    def in_order(self) -> Iterator[Detection]:
        """Events of one time keep the order of the file."""
        for time, device, detector, is_on in self._database.each_row("FROM detections ORDER BY time, rowid"):
            if loop := self._loop_of.get((device, detector)):
                yield Detection(loop, time, is_on)
