"""Text in CSV cells, kept as text in a spreadsheet."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

IDS = ("junction", "approach", "lane", "exit")  # the columns that hold SUMO's ids
NAMES = ("junction_name", "street", "movement", "permitted", "phase", "note")  # and those with other text of the user's
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def id_text(name: str) -> str:
    """SUMO ids such as -2810#0_1 are common and must match the network, so a leading minus alone is left as it is."""
    return name if name.startswith("-") and not any(sign in name for sign in "(|!") else as_text(name)


def id_cell(name: str) -> str:
    """`id_text`, quoted for CSV."""
    name = id_text(name)
    return '"' + name.replace('"', '""') + '"' if any(sign in name for sign in ',"\n\r') else name


def write_table(path: Path, table: "pd.DataFrame") -> None:
    guarded = {name: table[name].map(id_text if name in IDS else as_text) for name in (*IDS, *NAMES) if name in table}
    table.assign(**guarded).round(3).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")
