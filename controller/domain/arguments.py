"""Messages are written with the command's options. A caller in Python gets the arguments' names in their place."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The settings that are options too. Any other word after two dashes is SUMO's, or the user's own.
OPTIONS = {
    "additional", "after", "against", "backend", "before", "cache", "clock-offset", "config", "control", "control-from",
    "crs", "detectors", "duration", "estimators", "from", "gps-drift", "gps-noise", "gui", "infer-signals", "jobs",
    "junctions", "known", "lane-accuracy", "latency", "loss", "miscounts", "net", "offset", "out", "overwrite", "p",
    "penetration", "plugin", "position", "radio-range", "record", "report-interval", "reports", "scenario", "scheduler",
    "seed", "seeds", "signals", "skip-stages", "speed-noise", "step-length", "sumo-args", "sumocfg", "timezone",
    "timing", "to", "warmup", "no-crosswalks", "plugins-unchanged",
}  # fmt: skip
_SPELT_OTHERWISE = {"from": "from_", "plugin": "plugins", "overwrite": "overwrite=True"}
_OPTION = re.compile(
    r"(?<![^\s(])--(?P<name>[a-z-]+)(?P<colon>:)?"
    r"(?: (?:(?P<number>-?\d+(?:\.\d+)?)|(?P<word>S\d|city\.sumocfg|lonlat|network|own|both|traci)|FILE|S)"
    r"(?=[.,:)]?(?:\s|$)))?"
)
_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


@contextmanager
def on_command_line() -> Iterator[None]:
    """Messages keep their options for as long as the context lasts."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def _as_argument(found: re.Match[str]) -> str:
    if found["name"] not in OPTIONS:
        return found[0]
    name = _SPELT_OTHERWISE.get(found["name"], found["name"].replace("-", "_"))
    if found["colon"]:
        return name + found[0].removeprefix(f"--{found['name']}")
    if found["number"] or found["word"]:
        return f"{name}={found['number'] or repr(found['word'])}"
    return f"`{name}`"


def for_the_caller(message: str) -> str:
    """In Python, "--gps-noise: too large. Give --latency 0" reads "gps_noise: too large. Give latency=0"."""
    return message if _ON_COMMAND_LINE.get() else _OPTION.sub(_as_argument, message)
