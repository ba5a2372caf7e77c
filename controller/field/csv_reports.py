"""Reports from CSV: our own recordings, or any table with an id, a time, a position and a speed."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controller.domain.errors import InputError
from controller.field.batch import Batch
from controller.field.table import Column, fold, open_table
from controller.field.values import Numbers, Times, bare
from controller.settings.replay import Forms

TIME_HEADERS = ("time", "timestamp", "datetime", "t", "times", "timestep", "timesteptime")
_DEGREES = {"x": ("lon", "long", "lng", "longitude"), "y": ("lat", "latitude")}
_HEADERS = {
    "id": ("id", "vehicleid", "vehicle", "vehid", "trackid", "tripid", "pseudonym"),
    "time": TIME_HEADERS,
    "x": ("x", "xm", "vehiclex", "easting", *_DEGREES["x"]),
    "y": ("y", "ym", "vehicley", "northing", *_DEGREES["y"]),
    "speed": ("speed", "vehiclespeed", "velocity", "v", "speedms", "speedmps", "speedkmh", "speedkph", "speedmph"),
    "heading": ("heading", "vehicleangle", "angle", "bearing", "course", "headingdeg"),
    "length": ("length", "lengthm", "vehiclelength"),
}
_UNITS = {
    "speed": {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "fts": 0.3048},
    "length": {"m": 1.0, "cm": 0.01, "ft": 0.3048},
}


def _factor(path: Path, role: str, column: Column, stated: str | None) -> float:
    """To SI units: by the settings, or else by the header."""
    unit = fold(stated or column.unit)
    if not unit:
        return _UNITS[role].get(column.name.removeprefix(role), 1.0)
    if unit not in _UNITS[role]:
        raise InputError(f"{path}: the unit of '{column.header}' is unknown. Set units.{role} in a --config file.")
    return _UNITS[role][unit]


def read_csv(path: Path, forms: Forms, dropped: Counter[str]) -> Iterator[Batch]:
    named = forms.columns.model_dump(exclude_none=True)
    headers = {role: (named[role],) if role in named else usual for role, usual in _HEADERS.items()}
    with open_table(path, headers, ["id", "time", "x", "y", "speed", *named], "columns") as table:
        columns = table.columns
        numbers = Numbers(path, forms.decimal, table.separator)
        times = Times(numbers, forms, columns["time"].unit)
        crs = "lonlat" if all(columns[axis].name in names for axis, names in _DEGREES.items()) else "network"
        factors = {
            role: _factor(path, role, columns[role], getattr(forms.units, role)) for role in _UNITS if role in columns
        }
        for lines, cells in table.chunks():
            values = {role: np.full(len(lines), np.nan) for role in ("heading", "length")}
            numeric = [role for role in columns if role not in ("id", "time")]
            for role in numeric:
                numbers.settle(cells[role][:500])
            for role in numeric:
                values[role] = numbers.column(cells[role], lines, columns[role].header) * factors.get(role, 1.0)
            if forms.units.heading != "compass":  # anticlockwise from east
                turned = np.degrees(values["heading"]) if forms.units.heading == "radians" else values["heading"]
                values["heading"] = (90 - turned) % 360
            names = {name: bare(name) for name in set(cells["id"])}
            time = times.column(cells["time"], lines, columns["time"].header)
            yield Batch([names[name] for name in cells["id"]], time, **values, crs=crs, position="front")
        dropped["cut short"] += table.cut_short
