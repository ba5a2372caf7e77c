"""probequeue: lane queues at traffic signals from probe vehicles. docs/python.md lists this public surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller.domain.belief import Estimate as Estimate
    from controller.domain.report import Report as Report
    from controller.domain.request import Advice as Advice
    from controller.domain.request import EndStage as EndStage
    from controller.domain.request import MoveRed as MoveRed
    from controller.domain.request import RequestStage as RequestStage
    from controller.domain.request import ShowState as ShowState
    from controller.domain.signal import Signal as Signal
    from controller.importing.command import import_network as import_network
    from controller.learning.making import parallel_env as parallel_env
    from controller.network.reader import read_network as read_network
    from controller.report.results import load_run as load_run
    from controller.rsu.control.agent.policy import Policy as Policy
    from controller.rsu.estimation.paper.posterior import queue_posterior as queue_posterior
    from controller.rsu.single import Rsu as Rsu
    from controller.study.benchmark import benchmark as benchmark
    from controller.study.replay import replay as replay
    from controller.study.retime.command import retime as retime
    from controller.study.single import run as run
    from controller.study.sweep import sweep as sweep
    from controller.support.errors import InputError as InputError
    from controller.support.errors import RunError as RunError

# Loaded on first use, so that --help does not wait for numba or SUMO.
_HOMES = {
    "Advice": "domain.request",
    "Estimate": "domain.belief",
    "EndStage": "domain.request",
    "MoveRed": "domain.request",
    "RequestStage": "domain.request",
    "ShowState": "domain.request",
    "InputError": "support.errors",
    "RunError": "support.errors",
    "Report": "domain.report",
    "Signal": "domain.signal",
    "queue_posterior": "rsu.estimation.paper.posterior",
    "Policy": "rsu.control.agent.policy",
    "parallel_env": "learning.making",
    "read_network": "network.reader",
    "import_network": "importing.command",
    "load_run": "report.results",
    "Rsu": "rsu.single",
    "benchmark": "study.benchmark",
    "replay": "study.replay",
    "retime": "study.retime.command",
    "run": "study.single",
    "sweep": "study.sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'controller' has no attribute '{name}'")
    return getattr(import_module(f"controller.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
