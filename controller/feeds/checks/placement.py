"""Puts a feed's positions on the map, and finds the cause where they miss it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from controller.domain.junction import Road
from controller.feeds.readers.batch import Batch
from controller.support.errors import InputError


class Area(NamedTuple):
    """The part of a network that is watched."""

    project: Callable[[str, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]  # from a crs to network metres
    box: tuple[float, float, float, float]  # least x and y, greatest x and y
    least_speed_limit: float
    roads: Sequence[Road]

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (self.box[0] <= x) & (x <= self.box[2]) & (self.box[1] <= y) & (y <= self.box[3])

    def _is_hit(self, crs: str, x: np.ndarray, y: np.ndarray) -> bool:
        try:
            return bool(self.holds(*self.project(crs, x, y)).any())
        except InputError:
            return False

    def takes_as_degrees(self, sample: Batch) -> bool:
        """Degrees taken for metres can land on the map by chance, all on one spot."""
        if max(np.nanmax(axis) - np.nanmin(axis) for axis in (sample.x, sample.y)) > 1:
            return False
        return self._is_hit("lonlat", sample.x, sample.y) or self._is_hit("lonlat", sample.y, sample.x)

    def why_missed(self, sample: Batch, crs: str) -> str:
        x, y, box = sample.x, sample.y, self.box
        exchange = "Exchange columns.x and columns.y in a --config file"
        if crs != "lonlat" and self._is_hit("lonlat", x, y):
            return "They fit it as longitude and latitude, so add --crs lonlat."
        if self._is_hit("lonlat", y, x):
            return f"Latitude and longitude are swapped. {exchange}, with crs: lonlat."
        if self._is_hit(crs, y, x):
            return f"x and y are swapped. {exchange}."
        if self._is_hit("network", x, y):
            return "They fit it as network metres, so add --crs network."
        return (
            f"They lie near ({np.nanmedian(x):.7g}, {np.nanmedian(y):.7g}) in {crs}, and the watched roads span x "
            f"{box[0]:.0f} to {box[2]:.0f} and y {box[1]:.0f} to {box[3]:.0f} in network metres. Check the network, "
            "and the projection in --crs."
        )
