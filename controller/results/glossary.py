"""What each estimator, control and measure is, in the words that the terminal and the reports use."""

from collections.abc import Iterable
from typing import NamedTuple

from controller.domain.names import EVEN_SPLIT, HINDSIGHT
from controller.results.table import Table

ZERO = "always 0"  # shown beside the estimators
PAPER, OURS = "Nguyen Van Phu and Farhi", "ours"


class Method(NamedTuple):
    what: str
    source: str


_USERS = Method("a plugin", "yours")
ESTIMATORS = {
    "tracker": Method("a particle filter on the probes' paths", OURS),
    HINDSIGHT: Method("the tracker with later knowledge", OURS),
    "paper": Method("mean given the last queued probe", f"{PAPER}, Proposition 2"),
    "exact": Method("`paper` with the exact likelihood", OURS),
    "prior": Method("arrival rate times the time in red", f"{PAPER}, Proposition 1"),
    "last_probe": Method("the place of the last queued probe", PAPER),
    "probe_count": Method("the queued probes divided by p", OURS),
    "shockwave": Method("a shock wave through the last probe", OURS),
    "kalman": Method("a Kalman filter on the queued probes", OURS),
    "input_output": Method("loop counts in less loop counts out", "after Sharma, Bullock and Bonneson (2007)"),
    ZERO: Method("no estimate at all, for scale", "-"),
}
CONTROLS = {
    "none": Method("leaves the signal's own plan in place and gives no lane advice", "-"),
    "alpha": Method("advises straight-going drivers which lane to take", f"{PAPER}, Proposition 4"),
    "red": Method("moves red time from the busier lane to the quieter one", f"{PAPER}, Proposition 3"),
    "balance": Method(
        "advises straight-going drivers which lane to take, and moves red time between lanes where that cuts delay",
        f"{OURS}, on Propositions 3 and 4",
    ),
    EVEN_SPLIT: Method("sends straight-going drivers to the two lanes in turn", OURS),
    "adaptive": Method("sets each green from a forecast of the queues", OURS),
    "max-pressure": Method(
        "serves the stage whose probes have waited most", "after Tan and others (arXiv 2505.05258 and 2511.00309)"
    ),
    "webster": Method("runs the classical fixed cycle and splits for the learned flows", "after Webster (1958)"),
    "actuated": Method("ends a green when its loops see a gap in the traffic", "SUMO's own"),
    "delay-based": Method(
        "holds a green while it serves delayed vehicles, all of which it sees", "SUMO's, after Oertel and Wagner (2011)"
    ),
}
TERMS = [
    "A probe is a vehicle that reports its position and speed. The penetration rate p is the share of vehicles that "
    "are probes. An approach is the set of lanes on which one road reaches the junction.",
    "A lane's queue is the number of vehicles that stand on it. An error is the mean absolute difference between the "
    "estimated and the true queue. The error in an approach's total is that of the sum over its red lanes, so it does "
    "not count a vehicle that was put on the wrong lane.",
    "A vehicle's delay is the time that it loses against driving freely. The lane gap is the longest queue of an "
    "approach less the shortest, at the end of red.",
]


def labelled_estimator(name: str) -> str:
    """Return the name under which an estimator stands beside others, which marks the one that knows more."""
    return f"{name} (later)" if name == HINDSIGHT else name


def estimator(name: str) -> Method:
    return ESTIMATORS.get(name, _USERS)


def methods_table(estimators: Iterable[str], controls: Iterable[str]) -> Table:
    """Return a row for each of these, with what it does and whose method it is."""
    rows = [[name, "estimator", *estimator(name)] for name in dict.fromkeys(estimators)]
    rows += [[name, "control", *CONTROLS.get(name, _USERS)] for name in dict.fromkeys(controls)]
    return Table("The methods on this page", ["name", "kind", "what it is or does", "whose it is"], rows)
