"""Loop detectors in a simulation: what SUMO's loops sense, and what real ones would make of it."""

from collections.abc import Iterable, Sequence
from typing import Any

from controller.domain.loops import SumoLoop
from controller.domain.report import Detection
from controller.simulation.sampling import uniforms

STUCK_WITHIN_S = 900.0  # a loop that sticks does so at a random time this soon after the start


class LoopReader:
    """Turns the vehicles over SUMO's loops into the times at which each turns on and off."""

    def __init__(self, sumo: Any, loops: Iterable[SumoLoop]) -> None:
        self._sumo = sumo
        self._over: dict[str, set[str]] = {loop.id: set() for loop in loops}  # the vehicles on each
        self._left: dict[str, set[str]] = {name: set() for name in self._over}  # and those that left in the last step

    def read(self, began: float, time: float) -> list[Detection]:
        """Those of the step from `began` to `time`, in order. Their times are rounded, but stay within it."""
        found = []
        for name, over in self._over.items():
            vehicles = self._sumo.inductionloop.getVehicleData(name)
            if not vehicles and not over:
                continue
            known = over | self._left[name]
            moves = [(entered, False, vehicle) for vehicle, _, entered, _, _ in vehicles if vehicle not in known]
            moves += [(left, True, vehicle) for vehicle, _, _, left, _ in vehicles if left >= 0]
            moves += [(time, True, vehicle) for vehicle in over - {each[0] for each in vehicles}]
            self._left[name] = {vehicle for _, leaves, vehicle in moves if leaves}
            for at, leaves, vehicle in sorted(moves):
                was_on = bool(over)
                (over.discard if leaves else over.add)(vehicle)
                if bool(over) != was_on:
                    found.append(Detection(name, min(round(max(at, began + 0.01), 2), time), not was_on))
        return sorted(found, key=lambda each: each.time)


class FaultyLoops:
    """Of `miscounts`, half are vehicles that a loop misses, and half vehicles that it counts twice.

    A share `stuck` of the loops stay on, or off, from some time. All is a function of the seed, the loop and the time.
    """

    def __init__(self, loops: Iterable[str], seed: int, miscounts: float, stuck: float, begin_s: float) -> None:
        self._seed, self._miscounts = seed, miscounts
        self._is_on = dict.fromkeys(loops, False)  # of the loops that still work
        draws = {name: uniforms(seed, "stuck", name) for name in self._is_on}
        self._failures = [
            Detection(name, round(begin_s + when * STUCK_WITHIN_S, 2), how < 0.5)
            for name, (whether, when, how) in draws.items()
            if whether < stuck
        ]

    def hear(self, time: float, detections: Sequence[Detection]) -> list[Detection]:
        heard = []
        for name, at, is_on in detections:
            if self._is_on.get(name, is_on) == is_on:
                continue  # not one of these loops, or the end of a vehicle that was missed
            draw = uniforms(self._seed, "loop", f"{name}/{at:.2f}")[0] if is_on and self._miscounts else 1.0
            if draw < self._miscounts / 2:
                continue
            if draw < self._miscounts:
                heard += [Detection(name, at, True), Detection(name, at, False)]
            heard.append(Detection(name, at, is_on))
            self._is_on[name] = is_on
        for failure in self._failures:
            if failure.time <= time and failure.loop in self._is_on and self._is_on.pop(failure.loop) != failure.is_on:
                heard.append(failure._replace(time=time))
        return heard
