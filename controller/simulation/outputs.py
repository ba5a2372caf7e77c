"""Where the outputs go that a user's configuration asks of SUMO."""

import csv
import gzip
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from controller.simulation.bundle import Bundle
from controller.simulation.inputs import SumoInputs
from controller.support.errors import InputError
from controller.support.reading import was_read
from controller.support.xml import read_tags


def _refuse_input(path: Path) -> None:
    if was_read(path):
        raise InputError(f"--sumo-args: SUMO would write over {path}, which this run reads. Choose another name.")


def refuse_outputs_over_inputs(bundle: Bundle) -> None:
    for destination in bundle.destinations.values():
        _refuse_input(Path(destination))


def _trip_rows(tripinfo: Path, header: str) -> Iterator[dict[str, str]]:
    """A row for each trip, with SUMO's names for the columns."""
    row: dict[str, str] = {}
    for name, attributes, _ in read_tags(tripinfo):
        if name == "tripinfo" and attributes is None:
            yield row
        elif attributes is not None:
            row = {} if name == "tripinfo" else row
            row |= {key if header == "plain" else f"{name}_{key}": value for key, value in attributes.items()}


def _write_trip_table(tripinfo: Path, path: Path, options: dict[str, str]) -> None:
    header, separator = options.get("output.column-header", "auto"), options.get("output.column-separator", ";")
    columns = list(dict.fromkeys(key for row in _trip_rows(tripinfo, header) for key in row)) or ["tripinfo_id"]
    table = path.parent.parent / "trips.csv"
    with table.open("w", encoding="utf-8", newline="") as file:
        rows = csv.DictWriter(file, columns, delimiter=separator[:1], lineterminator="\n")
        if header != "none" or path.suffix == ".parquet":
            rows.writeheader()
        rows.writerows(_trip_rows(tripinfo, header))
    if path.suffix == ".parquet":
        import duckdb

        with duckdb.connect() as database:
            database.read_csv(str(table), header=True, sep=separator[:1], sample_size=-1).write_parquet(str(path))
    else:
        _copy(table, path)


def _copy(source: Path, path: Path) -> None:
    with source.open("rb") as old, (gzip.open if path.suffix == ".gz" else open)(path, "wb") as new:
        shutil.copyfileobj(old, new)


def deliver_outputs(inputs: SumoInputs, bundle: Bundle, folder: Path, reserved: Collection[str]) -> None:
    """Move them into the run's folder, or to where --sumo-args said."""
    # SUMO writes one tripinfo only, and that is ours. So the user's is made from it.
    if (theirs := inputs.options.get("tripinfo-output", "")).startswith("outputs/"):
        if theirs.removesuffix(".gz").endswith((".csv", ".parquet")):
            _write_trip_table(folder / "tripinfo.xml", inputs.folder / theirs, inputs.options)
        else:
            _copy(folder / "tripinfo.xml", inputs.folder / theirs)
    for path in sorted((inputs.folder / "outputs").iterdir()):
        # The saved states add their time to the name that was given.
        written = f"outputs/{path.name}"
        given = max((name for name in bundle.outputs if written.startswith(name)), key=len, default=written)
        name, ending = bundle.outputs.get(given, path.name), written.removeprefix(given)
        if given in bundle.destinations:
            _refuse_input(destination := Path(bundle.destinations[given] + ending))
        else:
            destination = folder / (f"sumo-{name}" if name + ending in reserved else name + ending)
        shutil.move(path, destination)
