"""Release 0.1, unpacked from git, so that a benchmark can run it beside this tree on the same interpreter."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "3fbc66f"
ROOT = Path(__file__).resolve().parents[1]


def unpack_release(folder: Path, commit: str = COMMIT) -> Path:
    if not (folder / "run_sim.py").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def python_in(tree: Path, *words: object) -> str:
    """What Python prints when it runs these words on that tree's code."""
    environment = {**os.environ, "PYTHONPATH": str(tree)}
    return subprocess.check_output([sys.executable, *map(str, words)], cwd=tree, env=environment, text=True)
