"""A table in CSV, Parquet or JSON, as chunks of the columns that a reader wants."""

import csv
import glob
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import duckdb
import numpy as np
import pandas as pd

from controller.feeds.database import Database
from controller.feeds.readers.csv_text import LONGEST_LINE, Heading, TidyText, find_heading
from controller.feeds.readers.files import format_of
from controller.feeds.readers.headers import Layout
from controller.feeds.readers.messages import Messages, flattened
from controller.feeds.readers.numbers import Numbers, bare
from controller.support.errors import InputError

SPARE_CELLS = 20  # a spreadsheet may end its rows with empty cells beyond the header
_END = "end of this piece"
_ISO_TIME, _ISO_ZONE = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?", r"(Z|[+-]\d\d:\d\d)"
_TEXT_ROLES = ("id", "other id", "type", "junction", "signal id", "group", "detector")  # whose cells may start with #


@dataclass
class Chunk:
    """Some thousands of rows. A role's text is under its name, and if it was asked for as a number, under `#name`.

    A time in ISO 8601 is under `wall_s` if it has no zone, and else under `utc_s`, with its offset under `ahead_s`.
    """

    table: "Table"
    cells: pd.DataFrame

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def lines(self) -> np.ndarray:
        return self.cells["line"].to_numpy()

    def each(self, role: str, read: Callable[[str], Any], cells: "pd.Series | None" = None) -> tuple[np.ndarray, list]:
        """Read each distinct text once. Returns every row's place among the values, or -1 where it has no text."""
        places, texts = pd.factorize(self.cells[role] if cells is None else cells)
        values = []
        for place, text in enumerate(texts.tolist()):
            try:
                values.append(read(text))
            except (ValueError, OverflowError) as error:
                if isinstance(error, InputError):
                    raise
                where = self.table.where(self.lines[np.argmax(places == place)])
                raise InputError(f"{where}: {self.table.columns[role].header} '{text[:60]}' {error}.") from None
        return places, values

    def texts(self, role: str) -> np.ndarray:
        if role not in self.cells:
            return np.full(len(self), "", object)
        places, texts = self.each(role, bare)
        return np.array([*texts, ""], object)[places]

    def numbers(self, role: str) -> np.ndarray:
        """NaN where the value is unavailable, or the table has no such column."""
        if role not in self.cells:
            return np.full(len(self), np.nan)
        places, values = self.each(role, self.table.numbers.number)
        return np.where(places < 0, self.cells[f"#{role}"].to_numpy(float), np.array([*values, np.nan])[places])


def _iso_times(cell: str) -> dict[str, str]:
    """Return the SQL for the seconds since 1970 of a time in ISO 8601, without a zone and with one, and its offset."""
    forms = {"wall_s": (_ISO_TIME, "TIMESTAMP"), "utc_s": (_ISO_TIME + _ISO_ZONE, "TIMESTAMPTZ")}
    read = {
        name: f"CASE WHEN regexp_full_match({cell}, '{form}') THEN epoch_us(TRY_CAST({cell} AS {kind})) / 1e6 END"
        for name, (form, kind) in forms.items()
    }
    wall_s = f"CASE WHEN {cell}[-1] = 'Z' THEN utc_s ELSE epoch_us(TRY_CAST({cell}[:-7] AS TIMESTAMP)) / 1e6 END"
    return read | {"ahead_s": f"CASE WHEN utc_s IS NOT NULL THEN round({wall_s} - utc_s) END"}


class Table(ABC):
    def __init__(self, database: Database, path: Path, headers: Sequence[str], layout: Layout, numbers: Numbers):
        self._database, self.path, self.headers, self.numbers = database, path, headers, numbers
        self.columns = layout.find(headers, str(path))
        if layout.lacks(self.columns):
            raise layout.refusal(headers, str(path))
        self.cut_short = False  # its last row ends early, as when a logger is stopped
        self.commented_out = 0  # rows

    @abstractmethod
    def chunks(self, texts: Collection[str], numbers: Collection[str] = ()) -> Iterator[Chunk]:
        """The roles that the table has, of these. Of a number, only a cell that is no plain one comes as text."""

    def where(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def stored_as(self, role: str) -> str:
        """The column's type, in DuckDB's words."""
        return "VARCHAR"

    def _selection(self, cells: Sequence[str], texts: Collection[str], numbers: Collection[str]) -> str:
        """SQL for the roles. `cells` has that of each column."""
        parts = []
        for role, column in self.columns.items():
            cell, kind = cells[column.at], self.stored_as(role)
            if role in texts:
                parts.append(f'{cell}::VARCHAR AS "{role}"')
            elif role in numbers:
                number = f"epoch({cell})" if kind.startswith("TIMESTAMP") else f"TRY_CAST({cell} AS DOUBLE)"
                if kind == "VARCHAR":  # DuckDB would read 1_0 as ten, and 1.234 as little more than one
                    odd, mark = ("[_.]", ",") if self.numbers.decimal == "," else ("_", ".")
                    plain = f"TRY_CAST(replace({cell}, '{mark}', '.') AS DOUBLE)"
                    number = f"CASE WHEN NOT regexp_matches({cell}, '{odd}') THEN {plain} END"
                read = {f'"#{role}"': number} | (_iso_times(cell) if (role, kind) == ("time", "VARCHAR") else {})
                parts += [f"{value} AS {name}" for name, value in read.items()]
                parts.append(f'CASE WHEN coalesce({", ".join(read)}) IS NULL THEN {cell}::VARCHAR END AS "{role}"')
        return ", ".join(parts)


class _Csv(Table):
    def __init__(self, database: Database, path: Path, heading: Heading, layout: Layout, decimal: str | None) -> None:
        super().__init__(database, path, heading.headers, layout, Numbers(decimal, heading.separator))
        self._heading = heading

    def _blocks(self) -> Iterator[str]:
        first = [role for role, column in self.columns.items() if column.at == 0]
        text = TidyText(self.path, self._heading, all(role in _TEXT_ROLES for role in first))
        yield from text
        self.commented_out = text.commented_out

    def chunks(self, texts: Collection[str], numbers: Collection[str] = ()) -> Iterator[Chunk]:
        for at in (column.at for role, column in self.columns.items() if role in numbers and role != "time"):
            self.numbers.settle(row[at] for row in self._heading.sample if at < len(row))
        above, text, short = self._heading.line, "", None
        for block in self._blocks():
            text += block
            rows = self._split(text, above, texts, numbers)
            if not rows["ends"].iloc[-1]:  # a quoted cell is still open, and may close in the next block
                if len(text) > 2 * LONGEST_LINE:
                    break
                continue
            self._check_lines(text, above, rows)
            above, text, rows = above + text.count("\n"), "", rows[~rows["is_blank"] & ~rows["ends"]]
            odd = rows["line"][rows["is_short"] | rows["is_long"]]
            if len(rows) and (short or rows["is_long"].any() or rows["is_short"].iloc[:-1].any()):
                raise self._ragged(short or odd.iloc[0])
            short = odd.iloc[0] if len(odd) else short
            if len(rows := rows[~rows["is_short"]]):
                yield Chunk(self, rows)
        if text:
            raise InputError(f"{self.where(rows['line'].iloc[-1])}: a quoted cell never ends. Check its quotes.")
        self.cut_short = short is not None

    def _check_lines(self, text: str, above: int, rows: pd.DataFrame) -> None:
        """Make sure that every line of the text is in some row, and that no quoted cell has swallowed a whole row."""
        if len(rows) == text.count("\n") + 1:  # with the last line, which marks the end
            return
        separator, line = self._heading.separator, above + 1
        reader, count = csv.reader(io.StringIO(text), delimiter=separator), 0
        with suppress(csv.Error):  # as for a cell of over 128 KiB, which is then named below
            for cells in reader:
                inner = [each for cell in cells for each in cell.split("\n")[1:]]
                if any(each.count(separator) >= len(self.headers) - 1 for each in inner):
                    break
                line, count = above + reader.line_num + 1, count + 1
        if count + 1 != len(rows):
            raise InputError(
                f"{self.where(line)}: a quote opens here, and its cell runs on over the rows below. Remove the stray "
                "quote, or double it within a quoted cell."
            )

    def _split(self, text: str, above: int, texts: Collection[str], numbers: Collection[str]) -> pd.DataFrame:
        """At a quote that never closes, DuckDB drops the rest in silence. So a last line marks that it got through."""
        width, piece = len(self.headers), self._database.folder / "piece.csv"
        piece.write_text(f"{text}{_END}\n", "utf-8", newline="")
        cells = [f"c{at}" for at in range(width + SPARE_CELLS)]
        query = f"""
            SELECT {above} + row_number() OVER () AS line, {self._selection(cells, texts, numbers)},
                coalesce(c0 = '{_END}', false) AS ends,
                if(c0 > '!', false, regexp_full_match(concat({", ".join(cells)}), '\\s*')) AS is_blank,
                c{max(column.at for column in self.columns.values())} IS NULL AS is_short,
                c{width} IS NOT NULL AND trim(concat({", ".join(cells[width:])})) <> '' AS is_long
            FROM read_csv(?, columns = ?, delim = ?, quote = '"', escape = '"', new_line = '\\n', nullstr = '\x01',
                header = false, auto_detect = false, null_padding = true, parallel = false, hive_partitioning = false,
                buffer_size = {16 * LONGEST_LINE}, max_line_size = {4 * LONGEST_LINE})
        """
        values = glob.escape(str(piece)), dict.fromkeys(cells, "VARCHAR"), self._heading.separator
        try:
            return self._database.connection.execute(query, values).df()
        except duckdb.InvalidInputException as error:
            words = str(error).partition("Line: ")[2].split()
            line = above + int(words[0] if words and words[0].isdigit() else 1)
            if "Expected Number of Columns" in str(error):
                raise self._ragged(line) from None
            raise InputError(f"{self.where(line)}: the row cannot be split into cells. Check its quotes.") from None

    def _ragged(self, line: int) -> InputError:
        return InputError(
            f"{self.where(line)}: the row does not have the header's {len(self.headers)} cells. Quote any cell that "
            "holds the separator, such as a decimal comma."
        )


class _Json(_Csv):
    """An object for each row. It is read as the CSV that it amounts to."""

    def where(self, line: int) -> str:
        return f"{self.path}, record {line}"

    def _blocks(self) -> Iterator[str]:
        messages = Messages(self.path)
        records = (flattened(record) for _, record in messages)
        while chunk := list(islice(records, 5000)):
            text = io.StringIO()
            csv.DictWriter(text, self.headers, extrasaction="ignore", lineterminator="\n").writerows(chunk)
            yield text.getvalue()
        if messages.cut_short:
            yield "a row that is cut short\n"


class _Parquet(Table):
    _SOURCE = "read_parquet(?, hive_partitioning = false) AS file"

    def __init__(self, database: Database, path: Path, layout: Layout, decimal: str | None) -> None:
        self._database, self.path = database, path
        headers, self._cells, self._types = zip(*self._leaves("", ""))
        # DuckDB gives these no zone, although the format defines them as instants in UTC.
        in_utc = "type = 'INT96' OR regexp_matches(logical_type, '^TimestampType\\(isAdjustedToUTC=1')"
        schema = self._frames(f"SELECT name FROM parquet_schema(?) WHERE {in_utc}")
        self._in_utc = {name for rows in schema for name in rows["name"]}
        super().__init__(database, path, headers, layout, Numbers(decimal))

    def _frames(self, query: str) -> Iterator[pd.DataFrame]:
        try:
            yield from self._database.read_file(query, glob.escape(str(self.path)))
        except duckdb.Error as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.path}: cannot be read as Parquet ({cause}). Copy it again, unzipped.") from None

    def _leaves(self, header: str, cell: str) -> Iterator[tuple[str, str, str]]:
        """The header, SQL and type of each column. A nested one is named as in `location.latitude`."""
        (described,) = self._frames(f"DESCRIBE SELECT {f'unnest({cell})' if cell else '*'} FROM {self._SOURCE}")
        for name, kind in zip(described["column_name"], described["column_type"]):
            quoted = '"' + name.replace('"', '""') + '"'
            inner = f"({cell}).{quoted}" if cell else f"file.{quoted}"
            if kind.startswith("STRUCT") and kind.endswith(")"):
                yield from self._leaves(f"{header}{name}.", inner)
            else:
                yield header + name, inner, kind

    def where(self, line: int) -> str:
        return f"{self.path}, row {line}"

    def stored_as(self, role: str) -> str:
        at = self.columns[role].at
        is_instant = self.headers[at] in self._in_utc or self.headers[at].rpartition(".")[2] in self._in_utc
        return "TIMESTAMP WITH TIME ZONE" if is_instant else self._types[at]

    def chunks(self, texts: Collection[str], numbers: Collection[str] = ()) -> Iterator[Chunk]:
        selection = self._selection(self._cells, texts, numbers)
        for rows in self._frames(f"SELECT row_number() OVER () AS line, {selection} FROM {self._SOURCE}"):
            yield Chunk(self, rows)


def _open_table(database: Database, path: Path, kind: str, layout: Layout, decimal: str | None) -> Table | None:
    if kind == "parquet":
        return _Parquet(database, path, layout, decimal)
    if kind == "json":
        first = islice(Messages(path), 1000)
        headers = list(dict.fromkeys(key for _, record in first for key in flattened(record)))
        return _Json(database, path, Heading(0, "", ",", headers, []), layout, decimal) if headers else None
    heading = find_heading(path, layout)
    return heading and _Csv(database, path, heading, layout, decimal)


def open_files(
    database: Database, files: Sequence[Path], layout: Layout, decimal: str | None, is_message: Callable[[Any], bool]
) -> dict[Path, Table | Literal["xml", "messages"]]:
    """Each file as a table, or the word for what it is instead. One with nothing in it is left out.

    JSON is a table, unless `is_message` holds for one of its first records.
    """
    opened: dict[Path, Table | Literal["xml", "messages"]] = {}
    for path in files:
        kind = format_of(path)
        if kind == "xml":
            opened[path] = "xml"
        elif kind == "json" and any(is_message(record) for _, record in islice(Messages(path), 1000)):
            opened[path] = "messages"
        elif table := _open_table(database, path, kind, layout, decimal):
            opened[path] = table
    return opened
