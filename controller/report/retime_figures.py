"""The figures of a retiming: delay by hour, the fit of the simulation, and time-space diagrams."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from controller.report.figures import BLUE, GREEN, GREY, ORANGE, VERMILION, grid, legend, style
from controller.results.naming import shortened
from controller.results.retime_digest import Summary, hours_of
from controller.retiming.corridor import Diagram
from controller.trips.measures import LEVELS_S

MOST_ROWS = 24
BEYOND_M = 120  # of a corridor's ends is drawn


def heat_map(hours: pd.DataFrame, ranking: pd.DataFrame) -> Figure:
    keys, kinds = ["junction_name", "movement"], list(hours["days"].unique())
    worst = pd.MultiIndex.from_frame(ranking[keys].drop_duplicates().head(MOST_ROWS))
    tables = [
        hours[hours["days"] == kind].pivot(index=keys, columns="from", values="control_delay_s").reindex(worst)
        for kind in kinds
    ]
    widths = [len(table.columns) for table in tables]
    figure, panels = grid(1, len(kinds), 1.3 + 0.2 * len(worst), sharey=True, width_ratios=widths)
    palette = ListedColormap(colormaps["magma_r"](np.linspace(0.03, 0.85, 6)))
    levels = BoundaryNorm([0, *LEVELS_S, 2 * LEVELS_S[-1]], 6, clip=True)
    for axes, kind, table in zip(panels, kinds, tables):
        cells = axes.pcolormesh(table.to_numpy(float), cmap=palette, norm=levels, edgecolors="white", linewidth=0.5)
        step = 1 + sum(widths) // 24
        axes.set_xticks(np.arange(len(table.columns))[::step] + 0.5, [each[:2] for each in table.columns[::step]])
        axes.set(title=kind.capitalize(), xlabel="hour of the day")
    labels = [f"{shortened(movement, 40)} at {shortened(place, 32)}" for place, movement in worst]
    panels[0].set_yticks(np.arange(len(worst)) + 0.5, labels, fontsize=7.5)
    panels[0].invert_yaxis()
    bar = figure.colorbar(cells, ax=list(panels), label="level of service, by control delay")
    names = [f"{letter}: to {limit} s" for letter, limit in zip("ABCDE", LEVELS_S)]
    bar.set_ticks(list((levels.boundaries[:-1] + levels.boundaries[1:]) / 2), labels=[*names, "F"])
    bar.minorticks_off()
    return figure


def fit_figure(periods: Sequence[Summary]) -> Figure:
    figure, (axes,) = grid(1, 1, 4.5, 7.0)
    for n, period in enumerate(periods):
        measured, simulated = (
            [each[key] for each in period["fit"]["movements"]] for key in ("measured_s", "simulated_s")
        )
        axes.plot(measured, simulated, **style(n, markers=True) | {"linestyle": "none"}, label=hours_of(period))
    top = max(*axes.get_xlim(), *axes.get_ylim())
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="measured control delay (s)", ylabel="in SUMO (s)")
    figure.legend(loc="outside right upper")
    return figure


def time_space(diagrams: Mapping[str, Diagram], names: Sequence[str]) -> Figure:
    """`names` are those of each movement's junction."""
    figure, panels = grid(len(diagrams), 1, 0.6 + 3.4 * len(diagrams), sharex=True)
    for axes, (title, ((begin_s, end_s), signals, paths, bands)) in zip(panels, diagrams.items()):
        length_m = max(crossing.at_m for crossing, _ in signals)
        bar_m = (length_m + 2 * BEYOND_M) / 70
        for onward, colour, word in ((1, BLUE, "up"), (-1, ORANGE, "down")):
            lines = [path - [begin_s, 0] for way, path in paths if way == onward]
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, label=f"vehicles going {word}"))
            corners = [band - [begin_s, 0] for way, band in bands if way == onward]
            axes.add_collection(
                PolyCollection(corners, facecolors=colour, alpha=0.2, linewidths=0, label=f"green band going {word}")
            )
        for crossing, greens in signals:  # each direction's bar lies just beyond its stop line
            band = (crossing.at_m, crossing.onward * bar_m)
            axes.broken_barh(
                [(0, end_s - begin_s)], band, color=GREY if greens is None else VERMILION, linewidth=0, zorder=3
            )
            spans = [(begin - begin_s, end - begin) for begin, end in greens or ()]
            axes.broken_barh(spans, band, color="#bfe8d5", edgecolor=GREEN, linewidth=0.4, zorder=3)
        places = {crossing.at_m: shortened(names[crossing.movement], 30) for crossing, _ in signals}
        axes.set_yticks(list(places), [f"{name}\n{at_m:.0f} m" for at_m, name in places.items()], fontsize=8)
        axes.set(title=title, xlim=(0, end_s - begin_s), ylim=(-BEYOND_M, length_m + BEYOND_M))
    panels[-1].set_xlabel("time (s)")
    legend(figure)
    return figure
