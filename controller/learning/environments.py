"""Gymnasium's interface for one signal, and PettingZoo's parallel interface for a network."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from controller.learning.episodes import Episodes
from controller.rsu.control.agent.policy import Act, Policy
from controller.support.errors import InputError, some

try:
    import gymnasium
    import pettingzoo
    from gymnasium import spaces
    from gymnasium.utils import EzPickle, seeding
except ImportError as error:
    raise ImportError(
        'The environments need the extra `rl`. In the probequeue folder, run: pip install ".[rl]"'
    ) from error

Spaces = spaces.Space[Any] | Mapping[str, spaces.Space[Any]]
_LARGEST = float(np.finfo(np.float32).max) / 4  # a finite bound, whose range is finite too


class _Spaces:
    """Each signal's spaces. That of the user's own observation is a Box of its shape, unless they give another."""

    def __init__(self, episodes: Episodes, is_own: bool, given: Spaces | None) -> None:
        self.actions = {name: spaces.Discrete(len(junction.stages)) for name, junction in episodes.signals.items()}
        self.observations: dict[str, spaces.Space[Any]] = {}
        for name in episodes.signals:
            if given is None:
                shape = _as_vector(episodes.example(name)).shape
                self.observations[name] = spaces.Box(-_LARGEST * is_own, _LARGEST, shape)
            else:
                self.observations[name] = given if isinstance(given, spaces.Space) else given[name]


def _as_vector(observation: Any) -> np.ndarray:
    try:
        return np.array(observation, np.float32, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            f"observation: the function gave {observation!r:.80}, which is no array of numbers. Give its "
            "observation_space too."
        ) from None


class _InVectors:
    """The user's function, with its numbers in the type of the space. A policy then gets what it was trained on."""

    def __init__(self, observe: Any) -> None:
        self._observe = observe

    def __call__(self, beliefs: Any) -> np.ndarray:
        return _as_vector(self._observe(beliefs))


def _episodes_and_spaces(
    scenario: str | Path | None, observation_space: Spaces | None, render_mode: str | None, options: dict[str, Any]
) -> tuple[Episodes, _Spaces]:
    if render_mode is not None:
        raise InputError(
            "render_mode: there is none. gui=True opens sumo-gui, and `out` gives each episode a playback."
        )
    is_own = callable(options.get("observation"))
    if is_own and observation_space is None:
        options = options | {"observation": _InVectors(options["observation"])}
    episodes = Episodes(scenario, **options)
    return episodes, _Spaces(episodes, is_own, observation_space)


class SignalEnv(gymnasium.Env[Any, Any], EzPickle):
    """`probequeue/Signal-v0`. It takes the settings of a run, and those of docs/learning.md."""

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012 (as Gymnasium declares it)

    def __init__(
        self,
        scenario: str | Path | None = None,
        *,
        observation_space: Spaces | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        EzPickle.__init__(self, scenario, observation_space=observation_space, **options)
        self._episodes, made = _episodes_and_spaces(scenario, observation_space, render_mode, options)
        if len(signals := self._episodes.signals) > 1:
            self.close()
            raise InputError(
                f"This network has {len(signals)} signals. Choose one with junctions=[...], or drive them all with "
                f"probequeue.parallel_env. They are {some(signals)}."
            )
        (self.junction,) = signals.values()
        self.action_space, self.observation_space = made.actions[self.junction.id], made.observations[self.junction.id]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        seed = self._episodes.seed_for(seed)
        super().reset(seed=seed)
        outcome = self._episodes.reset(seed, self.np_random)
        return outcome.observations[self.junction.id], outcome.infos[self.junction.id]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        name = self.junction.id
        observations, rewards, terminated, truncated, infos = self._episodes.step({name: action})
        return observations[name], rewards[name], terminated, truncated, infos[name]

    def action_masks(self) -> np.ndarray:
        """The mask under the name by which sb3-contrib asks for it."""
        return self._episodes.mask(self.junction.id).astype(bool)

    def policy(self, act: Act, name: str = "policy") -> Policy:
        """`act(observation, mask)` as a control for runs and sweeps, under this environment's rules."""
        return self._episodes.policy(act, name)

    def close(self) -> None:
        self._episodes.close()


class NetworkEnv(pettingzoo.ParallelEnv, EzPickle):
    """`probequeue.parallel_env`. Each signal that can be driven is an agent, under its id."""

    metadata = {"name": "probequeue_network_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        scenario: str | Path | None = None,
        *,
        observation_space: Spaces | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        EzPickle.__init__(self, scenario, observation_space=observation_space, **options)
        self._episodes, made = _episodes_and_spaces(scenario, observation_space, render_mode, options)
        self.action_spaces, self.observation_spaces = made.actions, made.observations
        self.junctions = self._episodes.signals
        self.possible_agents, self.agents = list(self.junctions), list[str]()
        self._random, _ = seeding.np_random()

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        if (seed := self._episodes.seed_for(seed)) is not None:
            self._random, _ = seeding.np_random(seed)
        outcome = self._episodes.reset(seed, self._random)
        self.agents = list(self.possible_agents)
        return outcome.observations, outcome.infos

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, infos = self._episodes.step(actions)
        ends = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        self.agents = [] if terminated or truncated else self.agents
        return observations, rewards, *ends, infos

    def policy(self, act: Act | Mapping[str, Act], name: str = "policy") -> Policy:
        """`act(observation, mask)`, or one for each agent, as a control for runs and sweeps."""
        return self._episodes.policy(act, name)

    def render(self) -> None:
        return None

    def close(self) -> None:
        self._episodes.close()
