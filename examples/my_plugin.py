"""An estimator and a controller of your own.

python run_sim.py --scenario crossing --plugin examples/my_plugin.py --control gap-out
"""

import math

from probequeue import EndStage, Estimate


class Halfway:
    """In red, halfway between the expected queue and the last probe's place, give or take a Poisson count's spread."""

    def __init__(self, approach, settings):
        pass

    def estimate(self, observation, traffic):
        lanes = zip(traffic.mu, observation.red_s)
        means = [(mu + (observation.last_probe or mu)) / 2 if red_s else math.nan for mu, red_s in lanes]
        low = [max(mean - 1.6 * math.sqrt(mean), 0) for mean in means]
        return Estimate(means, low, [mean + 1.6 * math.sqrt(mean) for mean in means])


class GapOut:
    """Ends a green when its planned time is up, or from half of that on if its lanes are believed to have cleared.

    It only asks. The signal machine shows the yellows and all-reds, and keeps the minimum and maximum greens.
    """

    reads_queues = True  # `beliefs.queues` then holds the queues of --control-from

    def __init__(self, junction, settings):
        self.junction = junction

    def decide(self, time, signal, beliefs):
        if beliefs.stage is None:  # between stages
            return
        stage = self.junction.stages[beliefs.stage]
        waiting = sum(
            vehicles
            for approach, queues in zip(self.junction.approaches, beliefs.queues)
            for lane, vehicles in zip(approach.lanes, queues.waiting)
            if not lane.is_red(stage.state)
        )
        if beliefs.stage_s >= stage.duration_s * (0.5 if waiting < 0.5 else 1):
            yield EndStage()


ESTIMATORS = {"halfway": Halfway}
CONTROLLERS = {"gap-out": GapOut}
