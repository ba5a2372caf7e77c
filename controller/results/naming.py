"""How roads and signals are called in tables and figures: by street where the network names it, and never at length."""

from collections.abc import Iterable, Mapping
from typing import Any

LONGEST = 28  # characters of an id or a street's name


def shortened(name: str, most: int = LONGEST) -> str:
    """Without its middle, since SUMO's long ids differ at either end."""
    tail = (most - 3) * 2 // 5
    return name if len(name) <= most else f"{name[: most - 3 - tail]}...{name[-tail:]}"


def short_ids(ids: Iterable[str]) -> dict[str, str]:
    """Those that would look alike get a number."""
    shown: dict[str, str] = {}
    counts: dict[str, int] = {}
    for name in dict.fromkeys(ids):
        short = shortened(name)
        counts[short] = counts.get(short, 0) + 1
        shown[name] = short if counts[short] == 1 else f"{short}~{counts[short]}"
    return shown


def road_label(short_id: str, street: str | None, direction: str | None) -> str:
    return f"{shortened(street)} {direction} ({short_id})" if street else short_id


class Names:
    """The labels of a run's junctions, approaches and lanes, by id."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        roads = {each["approach"]: (each.get("street"), each.get("direction")) for each in summary["approaches"]}
        self.approaches = {name: road_label(short, *roads[name]) for name, short in short_ids(roads).items()}
        lanes = {each["lane"]: roads[each["approach"]] for each in summary["lanes"]}
        self.lanes = {name: road_label(short, *lanes[name]) for name, short in short_ids(lanes).items()}
        self._long_ids = {
            name: short
            for ids in (lanes, roads, [each["junction"] for each in summary["junctions"]])
            for name, short in short_ids(ids).items()
            if name != short
        }
        streets: dict[str, dict[str, None]] = {each["junction"]: {} for each in summary["junctions"]}
        for each in (each for each in summary["approaches"] if each.get("street")):
            streets[each["junction"]][shortened(each["street"], 20)] = None
        self.junctions = {
            name: f"{' / '.join(list(streets[name])[:2])} ({short})" if streets[name] else short
            for name, short in short_ids(streets).items()
        }

    def shorten_ids(self, text: str) -> str:
        for name in sorted(self._long_ids, key=len, reverse=True):
            text = text.replace(name, self._long_ids[name])
        return text
