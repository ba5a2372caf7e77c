"""An hour of cologne8 through the PettingZoo environment at p = 0.2, against bare libsumo; and memory over 200 resets.

The agents move on to the next stage when the plan in place would, so that SUMO has about the same traffic to move.
After `pip install sumo-rl`, it also measures that package's environment. That reads the true lanes, and has no probes.
"""

import os
import statistics
from functools import partial
from importlib.util import find_spec

import psutil
import sumo
from common import bare_loop, place, prepared, run_settings, seconds

from probequeue import parallel_env

CITY, REPEATS, RESETS = place("cologne8"), 3, 200


def as_planned(junction, observation):
    *coming, _, shown_s = observation[-len(junction.stages) - 2 :].tolist()
    stage = coming.index(max(coming))
    return (stage + (shown_s >= junction.stages[stage].duration_s - 2)) % len(coming)


def episode(env):
    observations, _ = env.reset(seed=1)
    while env.agents:
        observations, *_ = env.step({name: as_planned(env.junctions[name], observations[name]) for name in env.agents})


def sumo_rl_episode(site):
    """sumo-rl at its fastest: on libsumo, and without its extra figures. Each green lasts about as long as planned."""
    os.environ["LIBSUMO_AS_TRACI"] = "1"
    os.environ.setdefault("SUMO_HOME", sumo.SUMO_HOME)
    from sumo_rl import SumoEnvironment

    files = (str(CITY["sumocfg"].with_suffix(suffix)) for suffix in (".net.xml", ".rou.xml"))
    span = {"begin_time": int(site.inputs.begin_s), "num_seconds": 3600, "sumo_seed": 1, "sumo_warnings": False}
    env = SumoEnvironment(*files, **span, add_system_info=False, add_per_agent_info=False)
    env.reset()
    stages, has_ended = {each.id: each.stages for each in site.junctions}, False
    while not has_ended:
        actions = {}
        for name, signal in env.traffic_signals.items():
            planned_s = stages[name][signal.green_phase % len(stages[name])].duration_s
            actions[name] = (
                signal.green_phase + (signal.time_since_last_phase_change >= planned_s)
            ) % signal.num_green_phases
        has_ended = env.step(actions)[2]["__all__"]
    env.close()


def against_bare_sumo(label, work, site):
    work()  # which loads the compiled kernels
    pairs = [(seconds(work), seconds(partial(bare_loop, site, 1))) for _ in range(REPEATS)]
    ours, bare, ratio = map(statistics.median, (*zip(*pairs), [a / b for a, b in pairs]))
    print(f"{label}: {ours:.2f} s against {bare:.2f} s, ratio {ratio:.2f}", flush=True)


if __name__ == "__main__":
    with prepared(run_settings(**CITY)) as site:
        if find_spec("sumo_rl"):
            against_bare_sumo("sumo-rl", partial(sumo_rl_episode, site), site)
        for observation in ("counts", "tracker"):
            env = parallel_env(**CITY, p=0.2, observation=observation)
            against_bare_sumo(observation, partial(episode, env), site)
    reset_s, memory = [], []
    for _ in range(RESETS):
        reset_s.append(seconds(env.reset))
        for _ in range(20):
            env.step({})
        memory.append(psutil.Process().memory_info().rss / 2**20)
    print(f"a reset takes {statistics.median(reset_s):.2f} s")
    print(f"memory: {memory[9]:.0f} MiB after 10 resets, and {memory[-1]:.0f} MiB after {RESETS}")
    env.close()
