"""An hour of traffic with a Synchro model's turning volumes.

The model counts each junction by itself. Vehicles go on from one to the next by its turning shares. Where a link has
more traffic at its end than at its start the difference sets off on it, and where it has less it ends there.
"""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from controller.importing.synchro_lanes import Approach, Remarks
from controller.importing.synchro_roads import Approaches, Roads
from controller.support.markup import add

HOUR_S = 3600
LONGEST_ROUTE = 200  # links
USUAL_GREEN = 0.25  # the share of the time for which a lane is filled, where its count cannot be right
Link = tuple[str, str]


def _volumes(approach: Approach, remarks: Remarks) -> dict[Link, float]:
    """Return the vehicles an hour onto each next link. No lane carries more than its ideal flow, even without a red."""
    volumes: dict[Link, float] = defaultdict(float)
    loads = (each.volume / len(each.lanes) / (each.host.number("IdealFlow", 0) or 1900) for each in approach.movements)
    if (load := max(loads, default=0.0)) > 1:
        counted = sum(each.volume for each in approach.movements)
        what = "An approach has more traffic than its lanes could carry without any red, and was scaled down"
        remarks[what].append(f"{approach.node} ({approach.movements[0].name[:2]}, {counted:.0f} an hour)")
    for each in (each for each in approach.movements if each.volume):
        volumes[approach.node, each.onto] += each.volume * (USUAL_GREEN / load if load > 1 else 1.0)
    return volumes


class _Demand:
    def __init__(self, approaches: Approaches, roads: Roads, remarks: Remarks) -> None:
        self._approaches, self._roads, self._random = approaches, roads, np.random.default_rng(0)
        self._volumes = {link: _volumes(each, remarks) for link, each in approaches.items()}
        self._brought: dict[Link, float] = defaultdict(float)  # to each link that has counts, by those before it
        for link, volume in (each for own in self._volumes.values() for each in own.items()):
            self._brought[self._through_bends(link)[-1]] += volume

    def _through_bends(self, link: Link) -> list[Link]:
        """Return the link and those after it, as far as one that has movements or leaves the model."""
        links = [link]
        while not (approach := self._approaches[links[-1]]).movements and len(links) < LONGEST_ROUTE:
            if not (onward := self._roads.onward(approach)):
                break
            links.append((approach.node, onward))
        return links

    def _routes(self, route: list[Link], vehicles: int, is_new: bool = False) -> Iterator[tuple[list[Link], int]]:
        """Share out the vehicles at the end of this route, by systematic sampling, and follow each share on."""
        volumes = self._volumes[route[-1]] if len(route) < LONGEST_ROUTE else {}
        total = max(sum(volumes.values()), 0.0 if is_new else self._brought[route[-1]], 1e-9)
        ends = np.floor(np.cumsum([0, *volumes.values()]) / total * vehicles + self._random.random()).astype(int)
        for link, count in zip(volumes, np.diff(ends).tolist()):
            if count:
                yield from self._routes(route + self._through_bends(link), count)
        if rest := vehicles - int(ends[-1]):
            yield route, rest

    def routes(self) -> Iterator[tuple[list[Link], int]]:
        """Yield every route, with its vehicles an hour."""
        for link, volumes in self._volumes.items():
            if (vehicles := round(sum(volumes.values()) - self._brought[link])) > 0:
                yield from self._routes([link], vehicles, is_new=True)


def demand_xml(approaches: Approaches, roads: Roads, heavy_share: float, remarks: Remarks) -> ET.Element:
    root = ET.Element("routes")
    mix = add(root, "vTypeDistribution", id="mix")
    add(mix, "vType", id="car", probability=f"{1 - heavy_share:g}")
    add(mix, "vType", id="truck", vClass="truck", probability=f"{heavy_share:g}")
    # Each route is a flow. SUMO would draw from a distribution of routes with the numbers that also pick its probes.
    for n, (route, vehicles) in enumerate(_Demand(approaches, roads, remarks).routes()):
        edges = [edge for link in route[:-1] for edge in roads.edges_of(approaches[link])]
        times = {"begin": 0, "end": HOUR_S, "period": f"exp({vehicles / HOUR_S:.6g})"}
        flow = add(root, "flow", id=f"f{n}", type="mix", **times, departLane="best", departSpeed="max")
        add(flow, "route", edges=" ".join([*edges, roads.edges_of(approaches[route[-1]])[0]]))
    return root
