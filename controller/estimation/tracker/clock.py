"""Turns a lane's signal into what its queue does in each second."""

import math

from controller.domain.junction import Lane

_OPEN, _YIELDING, _SHUT = "GO", "gso", "ruyY"
START_LOSS_S = 1.5  # the n-th vehicle crosses about this long after n headways
YELLOW_USED_S = 2
YIELD_STALL = 0.15  # chance that a vehicle which must yield holds up its lane
OTHER_STALL = 0.002  # chance that one with priority does, as before a full exit
RESUME = 0.17  # a stall lasts about six seconds


class LaneClock:
    def __init__(self, lane: Lane, speed_limit: float) -> None:
        self._links = lane.links
        self._spills_into = -1 if lane.spills_into is None else lane.spills_into
        # From the end of green: those too near to stop go through, and the next one must brake.
        self._halt_after_s = round(speed_limit / 4.5 + 1)
        self._open = False
        self.green_s = 0
        self._shut_s = math.inf
        self._wave = self._due = 0.0
        self._reached = 10_000  # long past
        self._was_red = False
        self._yielding = self._shut = 0.0
        self._eased = False

    @property
    def is_green(self) -> bool:
        return self._shut_s == 0

    @property
    def has_priority(self) -> bool:
        return not self._yielding and not self._shut

    def show(self, state: str, link_shares: list[float]) -> None:
        """`link_shares` are the parts of this lane's traffic that take each link."""
        letters = "".join(state[link.index] if link.index >= 0 else "O" for link in self._links)
        yielding, shut = (
            sum(share for share, letter in zip(link_shares, letters) if letter in kind) for kind in (_YIELDING, _SHUT)
        )
        self._open = bool(letters.strip(_SHUT))
        if self._open:
            self._eased = shut < self._shut - 0.01 or yielding + shut < self._yielding + self._shut - 0.01
            self._yielding, self._shut = yielding, shut

    def hold_wave(self, vehicles: float) -> None:
        """Correct how far the start wave has run."""
        self._wave += vehicles

    def tick(self, red: bool, wave_s: float, headway_s: float, stall_level: float, room: float) -> tuple[float, ...]:
        """One second on, as a LANE record."""
        if not self._open:
            self._shut_s += 1
        elif self._shut_s > 0:
            self.green_s, self._shut_s, self._reached = 1, 0, 0
            self._wave, self._due = 1.25 - 1 / wave_s, 0.5 - START_LOSS_S / headway_s
        else:
            self.green_s += 1
        self._wave += 1 / wave_s
        wave = int(self._wave) if self._wave > 0 else 0
        self._wave -= wave
        self._reached += wave
        new_cycle, self._was_red = red and not self._was_red, red
        if self._shut_s > self._halt_after_s:
            return 1, new_cycle, wave, self._reached, 0.0, 0.0, 0.0, 0.0, 0.0, room, self._spills_into
        flow = 1 / headway_s if self._shut_s <= YELLOW_USED_S else 0.0
        self._due += flow
        due = self._due >= 1 and flow > 0
        self._due -= due
        learned = min((self._yielding * YIELD_STALL + OTHER_STALL) * stall_level, 0.9)
        stall = min(learned + self._shut, 0.98)
        resume = 0.9 if self._eased else RESUME * (learned + 0.1 * self._shut) / (learned + self._shut)
        self._eased = False
        return 0, new_cycle, wave, self._reached, due, flow, stall, learned / stall, resume, room, self._spills_into
