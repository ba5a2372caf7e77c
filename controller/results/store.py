"""A sweep's finished runs: one small file each, named by a digest of all that shaped it."""

import json
import os
from pathlib import Path
from typing import Any

from controller.results.result import VERSION


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, key: str) -> dict[str, Any] | None:
        """None where the run is missing or its file is damaged."""
        try:
            stored = json.loads((self._folder / f"{key}.json").read_text("utf-8"))
            return dict(stored["summary"]) if (stored["version"], stored["key"]) == (VERSION, key) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, key: str, settings: dict[str, Any], summary: dict[str, Any]) -> None:
        self._folder.mkdir(exist_ok=True)
        partial = self._folder / f".{key}.{os.getpid()}"
        try:
            stored = {"version": VERSION, "key": key, "settings": settings, "summary": summary}
            partial.write_text(json.dumps(stored, allow_nan=False), "utf-8")
            partial.replace(self._folder / f"{key}.json")
        finally:
            partial.unlink(missing_ok=True)
