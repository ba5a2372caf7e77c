"""Reports from a table: our own recordings, SUMO's FCD, or any with an id, a time and a position."""

from collections.abc import Iterator

import numpy as np

from controller.feeds.findings import Findings
from controller.feeds.readers.batch import Batch, Form
from controller.feeds.readers.fcd import ON_FOOT, at_end_of_step
from controller.feeds.readers.headers import Layout, Role
from controller.feeds.readers.table import Table
from controller.feeds.readers.times import TIME_ROLES, Times
from controller.settings.replay import Forms
from controller.support.errors import InputError
from controller.support.text import fold

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "knots": 1852 / 3600, "cm/s": 0.01}
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "ft": 0.3048}
_SPELLINGS = {fold(unit): unit for unit in (*SPEED_UNITS, *_LENGTH_UNITS)} | {
    "mps": "m/s", "kph": "km/h", "kmph": "km/h", "kmhr": "km/h", "fps": "ft/s", "kn": "knots", "kt": "knots",
}  # fmt: skip
_DEGREES = {"x": ("lon", "long", "lng", "longitude"), "y": ("lat", "latitude")}
_IDS = (
    "vehicleid", "vehicle", "vehid", "trackid", "tripid", "pseudonym", "journeyid", "trajectoryid", "trajid",
    "orderid", "probeid", "objectid", "deviceid", "driverid", "personid",
)  # fmt: skip
_TYPES = ("vehicleclass", "vclass", "vehicletype", "objecttype", "agenttype", "class", "classification", "type")
# SUMO names its columns after whoever comes first in the file, be that a vehicle or a person.
_ROLES = {
    "id": Role(("id", *_IDS)),
    "other id": Role(_IDS),
    **TIME_ROLES,
    "x": Role(("x", "vehiclex", "personx", "easting", *_DEGREES["x"]), ("m", "deg")),
    "y": Role(("y", "vehicley", "persony", "northing", *_DEGREES["y"]), ("m", "deg")),
    "speed": Role(("speed", "vehiclespeed", "personspeed", "velocity", "v", "gpsspeed"), tuple(_SPELLINGS)),
    "vx": Role(("vx", "velocityx", "xvelocity", "velx", "speedx", "veast", "velocityeasting"), tuple(_SPELLINGS)),
    "vy": Role(("vy", "velocityy", "yvelocity", "vely", "speedy", "vnorth", "velocitynorthing"), tuple(_SPELLINGS)),
    "heading": Role(("heading", "vehicleangle", "personangle", "angle", "bearing", "course"), ("deg", "rad")),
    "length": Role(("length", "vehiclelength"), tuple(_LENGTH_UNITS)),
    "type": Role((*_TYPES, "persontype", "category", "mode")),
    "sumo edge": Role(("vehicleedge", "personedge", "edge")),
    "sumo lane": Role(("vehiclelane", "personlane", "lane")),
}
_NUMBERS = ("x", "y", "speed", "vx", "vy", "heading", "length")


def report_layout(forms: Forms) -> Layout:
    named = forms.columns.model_dump(exclude_none=True)
    roles = {role: usual for role, usual in _ROLES.items() if role != "other id" or "id" not in named}
    return Layout(roles, [["id", "time", "x", "y"]], "columns").naming(named)


def _unit(table: Table, role: str, stated: str | None, units: dict[str, float]) -> str:
    """By the settings, or else by the header."""
    column = table.columns.get(role)
    unit = stated or (_SPELLINGS.get(column.unit) if column and column.unit else next(iter(units)))
    if column and unit not in units:
        key = "length" if role == "length" else "speed"
        raise InputError(f"{table.path}: the unit of '{column.header}' is unknown. Set units.{key} in a --config file.")
    return str(unit)


def _id_role(table: Table) -> str:
    """A column `id` beside one such as `vehicle_id` may number the rows. It does if none of its values comes again."""
    if table.columns.get("other id", table.columns["id"]) == table.columns["id"]:
        return "id"
    for chunk in table.chunks(["id", "time"]):
        ids = chunk.texts("id")
        return "id" if len(set(ids)) < 0.99 * len(set(zip(ids, chunk.texts("time")))) else "other id"
    return "id"


def _is_fcd(table: Table) -> bool:
    names = {fold(header) for header in table.headers}
    return "timesteptime" in names or names >= {"time", "id", "angle", "pos", "lane", "slope"}


def _batches(table: Table, forms: Forms, times: Times, findings: Findings) -> Iterator[Batch]:
    columns, id_role, is_fcd = table.columns, _id_role(table), _is_fcd(table)
    has_lanes = is_fcd and any(any(chunk.texts("sumo lane")) for chunk in table.chunks(["sumo lane"]))
    speed_unit = _unit(table, "speed" if "speed" in columns else "vx", forms.units.speed, SPEED_UNITS)
    to_metres = _LENGTH_UNITS[_unit(table, "length", forms.units.length, _LENGTH_UNITS)]
    in_degrees = all(columns[axis].name in names for axis, names in _DEGREES.items())
    heading_unit = forms.units.heading if "heading" in columns else "compass"
    if heading_unit == "compass" and "heading" in columns and columns["heading"].unit.startswith("rad"):
        heading_unit = "compass-radians"
    form = Form("lonlat" if in_degrees else "network", "front", speed_unit, heading_unit)
    for chunk, time in times.read(table, [id_role, "type", *["sumo edge"] * has_lanes], _NUMBERS):
        east, north = chunk.numbers("vx"), chunk.numbers("vy")
        speed = chunk.numbers("speed") if "speed" in columns else np.hypot(east, north)
        heading = chunk.numbers("heading")
        if "heading" not in columns:
            heading = np.where(np.hypot(east, north) > 0, np.degrees(np.arctan2(east, north)) % 360, np.nan)
        ids, types = chunk.texts(id_role), chunk.texts("type")
        # In FCD a person has an edge, and a vehicle has a lane. But in a mesoscopic run all have only an edge.
        types[chunk.texts("sumo edge") != ""] = ON_FOOT
        x, y, length = chunk.numbers("x"), chunk.numbers("y"), chunk.numbers("length") * to_metres
        values = ids, types, time, x, y, speed * SPEED_UNITS[speed_unit], heading, length
        kept = (ids != "") | (not is_fcd)  # FCD gives a step without vehicles a row of its own
        if kept.any():
            yield Batch._make([*(each[kept] for each in values), form])
    findings.dropped["cut short"] += table.cut_short
    findings.dropped["commented out"] += table.commented_out


def read_report_table(table: Table, forms: Forms, times: Times, findings: Findings) -> Iterator[Batch]:
    batches = _batches(table, forms, times, findings)
    return at_end_of_step(batches, forms.step_length) if _is_fcd(table) else batches
