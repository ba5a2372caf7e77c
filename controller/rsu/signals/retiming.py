"""Runs the plan on its own clock, with red time moved from one lane of an approach to the other.

The coming cycles are held as a string of letters per link, a letter a second. Each cycle's edit changes only seconds
that have yet to show, and is checked against those that have.
"""

import math
from collections.abc import Mapping

from controller.domain.junction import JunctionMap, Lane
from controller.domain.signal import GREEN, YELLOW, why_not_retimed
from controller.rsu.signals.plan import Plan, red_start_s, right_of_way

Edits = dict[int, str]  # the new letters of some links


class _NotSafe(Exception):
    """An edit cannot be made within the rules."""


def why_reds_cannot_move(junction: JunctionMap) -> str | None:
    program = junction.program
    if program and not why_not_retimed(program) and any(t % 1 for t in (program.offset_s, *_durations(junction))):
        return "its plan does not fall on whole seconds"
    return why_not_retimed(program)


def _durations(junction: JunctionMap) -> list[float]:
    return [interval.duration_s for interval in junction.intervals]


def _run_start(letters: str, end: int, kinds: str) -> int:
    """Where the run of these kinds of letter begins that ends before `end`."""
    return len(letters[:end].rstrip(kinds))


def _move_end(letters: str, red_from: int, shift: int, min_green_s: float) -> str:
    """End the green that leads into this red `shift` seconds later, or sooner, with the same yellow."""
    end = _run_start(letters, red_from, YELLOW)
    green, yellow = letters[end - 1], letters[end:red_from]
    if green not in GREEN:
        return letters  # this link is red already when its lane turns red
    if shift > 0:
        if letters[red_from : red_from + shift + 1].strip("r"):
            raise _NotSafe  # it would run into its own next green
        return letters[:end] + green * shift + yellow + letters[red_from + shift :]
    if end + shift - _run_start(letters, end, GREEN) < min_green_s:
        raise _NotSafe
    return letters[: end + shift] + yellow + "r" * -shift + letters[red_from:]


def _delay_start(letters: str, start: int, delay: int, min_green_s: float) -> str:
    """Begin a green later, with the same red-yellow before it."""
    warning = _run_start(letters, start, "u")
    green_s = len(letters) - start - len(letters[start:].lstrip(GREEN))
    if letters[warning - 1] not in "rs" or green_s - delay < min_green_s:
        raise _NotSafe
    return letters[:warning] + letters[warning - 1] * delay + letters[warning:start] + letters[start + delay :]


def _next_rise(letters: str, since: int) -> int | None:
    """The first second from `since` on at which the link gains a green, or priority."""
    return next(
        (t for t in range(since, len(letters)) if right_of_way(letters[t]) > right_of_way(letters[t - 1])), None
    )


class Retiming:
    """`shifts_s` has the shift of the reds by approach. It is read anew for each cycle, so its owner may change it."""

    def __init__(self, plan: Plan, shifts_s: Mapping[str, int], cycle_start: float, time: float) -> None:
        self._plan, self._junction, self._shifts_s = plan, plan.junction, shifts_s
        self._lanes = {approach.id: approach.lanes for approach in plan.junction.approaches}
        self._cycle = [
            "".join(each.state[link] * int(each.duration_s) for each in plan.intervals) for link in plan.links
        ]
        self._cycle_s = len(self._cycle[0])
        self._min_green_s = [plan.min_green_s(link) for link in plan.links]
        self._clearance_s = [plan.clearance_s(link) for link in plan.links]
        self.lead_s = plan.settings.max_shift_s + max(map(plan.yellow_s, plan.links))  # an edit begins no sooner
        self._letters = [cycle * (5 + math.ceil(2 * self.lead_s / self._cycle_s)) for cycle in self._cycle]
        self._time = time - 1  # of the last step
        self._now = self._cycle_s + math.floor(self._time - cycle_start) % self._cycle_s  # that second, in the letters
        self._has_edited = False

    def step(self, time: float) -> str | None:
        """The state to show from `time` on. None while the signal's own program will do."""
        state = self._state()
        for _ in range(round(time - self._time)):
            self._now += 1
            if self._now == 2 * self._cycle_s:
                self._now -= self._cycle_s
                self._letters = [letters[self._cycle_s :] + cycle for letters, cycle in zip(self._letters, self._cycle)]
                self._edit_cycle()
            if self._has_edited and self._state() != state:
                break  # after a missed second, the next state still gets its whole time
        self._time = time
        return self._state() if self._has_edited else None

    def _state(self) -> str:
        return "".join(letters[self._now] for letters in self._letters)

    def _edit_cycle(self) -> None:
        """The largest need goes first, and each shift shrinks until it is safe.

        An approach that has paid for another's green is not retimed itself, and one that is retimed does not pay.
        """
        retimed: set[int] = set()
        paying: set[int] = set()
        for approach, shift in sorted(self._shifts_s.items(), key=lambda item: -abs(item[1])):
            lanes = self._lanes[approach]
            gains, loses = lanes if shift > 0 else lanes[::-1]
            own = _links(gains) | _links(loses)
            for size in range(
                0 if own & (paying | retimed) else min(abs(shift), self._plan.settings.max_shift_s), 0, -1
            ):
                try:
                    edits = self._move_red(gains, loses, size)
                except _NotSafe:
                    continue
                if not edits.keys() & retimed:
                    self._letters = [edits.get(link, letters) for link, letters in enumerate(self._letters)]
                    retimed, paying, self._has_edited = retimed | own, paying | (edits.keys() - own), True
                    break

    def _red_starts(self, gains: Lane, loses: Lane) -> tuple[int, int]:
        """Where the two lanes' reds begin, for the first pair of them that lies far enough ahead to be edited."""
        gain_s, lose_s = (red_start_s(self._junction, lane) for lane in (gains, loses))
        if gain_s is None or lose_s is None or _links(gains) & _links(loses):
            raise _NotSafe
        cycle_s, earliest = self._cycle_s, self._cycle_s + self.lead_s
        apart_s = int(lose_s - gain_s + cycle_s // 2) % cycle_s - cycle_s // 2
        first = earliest + int(gain_s + min(apart_s, 0) - earliest) % cycle_s
        return first - min(apart_s, 0), first + max(apart_s, 0)

    def _move_red(self, gains: Lane, loses: Lane, shift: int) -> Edits:
        """End one lane's green later and the other's as much sooner. The links that cross the first start later."""
        gain_from, lose_from = self._red_starts(gains, loses)
        edits = {
            link: _move_end(self._letters[link], red_from, move, self._min_green_s[link])
            for lane, red_from, move in ((gains, gain_from, shift), (loses, lose_from, -shift))
            for link in _links(lane)
        }
        if any(edits[link][lose_from - shift : lose_from].strip("r") for link in _links(loses)):
            raise _NotSafe  # another of its links would keep the lane open, and the sum of the reds would change
        longer = [link for link in _links(gains) if edits[link] != self._letters[link]]
        for (link, start), delay in self._delays(longer, gain_from, shift).items():
            if link in edits:
                raise _NotSafe
            edits[link] = _delay_start(self._letters[link], start, delay, self._min_green_s[link])
        if any(letters[: self._now] != self._letters[link][: self._now] for link, letters in edits.items()):
            raise _NotSafe
        return edits

    def _delays(self, longer: list[int], red_from: int, shift: int) -> dict[tuple[int, int], int]:
        """By link and second: how much later its green must begin, for the longer greens to keep their clearance."""
        delays: dict[tuple[int, int], int] = {}
        for link, foe in self._junction.conflicts:
            if link not in longer:
                continue
            start = _next_rise(self._letters[foe], _run_start(self._letters[link], red_from, YELLOW))
            if start is None or (delay := shift - max(start - red_from - self._clearance_s[link], 0)) <= 0:
                continue
            if foe not in self._junction.vehicle_links:
                raise _NotSafe  # a pedestrian crossing keeps its time
            for lane in self._junction.lanes:
                for mate in _links(lane) if foe in _links(lane) else ():  # a lane's links start together, as before
                    if _next_rise(self._letters[mate], start) == start:
                        delays[mate, start] = max(delay, delays.get((mate, start), 0))
        return delays


def cycle_under(plan: Plan, shifts_s: Mapping[str, int]) -> list[str]:
    """Return the state in each second of the cycle that these shifts lead to, once they have taken hold."""
    planned = [interval.state for interval in plan.intervals for _ in range(int(interval.duration_s))]
    retiming, cycle_s = Retiming(plan, shifts_s, 0, 0), len(planned)
    settled_s = (3 + math.ceil(retiming.lead_s / cycle_s)) * cycle_s
    return [retiming.step(t) or planned[t % cycle_s] for t in range(settled_s + cycle_s)][settled_s:]


def _links(lane: Lane) -> set[int]:
    return {link.index for link in lane.links if link.index >= 0}
