"""An hour of cologne8 through the PettingZoo environment at p = 0.2, against bare libsumo; and memory over 200 resets.

The agents move on to the next stage when the plan in place would, so that SUMO has about the same traffic to move.
"""

import statistics
from functools import partial

import psutil
from common import bare_loop, place, prepared, run_settings, seconds

from probequeue import parallel_env

CITY, REPEATS, RESETS = place("cologne8"), 5, 200


def as_planned(junction, observation):
    *coming, _, shown_s = observation[-len(junction.stages) - 2 :].tolist()
    stage = coming.index(max(coming))
    return (stage + (shown_s >= junction.stages[stage].duration_s - 2)) % len(coming)


def episode(env):
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_, infos = env.step(
            {name: as_planned(env.junctions[name], observations[name]) for name in env.agents}
        )
    return infos[env.possible_agents[0]]["summary"]


if __name__ == "__main__":
    with prepared(run_settings(**CITY)) as site:
        for observation in ("counts", "tracker"):
            env = parallel_env(**CITY, p=0.2, observation=observation)
            delay_s = episode(env)["delay_s"]  # which also loads the compiled kernels
            pairs = [(seconds(partial(episode, env)), seconds(partial(bare_loop, site, 1))) for _ in range(REPEATS)]
            ours, bare, ratio = map(statistics.median, (*zip(*pairs), [a / b for a, b in pairs]))
            print(
                f"{observation}: {ours:.2f} s against {bare:.2f} s, ratio {ratio:.2f}; delay {delay_s:.1f} s",
                flush=True,
            )
    reset_s, memory = [], []
    for _ in range(RESETS):
        reset_s.append(seconds(env.reset))
        for _ in range(20):
            env.step({})
        memory.append(psutil.Process().memory_info().rss / 2**20)
    print(f"a reset takes {statistics.median(reset_s):.2f} s")
    print(f"memory: {memory[9]:.0f} MiB after 10 resets, and {memory[-1]:.0f} MiB after {RESETS}")
    env.close()
