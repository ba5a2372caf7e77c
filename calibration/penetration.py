"""Trains the two networks that read p from the queues.

Each world is sensed once with every vehicle as a probe. Any lower p, with any error, is then a sample of its reds.
"""

import random
from pathlib import Path
from typing import NamedTuple

import numpy as np
from traces import cached, trace
from worlds import random_p

from controller.domain.junction import JunctionMap
from controller.domain.lanes import lane_shares
from controller.domain.traffic import Spacing
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.cycles import slow_probes
from controller.rsu.estimation.neural import store
from controller.rsu.estimation.penetration import queues
from controller.rsu.estimation.penetration.queues import RedQueue, describe_junction, describe_probes
from controller.rsu.estimation.turns import TurnCounter

SETTINGS = RsuSettings()
SAMPLES = 50  # of each world


class Sensed(NamedTuple):
    """One junction, with every vehicle as a probe."""

    junction: JunctionMap
    reds: list  # time, approach, each lane's red time, sightings
    entries: np.ndarray  # rows of time and probe
    departures: list  # time, approach, departure


class Sample(NamedTuple):
    p: float
    probes: np.ndarray  # [probe, feature]
    junction: list[float]


def _sense(seed: int, folder: Path) -> list[Sensed]:
    recorded, before = trace(seed, folder), None
    reds, entries, departures = ([[] for _ in recorded.junctions] for _ in range(3))
    for second, listener in recorded.listen(p=1.0, estimators=()):
        events, network = listener.beliefs.events, listener.rsus.map
        for i, (j, lanes) in enumerate(zip(network.junction_of, network.approach_lanes)):
            own = i - network.junction_approaches[j].start
            entries[j] += [(second.time, probe.id) for approach, probe in events.arrivals if approach == i]
            departures[j] += [(second.time, own, each) for each in events.departures_from(i)]
            was_red = before and before.red_s[lanes] >= SETTINGS.penetration.shortest_red_s
            if before and (was_red & (events.red_s[lanes] == 0)).any():
                reds[j].append((second.time, own, before.red_s[lanes].tolist(), before.probes_on(i)))
        before = events
    entries = [np.array(each).reshape(-1, 2) for each in entries]
    return list(map(Sensed, recorded.junctions, reds, entries, departures))


def sample_of(sensed: Sensed, draw: random.Random, p: float, until_s: float, is_clean: bool) -> Sample:
    """What an RSU would have gathered by then. Unless it is clean, with errors in the positions and the speeds."""
    approaches, entries = sensed.junction.approaches, sensed.entries
    probes = {int(name) for name in entries[:, 1] if draw.random() < p}
    entries = entries[np.isin(entries[:, 1], [*probes]) & (entries[:, 0] <= until_s)]
    error_m = 0.0 if is_clean else draw.choice([0, draw.uniform(0.2, 1.5), draw.uniform(0.2, 5)])
    floor = 0.0 if is_clean else draw.choice([0, 0, draw.uniform(0.2, 1.2)])
    lost = 0.0 if is_clean else draw.choice([0, 0, 0, 0.03])
    counters = [TurnCounter(approach, SETTINGS, None) for approach in approaches]
    departures = [each for each in reversed(sensed.departures) if each[2].id in probes]
    spacing, rows = Spacing(7.5, 5.0, 0.0, 1.0), [np.zeros((0, len(queues.PROBE_FEATURES)), np.float32)]
    for time, i, red_s, sightings in (red for red in sensed.reds if red[0] <= until_s):
        gone = [[] for _ in approaches]
        while departures and departures[-1][0] <= time:
            gone[departures[-1][1]].append(departures.pop()[2])
        for counter, own in zip(counters, gone):
            if own:
                counter.count(time, own)
        heard = [each for each in sightings if each.id in probes and draw.random() >= lost]
        if len(slow := slow_probes(heard, approaches[i], spacing)):
            slow[:, 0] = np.maximum(slow[:, 0] + [draw.gauss(0, error_m) for _ in slow], 0)
            slow[:, 1] *= slow[:, 1] > floor
            slow[:, 3] = error_m * draw.uniform(0.7, 1.3)
            shares = lane_shares(approaches[i], counters[i].turns.shares)
            rows.append(describe_probes(RedQueue(approaches[i], slow[slow[:, 0].argsort()], red_s, shares)))
    described, lane_rate = np.vstack(rows), len(entries) / max(until_s, 1) / len(sensed.junction.lanes)
    return Sample(p, described, describe_junction(len(described), lane_rate, until_s))


def samples_of(seed: int, folder: Path) -> list[Sample]:
    draw, junctions = random.Random(f"penetration {seed}"), cached(folder / f"{seed}.sensed", _sense, seed, folder)
    samples = []
    for _ in range(SAMPLES):
        sensed = draw.choice(junctions)
        until_s = max((red[0] for red in sensed.reds), default=0.0) * min(1.3 * draw.random(), 1) ** 1.3
        samples.append(sample_of(sensed, draw, random_p(draw), until_s, is_clean=draw.random() < 0.6))
    return samples


def fit(samples: list[Sample], batches: int = 8000) -> None:
    """By the CRPS of logit p."""
    import torch
    from layers import Layers, train

    torch.manual_seed(0)
    draw = np.random.default_rng(0)
    probes = [torch.from_numpy(each.probes) for each in samples]
    junctions = torch.tensor([each.junction for each in samples], dtype=torch.float32)
    targets = torch.tensor([each.p for each in samples]).clamp(max=0.99).logit()
    reader = Layers(np.vstack([each.probes for each in samples]), 48, queues.READINGS)
    readings = draw.uniform(-3, 3, (len(samples), queues.READINGS)) ** 3 / 9
    judge = Layers(np.hstack([junctions, readings]), 48, 2)

    def loss() -> torch.Tensor:
        batch = draw.integers(len(samples), size=64)
        # A long run's mean is near that of some hundreds of its probes.
        chosen = [
            probes[n] if len(probes[n]) < 300 else probes[n][draw.permutation(len(probes[n]))[:300]] for n in batch
        ]
        counts = torch.tensor([len(each) for each in chosen])
        sums = torch.zeros(len(batch), queues.READINGS).index_add(
            0, torch.repeat_interleave(counts), reader(torch.vstack(chosen))
        )
        mean, log_sd = judge(torch.hstack([junctions[batch], sums / (counts[:, None] + 1)])).T
        z, normal = (targets[batch] - mean) / log_sd.exp(), torch.distributions.Normal(0, 1)
        return (log_sd.exp() * (z * (2 * normal.cdf(z) - 1) + 2 * normal.log_prob(z).exp() - np.pi**-0.5)).mean()

    train([reader, judge], loss, batches, decay=0.1)
    store("queued_probe", queues.PROBE_FEATURES, reader.network())
    store("penetration", queues.JUNCTION_FEATURES, judge.network())
