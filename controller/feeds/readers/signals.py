"""Sorts the rows of the signal files out to the watched junctions."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from controller.domain.junction import JunctionMap
from controller.domain.signal import LETTERS
from controller.feeds.database import Database
from controller.feeds.findings import Findings, lost_seconds
from controller.feeds.readers.files import name_of
from controller.feeds.readers.numbers import UNAVAILABLE
from controller.feeds.readers.signal_rows import ALIVE, store_signal_rows
from controller.feeds.readers.signal_states import letter_of
from controller.feeds.signal_groups import Wiring, group_key, link_count
from controller.feeds.signal_record import FLASH, WHOLE, SignalRecord
from controller.feeds.strays import without_strays
from controller.settings.replay import Controller, Forms
from controller.support.errors import InputError, some, suggest

_MAP_GROUPS = "map its groups or phases to links under groups, or under controllers, in a --config file."


def _junctions_by_device(
    devices: Collection[str], watched: Collection[str], unwatched: Collection[str], forms: Forms, has_groups: bool
) -> dict[str, str]:
    """A device is the junction that names it, or that has its id. One device with groups is the only junction."""
    for name in forms.controllers.keys() - {*watched, *unwatched}:
        raise InputError(f"controllers: the network has no signal '{name}'. {suggest(name, [*watched, *unwatched])}")
    named = {each.device: name for name, each in forms.controllers.items() if each.device is not None}
    cases = Counter(name.casefold() for name in (*watched, *unwatched))
    any_case = {name.casefold(): name for name in (*watched, *unwatched) if cases[name.casefold()] == 1}
    found = {
        device: named.get(device.removesuffix(".0")) or any_case.get(device.casefold(), device) for device in devices
    }
    for device, name in found.items():
        is_only = len(devices) == 1 and has_groups and not named and name.casefold() not in cases
        if len(watched) == 1 and (not device or is_only):
            found[device] = next(iter(watched))
    return found


def _refuse_lost_seconds(database: Database, name: str) -> None:
    clashes = "SELECT 1 FROM states GROUP BY time, device, signal HAVING min(state) <> max(state) LIMIT 1"
    if not database.rows("SELECT 1 FROM states WHERE time % 60 <> 0 LIMIT 1") and database.rows(clashes):
        raise lost_seconds(name, "states")


def _nothing_found(name: str, forms: Forms, known: Collection[str], unused: Mapping[str, set[str]]) -> InputError:
    groups = [*forms.groups, *(group for each in forms.controllers.values() for group in each.groups)]
    cures = {
        "signal group": (groups, f"In a log of signal groups or events, {_MAP_GROUPS}"),
        "signal of the network": (known, "Give each signal's device under controllers in a --config file."),
    }
    for kind, (choices, cure) in cures.items():
        if names := unused.get(kind):
            hint = f"{suggest(min(names), choices)} " if choices else ""
            return InputError(f"{name}: {min(names)[:60]!r} is no {kind}, nor is any other that it names. {hint}{cure}")
    return InputError(f"{name}: it holds no signal state.")


class _Sorter:
    def __init__(self, forms: Forms, junctions: Sequence[JunctionMap], of_events: bool) -> None:
        self._links = {junction.id: link_count(junction) for junction in junctions}
        self._controllers = {each.id: forms.controllers.get(each.id, Controller()) for each in junctions}
        self._given = {name: each.groups or forms.groups for name, each in self._controllers.items()}
        self.records = {each.id: SignalRecord(Wiring(each, self._given[each.id]), of_events) for each in junctions}
        self._letter, self._key = cache(partial(letter_of, own_names=forms.states)), cache(group_key)
        self.unused: dict[str, set[str]] = defaultdict(set)

    def add(self, time: float, name: str, group: str, state: str) -> None:
        """Raises ValueError with the cause."""
        if not name:
            raise ValueError(
                f"the network has {len(self.records)} signals. Name this one with --junctions, or in a junction column"
            )
        if (record := self.records.get(name)) is None:
            self.unused["signal of the network"].add(name)
            return
        time = round(time + self._controllers[name].clock_offset, 3)
        record.hear(time)
        if group == FLASH:
            return record.set_flash(time, state == "on")
        is_whole = len(state) >= self._links[name] and not state.strip(LETTERS)
        if group and (self._given[name] or not is_whole):
            if self._key(group) in record.wiring.names:
                record.add(time, self._key(group), self._letter(state))
            elif group != ALIVE:
                self.unused["signal group"].add(group)
        elif is_whole or state.lower() in UNAVAILABLE:
            record.add(time, WHOLE, state if is_whole else None)
        else:
            raise ValueError(
                f"{state[:60]!r} is not a state of signal {name}, which takes {self._links[name]} of the letters "
                f"{LETTERS}. For a log of signal groups, {_MAP_GROUPS[:-1]}"
            )


def read_signals(
    database: Database,
    files: Sequence[Path],
    forms: Forms,
    junctions: Sequence[JunctionMap],
    findings: Findings,
    unwatched: Collection[str] = (),
    near_s: float = 0.0,
) -> dict[str, SignalRecord]:
    """For those `junctions` that the files cover."""
    name, of_events = name_of(files), store_signal_rows(database, files, forms, near_s, findings)
    _refuse_lost_seconds(database, name)
    kept, sorter = without_strays(database, "states"), _Sorter(forms, junctions, of_events)
    devices = dict(database.rows("SELECT device, bool_or(signal <> '') FROM states GROUP BY device"))
    junction_of = _junctions_by_device(devices, sorter.records, unwatched, forms, any(devices.values()))
    # Of a controller's events at one time, the end of a red comes before the green.
    order = "time, state = 'green', file, line" if of_events else "time, file, line"
    for time, device, group, state, file, line in database.each_row(f"FROM states WHERE {kept} ORDER BY {order}"):
        try:
            sorter.add(time, junction_of[device], group, state)
        except ValueError as error:
            raise InputError(f"{files[file]}, line {line}: {error}.") from None
    records = {junction: record for junction, record in sorter.records.items() if record.groups}
    if not records and not sorter.unused and devices:
        raise InputError(f"{name}: every state in it is empty or unavailable. Check signal_columns.state.")
    if not records:
        raise _nothing_found(name, forms, sorter.records, sorter.unused)
    if strays := database.rows(f"SELECT count(*) FROM states WHERE NOT ({kept})")[0][0]:
        findings.corrections.append(f"Signal rows with a stray time were dropped: {strays}.")
    if strangers := sorter.unused["signal of the network"].difference(unwatched):
        why = "Rows of the signal file were skipped, because they name no signal of the network"
        findings.notes.append(f"{why}: {some(sorted(strangers))}.")
    stateless = [
        group if len(records) == 1 else f"{group} of {junction}"
        for junction, record in records.items()
        for key, group in record.wiring.names.items()
        if not {key, WHOLE} & {*record.groups}
    ]
    if stateless:
        findings.notes.append(
            f"These links are taken to stay red, because the signal file gives them no state: {some(stateless)}."
        )
    return records
