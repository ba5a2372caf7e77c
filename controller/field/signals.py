"""Signal states over time: from a recording, SUMO's output, a log of signal groups, or the network's fixed plan."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median_high

from controller.domain.errors import InputError, suggest
from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, LETTERS, Phase, Signal, why_not_retimed
from controller.domain.xml import read_tags, seconds
from controller.field.csv_reports import TIME_HEADERS
from controller.field.feed import first_sign, scratch_database
from controller.field.table import fold, open_table
from controller.field.values import UNAVAILABLE, Numbers, Times, bare
from controller.settings.replay import Forms

_HEADERS = {
    "time": TIME_HEADERS,
    "junction": ("junction", "tls", "intersection"),
    "group": ("group", "signalgroup", "signal", "phase", "id"),
    "state": ("state", "eventstate", "status", "colour", "color"),
}
# Plain words, then J2735's MovementPhaseState by name and by number.
_J2735 = {
    "dark": "O", "stopthenproceed": "s", "stopandremain": "r", "premovement": "u", "permissivemovementallowed": "g",
    "protectedmovementallowed": "G", "permissiveclearance": "y", "protectedclearance": "y",
    "cautionconflictingtraffic": "o",
}  # fmt: skip
_STATES = {
    **{"red": "r", "redyellow": "u", "redamber": "u", "green": "G", "yellow": "y", "amber": "y", "off": "O"},
    **_J2735,
    **{str(number): letter for number, letter in enumerate(_J2735.values(), 1)},
}
NAMED = 10  # in one note
Row = tuple[float, str, str, str, int]  # time, junction, group, state, line


@dataclass
class SignalLog:
    """One junction's changes of state."""

    times: list[float] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    last_s: float = -math.inf  # of the last row, which need not be a change

    def add(self, time: float, state: str) -> None:
        self.last_s = time
        if self.times and self.times[-1] == time:
            del self.times[-1], self.states[-1]
        if not self.states or self.states[-1] != state:
            self.times.append(time)
            self.states.append(state)

    def changes(self, begin_s: float) -> list[Signal]:
        """From the state that shows just after `begin_s` on."""
        first = max(bisect_left(self.times, begin_s + 1e-6) - 1, 0)
        return list(map(Signal, self.states[first:], self.times[first:]))

    def phases(self, first: int, last: int) -> list[Phase]:
        """The states from the `first` change up to the `last`, as far as the log tells their lengths."""
        changes = range(max(first, 0), min(last, len(self.times) - 1))
        return [Phase(self.states[i], round(self.times[i + 1] - self.times[i], 3)) for i in changes]

    def cycles(self) -> list[tuple[int, int]]:
        """The spans of changes that could repeat as a plan, those nearest to the median cycle first.

        Each runs from one green of a link to its next, ends as it began, and serves every link that the log does.
        """
        greens = [
            [i for i, (before, now) in enumerate(pairwise(letters), 1) if now in GREEN and before not in GREEN]
            for letters in zip(*self.states)
        ]
        greens = sorted(filter(None, greens), key=len)
        usual = greens[len(greens) // 2] if greens else []  # of a link that turns green as often as most do
        if len(usual) < 3:
            return []
        median_s = median_high(self.times[last] - self.times[first] for first, last in pairwise(usual))
        served = _served(self.states)
        spans = [
            (first, last)
            for first, last in dict.fromkeys(span for starts in (usual, *greens) for span in pairwise(starts))
            if self.states[first - 1 : first + 1] == self.states[last - 1 : last + 1]
            and _served(self.states[first:last]) == served
        ]
        return sorted(spans, key=lambda span: abs(self.times[span[1]] - self.times[span[0]] - median_s))


def _served(states: Sequence[str]) -> set[int]:
    return {link for state in set(states) for link, letter in enumerate(state) if letter in GREEN}


def fixed_plan(junction: JunctionMap, offset_s: float, begin_s: float, end_s: float) -> SignalLog:
    """The network's plan, whose first phase starts at `offset_s` plus the plan's own offset, and every cycle after."""
    program = junction.program
    if program is None or why_not_retimed(program):
        raise InputError(
            f"--offset: signal {junction.id} has no fixed plan ({why_not_retimed(program)}). Give --signals, or leave "
            "it out with --junctions."
        )
    phases, origin = program.cycle, offset_s + program.cycle_start
    log = SignalLog()
    for cycle in range(
        math.floor((begin_s - origin) / program.cycle_s), math.ceil((end_s - origin) / program.cycle_s) + 1
    ):
        for phase, start in zip(phases, accumulate((phase.duration_s for phase in phases), initial=0.0)):
            log.add(origin + cycle * program.cycle_s + start, phase.state)
    return log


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


def _csv_rows(path: Path, forms: Forms) -> Iterator[Row]:
    named = forms.signal_columns.model_dump(exclude_none=True)
    headers = {role: (named[role],) if role in named else usual for role, usual in _HEADERS.items()}
    if not forms.groups:  # then an id can only be the junction's
        headers["junction"] = headers["junction"] if "junction" in named else (*headers["junction"], "id")
        del headers["group"]
    required = ["time", "state", *(role for role in named if role in headers), *(["group"] if forms.groups else [])]
    with open_table(path, headers, required, "signal_columns") as table:
        times = Times(Numbers(path, forms.decimal, table.separator), forms, table.columns["time"].unit)
        for lines, cells in table.chunks():
            texts = (map(bare, cells.get(role, [""] * len(lines))) for role in ("junction", "group", "state"))
            for row in zip(times.column(cells["time"], lines, table.columns["time"].header).tolist(), *texts, lines):
                if not math.isfinite(row[0]):
                    raise InputError(f"{path}, line {row[-1]}: a signal state needs a time.")
                yield row


def _links(junction: JunctionMap) -> int:
    if junction.program:
        return len(junction.program.phases[0].state)
    return 1 + max(link.index for approach in junction.approaches for lane in approach.lanes for link in lane.links)


def _letter(state: str, states: Mapping[str, str], where: str) -> str | None:
    """None where the state is unavailable, so that the last one holds."""
    state = state.removesuffix(".0")
    letter = states.get(state) or _STATES.get(fold(state)) or (state if len(state) == 1 and state in LETTERS else None)
    if letter is None and state.lower() not in {*UNAVAILABLE, "0"}:
        letter = {"R": "r", "U": "u"}.get(state)
        if letter is None:
            raise InputError(
                f"{where}: the state {state[:40]!r} is unknown. Map it to one of SUMO's letters under states in a "
                "--config file."
            )
    return letter


def _with_group(before: str, group: str, links: Sequence[int], letter: str | None, junction: str) -> str:
    letters = list(before)
    for link in links:
        if link >= len(letters):
            raise InputError(f"groups: '{group}' names link {link}, and signal {junction} has 0 to {len(letters) - 1}.")
        letters[link] = letter or letters[link]
    return "".join(letters)


def _nothing_found(path: Path, forms: Forms, known: Collection[str], unused: Mapping[str, set[str]]) -> InputError:
    for kind, choices in (("signal group", forms.groups), ("signal of the network", known)):
        if names := unused.get(kind):
            return InputError(
                f"{path}: {min(names)[:60]!r} is no {kind}, nor is any other that it names. "
                f"{suggest(min(names), choices)} For a log of signal groups, give groups in a --config file."
            )
    return InputError(f"{path}: it holds no signal state.")


def read_signals(
    path: Path, forms: Forms, junctions: Sequence[JunctionMap], unwatched: Collection[str] = ()
) -> tuple[dict[str, SignalLog], list[str]]:
    """The logs of those `junctions` that the file covers, and notes on what was left out."""
    sizes = {junction.id: _links(junction) for junction in junctions}
    cases = Counter(name.casefold() for name in (*sizes, *unwatched))
    any_case = {name.casefold(): name for name in sizes if cases[name.casefold()] == 1}
    groups = {fold(name): links for name, links in forms.groups.items()}
    logs: dict[str, SignalLog] = {}
    unused: dict[str, set[str]] = defaultdict(set)
    shown = set()  # groups
    with scratch_database() as database:
        database.execute("CREATE TABLE states (time REAL, junction TEXT, signal TEXT, state TEXT, line)")
        database.executemany(
            "INSERT INTO states VALUES (?, ?, ?, ?, ?)",
            _xml_rows(path) if first_sign(path) == "<" else _csv_rows(path, forms),
        )
        for time, name, group, state, line in database.execute("SELECT * FROM states ORDER BY time, line"):
            where = f"{path}, line {line}"
            if not name and len(sizes) > 1:
                raise InputError(
                    f"{where}: the network has {len(sizes)} signals. Name this one with --junctions, or in a junction "
                    "column."
                )
            name = any_case.get(name.casefold(), name) if name else next(iter(sizes))
            if name not in sizes:
                unused["signal of the network"].add(name)
                continue
            if groups and fold(group) not in groups:
                unused["signal group"].add(group)
                continue
            log = logs.setdefault(name, SignalLog())
            if groups:
                if letter := _letter(state, forms.states, where):
                    shown.add(fold(group))
                before = log.states[-1] if log.states else "r" * sizes[name]
                state = _with_group(before, group, groups[fold(group)], letter, name)
            elif len(state) < sizes[name] or state.strip(LETTERS):
                raise InputError(
                    f"{where}: {state[:60]!r} is not a state of signal {name}, which takes {sizes[name]} of the "
                    f"letters {LETTERS}. For a log of signal groups, map them to links under groups in a --config file."
                )
            log.add(round(time + forms.clock_offset, 3), state)
    if not logs:
        raise _nothing_found(path, forms, sizes, unused)
    if groups and not shown:
        raise InputError(f"{path}: every state in it is empty or unavailable. Check signal_columns.state.")
    strangers = unused["signal of the network"].difference(unwatched)
    left_out = {
        "Rows of the signal file were skipped, because they name no signal of the network": strangers,
        "Taken to stay red, because the signal file gives them no state": {
            name for name in forms.groups if fold(name) not in shown
        },
    }
    return logs, [
        f"{why}: {', '.join(name[:60] for name in sorted(names)[:NAMED])}{', and others' * (len(names) > NAMED)}."
        for why, names in left_out.items()
        if names
    ]
