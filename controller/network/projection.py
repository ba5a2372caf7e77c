"""From longitude and latitude, or any EPSG system, to a network's own metres."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from controller.support.errors import InputError

SIMPLE = "-"  # netconvert's --simple-projection
_METRES_EAST, _METRES_NORTH = 111_320.0, 111_136.0  # that it takes for a degree at the equator


@lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    code = "EPSG:4326" if source in ("lonlat", "wgs84") else f"EPSG:{source}" if source.isdigit() else source
    try:
        return Transformer.from_crs(code, target, always_xy=True)
    except ProjError:
        raise InputError(f"--crs: '{source}' is unknown. Give network, lonlat, or a code such as EPSG:32632.") from None


@dataclass(frozen=True)
class Projection:
    """A network's <location>."""

    parameters: str = "!"
    offset: tuple[float, float] = (0.0, 0.0)

    @property
    def is_georeferenced(self) -> bool:
        return len(self.parameters) > 1 or self.parameters == SIMPLE

    def to_network(self, crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if crs.lower() == "network":
            return x, y
        if not self.is_georeferenced:
            raise InputError(
                f"The reports are in {crs}, but the network is not georeferenced. Build it with a projection, or give "
                "positions in its own metres."
            )
        target = "EPSG:4326" if self.parameters == SIMPLE else self.parameters
        x, y = np.array(_transformer(crs.lower(), target).transform(x.tolist(), y.tolist()))
        if self.parameters == SIMPLE:
            x, y = x * _METRES_EAST * np.cos(np.radians(y)), y * _METRES_NORTH
        return np.add(x, self.offset[0]), np.add(y, self.offset[1])
