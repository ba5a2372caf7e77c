"""A sweep's finished runs: one small file each, named by a digest of all that shaped it."""

import json
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.results.result import VERSION


class RunStore:
    """It also finds the runs in the `others`, which are the stores of other sweeps, and takes a copy of those."""

    def __init__(self, folder: Path, others: Iterable[Path] = ()) -> None:
        self._folder, self._others = folder, [each for each in others if each != folder]

    def load(self, key: str) -> dict[str, Any] | None:
        """Return a run's summary, or None where the run is missing or its file is damaged."""
        for folder in (self._folder, *self._others):
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads((folder / f"{key}.json").read_text("utf-8"))
                if (stored["version"], stored["key"]) == (VERSION, key):
                    if folder != self._folder:
                        self.save(key, stored["settings"], stored["summary"])
                    return dict(stored["summary"])
        return None

    def save(self, key: str, settings: dict[str, Any], summary: dict[str, Any]) -> None:
        stored = {"version": VERSION, "key": key, "settings": settings, "summary": summary}
        self._write(f"{key}.json", json.dumps(stored, allow_nan=False))

    def edition(self, plugin: str, is_unchanged: bool) -> str:
        """Return a mark for the runs that use this plugin. It is new, unless the user says that nothing has changed.

        A user's code can read any file, so no digest could tell whether its earlier results still hold.
        """
        path = self._folder / f".edition-{plugin}"
        if is_unchanged and path.is_file():
            return path.read_text("utf-8")
        self._write(path.name, mark := secrets.token_hex(8))
        return mark

    def _write(self, name: str, text: str) -> None:
        self._folder.mkdir(exist_ok=True)
        partial = self._folder / f".{name}.{os.getpid()}"
        try:
            partial.write_text(text, "utf-8")
            partial.replace(self._folder / name)
        finally:
            partial.unlink(missing_ok=True)
