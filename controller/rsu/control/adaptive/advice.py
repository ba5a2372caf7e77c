"""Points to the shorter of two lanes, only where it surely is shorter and will discharge freely."""

from collections.abc import Iterator

from controller.domain.belief import Beliefs
from controller.domain.request import Advice
from controller.rsu.control.adaptive.model import JunctionModel


class LaneAdvisor:
    def __init__(self, model: JunctionModel) -> None:
        self._model, self._junction = model, model.junction
        self.approaches = [i for i, approach in enumerate(model.junction.approaches) if approach.takes_advice]
        self._advising: set[int] = set()

    def advise(self, beliefs: Beliefs) -> Iterator[Advice]:
        means = beliefs.control_queues["mean"].tolist()
        for i in self.approaches:
            kerb = self._junction.lane_spans[i].start
            is_uneven = abs(means[kerb] - means[kerb + 1]) > self._model.params.advice_gap
            share = self._share(beliefs, kerb, int(means[kerb + 1] < means[kerb])) if is_uneven else None
            if share is None and i in self._advising:
                self._advising.remove(i)
                yield Advice(self._junction.approaches[i].id, None)
            elif share is not None and share != beliefs.traffic.approaches[i].advice:
                self._advising.add(i)
                yield Advice(self._junction.approaches[i].id, share)

    def _share(self, beliefs: Beliefs, kerb: int, shorter: int) -> float | None:
        """`shorter` is 1 for the outer lane. An estimator that gives no interval is never sure enough."""
        queues, service = beliefs.control_queues, self._model.service.T[kerb + shorter]
        is_sure = queues[kerb + shorter].high < queues[kerb + 1 - shorter].low
        can_stall = service["yields"].any() or (service["is_open"] & (service["shut_links"] > 0)).any()
        return float(shorter) if is_sure and not can_stall and all(beliefs.red_s[kerb : kerb + 2]) else None
