"""Numbers as people write them. Where a form has two readings, the message says so."""

import math
import re
from collections.abc import Iterable

UNAVAILABLE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "unavailable", "unknown", "-", "--", "—", "?", "nat"}
_GROUPS = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"


def bare(cell: str) -> str:
    """Without the spaces, and the guards with which a spreadsheet keeps a cell as text."""
    cell = cell.strip().lstrip("'")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


class Numbers:
    """Reads one file's numbers. The first cell that shows the decimal mark settles it for the rest."""

    def __init__(self, decimal: str | None, separator: str = ",") -> None:
        self.decimal = decimal
        self._likely = "," if separator == ";" else None  # semicolons are how spreadsheets make room for the comma

    def number(self, cell: str) -> float:
        """NaN where the value is unavailable. Raises ValueError with the cause."""
        text = re.sub(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3})", "", bare(cell)).replace("−", "-").replace("–", "-")
        if text.lower() in UNAVAILABLE:
            return math.nan
        marks = re.findall("[.,]", text)
        if marks:
            mark, other = marks[-1], ".,".replace(marks[-1], "")
            may_group = re.fullmatch(_GROUPS % re.escape(mark), text)
            if may_group and (len(marks) > 1 or self.decimal == other):
                text = text.replace(mark, "")
            elif may_group and mark == "," and (self.decimal or self._likely) is None:
                raise ValueError(
                    "could hold a decimal comma or thousands. Set decimal to ',' or '.' in a --config file"
                )
            elif self.decimal == other:
                raise ValueError(f"has the decimal mark '{mark}', and the file's is '{other}'. Use one")
            else:
                whole, _, fraction = text.rpartition(mark)
                if other in whole and not re.fullmatch(_GROUPS % re.escape(other), whole):
                    raise ValueError("is not a number")
                text = f"{whole.replace(other, '')}.{fraction}"
                self.decimal = self.decimal if may_group else mark
        try:
            return float(text.replace("_", "?"))
        except ValueError:
            raise ValueError("is not a number") from None

    def settle(self, cells: Iterable[str]) -> None:
        """Look for a cell that shows the decimal mark, before any that might not."""
        for cell in cells if self.decimal is None else ():
            if found := re.fullmatch(r"\s*-?(?:\d+([.,])(?:\d{1,2}|\d{4,})|(?:0|\d{4,})([.,])\d+)\s*", cell):
                self.decimal = found[1] or found[2]
                return
