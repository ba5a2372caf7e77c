"""Runs a fixed plan with red time moved between lanes, and changes over only where that is safe."""

from collections.abc import Mapping

from controller.control.safety import SafetyRules
from controller.control.timeline import Timeline, move_red, red_totals, state_at
from controller.domain.junction import JunctionMap


class Retiming:
    def __init__(self, junction: JunctionMap, plan: Timeline, offset_s: float, min_green_s: float) -> None:
        self._junction = junction
        self._plan = self._running = self._next = plan
        self._offset_s = offset_s
        self._rules = SafetyRules(plan, junction.conflicts, min_green_s)
        self._wanted: dict[int, int] = {}
        self._taken_over = False

    def second(self, time: float) -> int:
        """The place in the cycle of the second that starts at `time`."""
        return int(time - self._offset_s) % len(self._plan[0])

    def _reds(self, timeline: Timeline, approach: int) -> list[int]:
        return red_totals(timeline, self._junction.approaches[approach].lanes)

    def _edit(self, shifts: Mapping[int, int]) -> Timeline:
        """The largest need goes first. Each shift shrinks until it is safe and leaves the earlier ones whole."""
        timeline = self._plan
        done: dict[int, list[int]] = {}
        for approach, shift in sorted(shifts.items(), key=lambda item: -abs(item[1])):
            if self._reds(timeline, approach) != self._reds(self._plan, approach):
                continue  # it already pays for another approach's green
            lanes = self._junction.approaches[approach].lanes
            gains, loses = lanes if shift > 0 else lanes[::-1]
            total = sum(self._reds(timeline, approach))
            for size in range(abs(shift), 0, -1):
                edited = move_red(timeline, self._junction, gains, loses, size)
                if (
                    edited is not None
                    and sum(self._reds(edited, approach)) == total
                    and all(self._reds(edited, other) == reds for other, reds in done.items())
                    and not self._rules.breach([edited] * 3)
                ):
                    timeline, done[approach] = edited, self._reds(edited, approach)
                    break
        return timeline

    def want(self, shifts: dict[int, int]) -> None:
        """Ask, per approach, for lane N's red to be this many seconds shorter and lane M's as much longer."""
        if shifts != self._wanted:
            self._wanted, self._next = shifts, self._edit(shifts)

    def state(self, time: float) -> str | None:
        """What to show for the second from `time`. None while the signal is still on its own program."""
        second = self.second(time)
        old, new = self._running, self._next
        # Where both show the same, no green or yellow is cut short by a change; the rules check the rest.
        if new is not old and all(state_at(old, at) == state_at(new, at) for at in (second - 1, second)):
            joint = tuple(a[:second] + b[second:] for a, b in zip(old, new))
            same_red = all(
                sum(self._reds(joint, approach)) in (sum(self._reds(old, approach)), sum(self._reds(new, approach)))
                for approach in self._wanted
            )
            if same_red and not self._rules.breach([old, joint, new]):
                self._running = new
                self._taken_over |= new != self._plan
        return state_at(self._running, second) if self._taken_over else None
