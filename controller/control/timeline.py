"""A fixed plan as one letter per link per second, and the edits that move red time between two lanes."""

from collections.abc import Sequence

from controller.domain.junction import JunctionMap, Lane
from controller.domain.signal import GREEN, Program

Timeline = tuple[str, ...]  # per link, one cycle


def timeline_of(program: Program) -> Timeline | None:
    """None where the plan does not fall on whole seconds."""
    phases = [program.phases[index] for index in program.order]
    if program.offset_s % 1 or any(phase.duration_s % 1 for phase in phases):
        return None
    links = range(len(phases[0].state))
    return tuple("".join(phase.state[link] * int(phase.duration_s) for phase in phases) for link in links)


def state_at(timeline: Sequence[Sequence[str]], second: int) -> str:
    return "".join(letters[second] for letters in timeline)


def red_seconds(timeline: Timeline, lane: Lane) -> list[bool]:
    return [lane.is_red("".join(state)) for state in zip(*timeline)]


def red_totals(timeline: Timeline, lanes: Sequence[Lane]) -> list[int]:
    """Each lane's seconds of red in a cycle."""
    return [sum(red_seconds(timeline, lane)) for lane in lanes]


def red_start(timeline: Timeline, lane: Lane) -> int | None:
    """The second at which the lane's red begins, if it has exactly one red a cycle."""
    red = red_seconds(timeline, lane)
    starts = [second for second in range(len(red)) if red[second] and not red[second - 1]]
    return starts[0] if len(starts) == 1 else None


def _green_end(letters: Sequence[str], red_from: int) -> int | None:
    """The first second after the green that leads, through yellow, into the red that starts at `red_from`."""
    for back in range(len(letters)):
        letter = letters[(red_from - back - 1) % len(letters)]
        if letter != "y":
            return red_from - back if letter in GREEN else None
    return None


def _move_end(letters: list[str], end: int, red_from: int, shift: int) -> None:
    """End a green `shift` seconds later, with the same yellow."""
    cycle = len(letters)
    green = letters[(end - 1) % cycle]
    for second in range(min(end, end + shift), max(red_from, red_from + shift)):
        letters[second % cycle] = green if second < end + shift else "y" if second < red_from + shift else "r"


def _wait_for_green(letters: Sequence[str], since: int) -> int | None:
    """Seconds from `since` until a link that is not green turns green."""
    cycle = len(letters)
    if letters[(since - 1) % cycle] in GREEN:
        return None
    return next((wait for wait in range(cycle) if letters[(since + wait) % cycle] in GREEN), None)


def _delay_start(letters: list[str], start: int, delay: int) -> None:
    """Begin a green later, with the same red-yellow before it."""
    cycle = len(letters)
    warning = 0
    while letters[(start - warning - 1) % cycle] == "u":
        warning += 1
    for second in range(start - warning, start + delay):
        letters[second % cycle] = "r" if second < start + delay - warning else "u"


def move_red(timeline: Timeline, junction: JunctionMap, gains: Lane, loses: Lane, shift: int) -> Timeline | None:
    """End one lane's green `shift` seconds later and the other's as much earlier.

    Lanes that conflict with the longer green start late enough to keep the plan's intergreen. The result may
    still break a safety rule, so check it. None where the plan has no such edit.
    """
    edited = [list(letters) for letters in timeline]
    lanes = [lane for approach in junction.approaches for lane in approach.lanes]
    heads = [{link.index for link in lane.links if link.index >= 0} for lane in lanes]
    delays: dict[tuple[int, int], int] = {}
    for lane, move in ((gains, shift), (loses, -shift)):
        red_from = red_start(timeline, lane)
        if red_from is None:
            return None
        for link in {link.index for link in lane.links}:
            end = _green_end(timeline[link], red_from)
            if end is None:
                continue
            _move_end(edited[link], end, red_from, move)
            if move < 0:
                continue
            foes = {b: _wait_for_green(timeline[b], end) for a, b in junction.conflicts if a == link}
            waits = {foe: wait for foe, wait in foes.items() if wait is not None}
            for foe, wait in waits.items():
                delay = min(waits.values()) + shift - wait
                if delay <= 0:
                    continue
                head = set().union(*(links for links in heads if foe in links))
                if not head:
                    return None  # a pedestrian crossing keeps its time
                for other in head:
                    if _wait_for_green(timeline[other], end) == wait:
                        key = (other, (end + wait) % len(timeline[other]))
                        delays[key] = max(delay, delays.get(key, 0))
    for (link, start), delay in delays.items():
        _delay_start(edited[link], start, delay)
    return tuple("".join(letters) for letters in edited)
