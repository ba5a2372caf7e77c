"""One junction's signal states over time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import median_high

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, Phase, Signal, why_not_retimed
from controller.domain.spans import Span, united
from controller.support.errors import InputError

UNKNOWN = ""  # in place of a state


@dataclass
class SignalLog:
    """The changes of state. The last state holds for ever, so a log that ends does so with UNKNOWN."""

    times: list[float] = field(default_factory=list)
    states: list[str] = field(default_factory=list)

    def add(self, time: float, state: str) -> None:
        if self.times and self.times[-1] == time:
            del self.times[-1], self.states[-1]
        if not self.states or self.states[-1] != state:
            self.times.append(time)
            self.states.append(state)

    @property
    def known(self) -> list[Span]:
        return united(span for span, state in zip(pairwise([*self.times, math.inf]), self.states) if state)

    def within(self, begin_s: float, end_s: float) -> "SignalLog":
        """The known states that show after `begin_s` and before `end_s`."""
        first = max(bisect_right(self.times, begin_s + 1e-6) - 1, 0)
        first += self.states[first] == UNKNOWN
        last = bisect_left(self.times, end_s)
        return SignalLog(self.times[first:last], self.states[first:last])

    def since(self, time_s: float) -> "SignalLog":
        """Return the log from the state that shows at this time."""
        first = max(bisect_right(self.times, time_s) - 1, 0)
        return SignalLog(self.times[first:], self.states[first:])

    @property
    def changes(self) -> list[Signal]:
        return list(map(Signal, self.states, self.times))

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


def fixed_plan(junction: JunctionMap, offset_s: float, spans: Iterable[Span]) -> SignalLog:
    """The network's plan over these spans. Its first phase starts at `offset_s` plus the plan's own offset."""
    program = junction.program
    if program is None or why_not_retimed(program):
        raise InputError(
            f"--offset: signal {junction.id} has no fixed plan ({why_not_retimed(program)}). Give --signals, or leave "
            "it out with --junctions."
        )
    phases, cycle_s, origin = program.cycle, program.cycle_s, offset_s + program.cycle_start
    log = SignalLog()
    cycles = [
        (math.floor((begin - origin) / cycle_s) - 1, math.ceil((end - origin) / cycle_s) + 1) for begin, end in spans
    ]
    for first, last in united(cycles):
        for cycle in range(int(first), int(last)):
            for phase, start in zip(phases, accumulate((phase.duration_s for phase in phases), initial=0.0)):
                log.add(origin + cycle * cycle_s + start, phase.state)
        log.add(origin + last * cycle_s, UNKNOWN)
    return log
