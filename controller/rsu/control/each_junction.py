"""The controllers of a network, one for each junction."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from controller.domain.belief import Beliefs, NetworkBeliefs
from controller.domain.request import Request
from controller.domain.signal import Signal


class Controller(Protocol):
    """It is made once per junction, and then called once a second.

    One that has a method `has_decision(time, status)` is called only in the seconds for which that returns True.
    """

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterable[Request]: ...


class EachJunction:
    def __init__(self, controllers: Sequence[Controller]) -> None:
        self.controllers = controllers
        self._has_decision = [getattr(controller, "has_decision", None) for controller in controllers]

    def decide(self, beliefs: NetworkBeliefs, signals: Mapping[int, Signal]) -> Iterator[tuple[int, Request]]:
        """Yield this second's requests, each with its junction."""
        time = beliefs.events.time
        for j in beliefs.events.live:
            if (has_decision := self._has_decision[j]) is None or has_decision(time, beliefs.statuses[j]):
                for request in self.controllers[j].decide(time, signals[j], Beliefs(beliefs, j)):
                    yield j, request
