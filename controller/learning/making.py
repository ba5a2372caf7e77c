"""The ways into the environments. They can be imported without the extra `rl`, and without waiting for SUMO."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller.learning.environments import NetworkEnv


def parallel_env(scenario: str | Path | None = None, **options: Any) -> "NetworkEnv":
    """A PettingZoo environment in which every signal is an agent. It takes the settings of a run."""
    from controller.learning.environments import NetworkEnv

    return NetworkEnv(scenario, **options)


def register() -> None:
    """Tell Gymnasium, if it is installed, of `probequeue/Signal-v0`."""
    if find_spec("gymnasium"):
        import gymnasium

        gymnasium.register("probequeue/Signal-v0", "controller.learning.environments:SignalEnv")
