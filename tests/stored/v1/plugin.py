"""An estimator and a controller of your own.

python run_sim.py --scenario crossing --plugin examples/my_plugin.py --control gap-out
"""

import math

from controller import Estimate, ShowState


class Halfway:
    """Halfway between the expected queue and the last probe's place."""

    def __init__(self, approach, settings):
        pass

    def estimate(self, observation, traffic):
        lanes = zip(traffic.mu, observation.red_s)
        return Estimate([(mu + (observation.last_probe or mu)) / 2 if red_s else math.nan for mu, red_s in lanes])


class GapOut:
    """Runs the plan, but ends a green once the tracker believes that its lanes have cleared."""

    needs = ("tracker",)

    def __init__(self, junction, settings):
        self.approaches = junction.approaches
        self.phases = junction.program.phases
        self.min_green_s = settings.min_green_s
        self.phase = self.since = None

    def decide(self, time, signal, beliefs):
        if self.phase is None:  # take over once the plan shows its first phase
            if signal.state == self.phases[0].state:
                self.phase, self.since = 0, signal.since
                yield ShowState(signal.state)
            return
        phase, shown_s = self.phases[self.phase], time - self.since
        halted = sum(
            queue
            for approach, belief in zip(self.approaches, beliefs)
            for lane, queue in zip(approach.lanes, belief.estimates["tracker"].mean)
            if not lane.is_red(phase.state)
        )
        cleared = "G" in phase.state and "y" not in phase.state and halted < 0.1
        if shown_s >= phase.duration_s or (cleared and shown_s >= max(self.min_green_s, phase.duration_s / 2)):
            self.phase, self.since = (self.phase + 1) % len(self.phases), time
            yield ShowState(self.phases[self.phase].state)


ESTIMATORS = {"halfway": Halfway}
CONTROLLERS = {"gap-out": GapOut}
