"""Signs that a junction is served worse than the forecast thinks."""

from controller.domain.board import Beliefs

MEMORY_S = 400.0
CRAWL = 4.0  # m/s: slower than this, a probe is waiting
LEAST_P = 0.1  # one probe stands for no more than ten vehicles
WAIT_MEMORY_S, OVERLOAD_MEMORY_S = 200.0, 2400.0
# The longest wait on an approach, averaged over time, in cycles of the plan in place: where overload begins and
# where it is full.
OVERLOAD_FROM, OVERLOAD_AT = 0.5, 0.8


class Strain:
    """Counts of probes miss the demand that cannot get onto the map, and the forecast misses whatever slows a
    discharge. Both show in how long the probes wait, whatever their cause."""

    def __init__(self, approaches: int, plan_cycle_s: float) -> None:
        # The recent mean number of vehicles that have waited longer than a cycle, or stand on a side road.
        self.vehicles = [0.0] * approaches
        # From 0 to 1. Past capacity, green given to one queue only moves it to another street, and can
        # lock a grid.
        self.overload = 0.0
        self._plan_cycle_s = plan_cycle_s
        self._longest_s = [0.0] * approaches
        self._waited_s: dict[int, int] = {}

    def update(self, beliefs: Beliefs, cycle_s: float) -> None:
        before_s, waited_s, vehicles, longest_s = self._waited_s, {}, self.vehicles, self._longest_s
        for i in range(len(vehicles)):
            vehicles[i] *= 1 - 1 / MEMORY_S
            longest_s[i] *= 1 - 1 / WAIT_MEMORY_S
        for i, seen in beliefs.seen.items():
            overdue, most_s = seen.held_up, 0
            for name, _, speed, _, _ in seen.probes:
                seconds = waited_s[name] = before_s.get(name, 0) + (speed < CRAWL)
                overdue += seconds > cycle_s
                if seconds > most_s:
                    most_s = seconds
            if overdue:
                vehicles[i] += overdue / max(float(beliefs.approaches["p"][i]), LEAST_P) / MEMORY_S
            longest_s[i] += most_s / WAIT_MEMORY_S
            if (cycles := longest_s[i] / self._plan_cycle_s) > OVERLOAD_FROM:
                self.overload = max(self.overload, min((cycles - OVERLOAD_FROM) / (OVERLOAD_AT - OVERLOAD_FROM), 1.0))
        self._waited_s = waited_s
        if self.overload:
            self.overload = max(self.overload - 1 / OVERLOAD_MEMORY_S, 0.0)
