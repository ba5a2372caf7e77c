"""An estimator and two controllers of your own.

python run_sim.py --scenario crossing --plugin examples/my_plugin.py --control gap-out
python run_sim.py --scenario lopsided --plugin examples/my_plugin.py --control half-red --against red
"""

import math

from probequeue import EndStage, Estimate, MoveRed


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


class HalfRed:
    """A variant of the paper's r*, which moves only a part of the red time that r* would move."""

    def __init__(self, junction, settings, part=0.5):
        self.junction, self.part = junction, part

    def decide(self, time, signal, beliefs):
        for approach, belief in zip(self.junction.approaches, beliefs):
            if len(approach.lanes) == 2 and self.junction.program:
                kerb_s, outer_s = (
                    sum(phase.duration_s for phase in self.junction.program.phases if lane.is_red(phase.state))
                    for lane in approach.lanes
                )
                # At r*, the outer lane has the same part of the two reds as the kerb lane has of the traffic.
                shift_s = belief.traffic.lane_shares[0] * (kerb_s + outer_s) - outer_s
                yield MoveRed(approach.id, self.part * shift_s)


ESTIMATORS = {"halfway": Halfway}
CONTROLLERS = {"gap-out": GapOut, "half-red": HalfRed}
