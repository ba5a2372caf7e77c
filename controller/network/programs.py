"""Signal programs from a network and its additional files."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from controller.domain.signal import ACTUATED, FIXED, NEMA, OFF, RED_CLEARANCES, YELLOWS, Phase, Program, Tag
from controller.network.nema import UnmodelledError, read_rings
from controller.support.errors import InputError
from controller.support.xml import opening_tags, seconds

_WITHIN_PROGRAM = ("phase", "param", "condition", "assignment", "function")
_NETCONVERTS_ID = "0"  # of a program that netconvert has made up


class _Waut(NamedTuple):
    """SUMO's schedule of programs by time of day."""

    reference_s: float
    period_s: float
    switches: list[tuple[float, str]]  # a time, and the id of the program that runs from then


class ProgramReader:
    """Give it every opening tag, in the order in which SUMO loads the files.

    With `may_be_guessed`, the clearances of the programs that netconvert wrote into the network are taken as guesses.
    """

    def __init__(self, begin_s: float, all_off: bool, may_be_guessed: bool = True) -> None:
        self._begin_s, self._all_off, self._may_be_guessed = begin_s, all_off, may_be_guessed
        self._programs: dict[tuple[str, str], Program] = {}
        self._definitions: dict[tuple[str, str], list[Tag]] = defaultdict(list)
        self._running: dict[str, str] = {}
        self._open: tuple[str, str] | None = None
        self._wauts: dict[str, _Waut] = {}
        self._last_waut = ""
        self._scheduled: dict[str, str] = {}

    def read_file(self, path: Path) -> None:
        """Read an additional file, with those that it includes."""
        self._may_be_guessed = False
        for tag in opening_tags(path):
            self.read(*tag)

    def read(self, path: Path, line: int, name: str, attributes: dict[str, str]) -> None:
        if name not in _WITHIN_PROGRAM:
            self._open = None
        elif self._open:
            self._definitions[self._open].append((name, attributes))
        try:
            if name == "tlLogic":
                self._start(attributes)
            elif name == "phase" and self._open:
                program = self._programs[self._open]
                self._programs[self._open] = replace(program, phases=(*program.phases, _phase(attributes)))
            elif name == "WAUT":
                self._last_waut = attributes["id"]
                reference_s, period_s = (seconds(attributes.get(key, "0")) for key in ("refTime", "period"))
                first = -math.inf, attributes.get("startProg", "")
                self._wauts[self._last_waut] = _Waut(reference_s, period_s, [first])
            elif name == "wautSwitch":
                waut = self._wauts[self._last_waut]
                time_s = waut.reference_s + seconds(attributes["time"])
                waut.switches.append((time_s % waut.period_s if waut.period_s > 0 else time_s, attributes["to"]))
            elif name == "wautJunction":
                self._scheduled[attributes["junctionID"]] = attributes["wautID"]
        except KeyError as error:
            raise InputError(f"{path}, line {line}: <{name}> lacks the attribute {error}.") from None
        except ValueError as error:
            raise InputError(f"{path}, line {line}: <{name}> has a bad number ({error}).") from None

    def _start(self, attributes: dict[str, str]) -> None:
        self._open = key = (attributes["id"], attributes.get("programID", "<unknown>"))
        offset = attributes.get("offset", "0")
        offset_s = self._begin_s if offset == "begin" else seconds(offset)
        if key in self._programs:  # a second mention only moves the offset
            self._programs[key] = replace(self._programs[key], offset_s=offset_s)
        else:
            guessed = (YELLOWS, RED_CLEARANCES) if self._may_be_guessed and key[1] == _NETCONVERTS_ID else ()
            kind = attributes.get("type", FIXED)
            self._programs[key] = Program(key[1], kind, offset_s, (), loaded_at=self._begin_s, guessed=guessed)
            self._running[key[0]] = key[1]

    def running(self, signal: str) -> Program | None:
        """Return the program that was loaded last, or the one that a schedule has in force when the run begins."""
        waut = self._wauts.get(self._scheduled.get(signal, ""))
        if waut is None or self._all_off:
            return self._program(signal, OFF if self._all_off else self._running.get(signal, ""))
        schedule = tuple((time_s, each) for time_s, name in waut.switches if (each := self._program(signal, name)))
        if len(schedule) < 2:
            return schedule[0][1] if schedule else None
        return replace(replace(schedule[0][1], schedule=schedule).at(self._begin_s), schedule=schedule)

    def _program(self, signal: str, name: str) -> Program | None:
        if name == OFF:
            sizes = [
                len(phase.state) for (own, _), each in self._programs.items() if own == signal for phase in each.phases
            ]
            return Program(OFF, OFF, 0.0, (Phase("O" * max(sizes), 1.0),)) if sizes else None
        program = self._programs.get((signal, name))
        if program is None or not program.phases:
            return None
        if any(not 0 <= index < len(program.phases) for phase in program.phases for index in phase.next):
            program = replace(program, phases=tuple(replace(phase, next=()) for phase in program.phases))
        program = replace(program, definition=tuple(self._definitions[signal, name]))
        try:
            return _modelled(program)
        except UnmodelledError as feature:
            return replace(program, unmodelled=str(feature))
        except ValueError as error:
            raise InputError(f"Program {name} of signal {signal} has a bad number ({error}).") from None


def _phase(attributes: dict[str, str]) -> Phase:
    duration_s = seconds(attributes["duration"])
    least, most = (seconds(attributes[key]) if key in attributes else None for key in ("minDur", "maxDur"))
    if most is not None and most < (duration_s if least is None else least):  # SUMO puts the duration in its place
        most = max(duration_s, least or 0.0)
    following = tuple(map(int, attributes.get("next", "").split()))
    return Phase(attributes["state"], duration_s, least, most, following, attributes.get("name", ""))


def _modelled(program: Program) -> Program:
    """Return the program with its rings or its links' minimum greens, or raise UnmodelledError."""
    if program.kind == NEMA:
        return replace(program, rings=read_rings(program))
    if program.kind not in ACTUATED:
        return program
    used = {key for name, tag in program.definition if name == "phase" for key in tag}
    used |= {name for name, _ in program.definition} | {key.partition(":")[0] for key in program.parameters}
    for feature, names in (
        ("calls or ends its stages by conditions", ("earlyTarget", "finalTarget", "condition")),
        ("ties its stages to a common cycle", ("earliestEnd", "latestEnd")),
        ("limits a link's green over several stages", ("linkMaxDur",)),
    ):
        if found := [name for name in names if name in used]:
            raise UnmodelledError(f"its program {feature} ({', '.join(found)})")
    if any(len(phase.next) > 1 for phase in program.phases):
        raise UnmodelledError("its program branches to stages on call (next)")
    keys = {link: f"linkMinDur:{link}" for link in range(len(program.phases[0].state))}
    minimums_s = [(link, seconds(program.parameters[key])) for link, key in keys.items() if key in program.parameters]
    return replace(program, link_minimums_s=tuple(minimums_s))
