"""Text in CSV cells, kept as text in a spreadsheet."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def id_cell(name: str) -> str:
    """A SUMO id, quoted for CSV. Ids such as -2810#0_1 are common and must match the network, so they stay as they
    are; only an id that could call a function or a program is guarded."""
    if not name.startswith("-") or any(sign in name for sign in "(|!"):
        name = as_text(name)
    return '"' + name.replace('"', '""') + '"' if any(sign in name for sign in ',"\n\r') else name
