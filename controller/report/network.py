"""A map of the network, coloured by queue."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from controller.domain.junction import JunctionMap, Point
from controller.report.figures import grid


def network_map(
    junctions: Sequence[JunctionMap], streets: Sequence[Sequence[Point]], queues: Mapping[str, float], label: str
) -> Figure:
    """`queues` is by approach. Junction n is a link to the page's section `junction-n`."""
    figure, (axes,) = grid(1, 1, 6.5)
    axes.add_collection(LineCollection(streets, colors="#d0d0d0", linewidths=0.8, rasterized=len(streets) > 5000))
    roads = sorted(
        (queues[junction.approaches[road.approach].id], road.shape)
        for junction in junctions
        for road in junction.roads
        if road.approach is not None
    )
    lines = LineCollection(
        [shape for _, shape in roads], array=[queue for queue, _ in roads], cmap="viridis_r", linewidths=3
    )
    lines.set_clim(0, max(1.0, *queues.values()))
    axes.add_collection(lines)
    for number, junction in enumerate(junctions, 1):
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.8}
        mark = axes.text(*junction.position, str(number), ha="center", va="center", fontsize=8, bbox=box)
        mark.set_url(f"#junction-{number}")
    drawn = np.concatenate([shape for _, shape in roads])
    axes.ignore_existing_data_limits = True
    axes.update_datalim([drawn.min(axis=0), drawn.max(axis=0)])
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.set(xlabel="x (m)", ylabel="y (m)")
    figure.colorbar(lines, ax=axes, label=label, shrink=0.7)
    return figure
