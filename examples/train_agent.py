"""Train one agent on raw probe counts and one on the tracker's queues, and compare them with the plan and `adaptive`.

pip install ".[rl]" sb3-contrib
python examples/train_agent.py [STEPS]
"""

import sys
from functools import partial

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import probequeue

SETTINGS = {"scenario": "crossing", "p": 0.2, "duration": 1800}


def new_env(observation):
    env = gymnasium.make("probequeue:probequeue/Signal-v0", observation=observation, **SETTINGS)
    return gymnasium.wrappers.TransformObservation(env, np.log1p, env.observation_space)


def trained(observation, steps):
    """The reward comes from the same source as the observation, so neither agent ever sees the truth."""
    envs = VecNormalize(SubprocVecEnv([partial(new_env, observation)] * 2), norm_obs=False, gamma=0.95)
    model = MaskablePPO("MlpPolicy", envs, learning_rate=1e-3, n_steps=512, batch_size=256, gamma=0.95, seed=101)
    network = model.learn(steps).policy
    envs.close()

    def act(observation, mask):
        return network.predict(np.log1p(observation), action_masks=mask, deterministic=True)[0]

    return probequeue.Policy(act, observation, name=f"ppo-{observation}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
    controls = ["none", "adaptive", trained("counts", steps), trained("tracker", steps)]
    result = probequeue.sweep(
        **SETTINGS, control=controls, skip_stages=[False, True], estimators=[], out="results/agents"
    )
    if result.failures:
        sys.exit("\n".join(result.failures))
    means = result.to_pandas("means").query("measure in ('delay_s', 'delay_s_difference')")
    print(means[["control", "measure", "mean", "half_width"]].to_string(index=False))
    print(f"The report is {result.folder / 'report.html'}")
