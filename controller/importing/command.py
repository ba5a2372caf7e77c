"""The command `import`."""

from pathlib import Path
from typing import NamedTuple

from controller.importing.osm import NET, import_osm
from controller.importing.synchro import FILES, import_synchro
from controller.results.folder import digest_file, results_folder, staged
from controller.support.errors import InputError
from controller.support.reading import remembering_reads
from controller.support.text import open_bytes

NOTES = "notes.txt"


class Imported(NamedTuple):
    folder: Path
    notes: list[str]  # what was guessed, and what could not be carried over


@remembering_reads()
def import_network(file: str | Path, *, out: str | Path | None = None, overwrite: bool = False) -> Imported:
    """Write net.xml from an OpenStreetMap extract. From a Synchro model in UTDF, also a demand and run.sumocfg."""
    path = Path(file).expanduser().absolute()
    with open_bytes(path) as stream:
        start = stream.read(4096)
    if b"OSMHeader" in start:
        raise InputError(f"{path}: this is OpenStreetMap's binary form. Convert it with: osmium cat FILE -o city.osm")
    is_osm = b"<osm" in start
    names, identity = [NOTES, *([NET] if is_osm else FILES)], digest_file(path)
    with (
        results_folder(out, f"import-{path.name.partition('.')[0]}", names, identity) as folder,
        staged(folder, names, identity, overwrite) as stage,
    ):
        notes = (import_osm if is_osm else import_synchro)(path, stage)
        (stage / NOTES).write_text("".join(f"{note}\n" for note in notes), "utf-8")
    return Imported(folder, notes)
