"""The one place that sets how kernels are compiled, and where their machine code is kept.

With NUMBA_DISABLE_JIT=1 in the environment nothing is compiled, and a debugger can step through all of it.
"""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from controller.support.scratch import personal_cache

F = TypeVar("F", bound=Callable[..., object])
PACKAGE = Path(__file__).resolve().parents[1]
# Outside its own folder, a kernel calls only into these.
_LOWER_LAYERS = ("support", "domain", "parameters", "rsu/sensing/matching.py")
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def source_digest(*parts: str) -> str:
    """Of the Python files in these parts of the package, each a folder or a file."""
    digest = hashlib.sha256()
    for part in parts:
        for path in sorted([PACKAGE / part, *(PACKAGE / part).rglob("*.py")], key=Path.as_posix):
            if path.suffix == ".py":
                digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()


@cache
def code_digest() -> str:
    """Return a digest of SUMO's version, and of all our code and trained networks that can change a result."""
    parts = [path.name for path in sorted(PACKAGE.iterdir()) if path.name not in ("cli", "report", "__pycache__")]
    networks = [path.read_text("utf-8") for path in sorted(PACKAGE.rglob("trained/*.json"))]
    return hashlib.sha256(f"{version('eclipse-sumo')}{source_digest(*parts)}{networks}".encode()).hexdigest()


def _cache_homes() -> list[Path]:
    install = f"probequeue-{hashlib.sha256(bytes(PACKAGE)).hexdigest()[:12]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [Path(chosen, install) if chosen else PACKAGE / "__pycache__", personal_cache() / install]


@cache
def _cache_folder(layer: str) -> Path | None:
    """Where the kernels of one layer are kept, or None if no place can be written.

    numba notices an edit only in a kernel's own file, not in what it calls. So the folder is named by all the
    source that the kernel can reach, and the folders of other versions are removed.
    """
    prefix = f"kernels-{layer.rpartition('/')[2]}-"
    name = prefix + source_digest(layer, *_LOWER_LAYERS)[:16]
    for home in _cache_homes():
        try:
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
        except OSError:
            continue
        for other in home.glob(f"{prefix}*"):
            if other.name != name:
                shutil.rmtree(other, ignore_errors=True)
        return home / name
    return None


def kernel(function: F) -> F:
    """A function that Python calls and that runs as machine code. It is compiled on first use, and kept on disk."""
    _, layer, stage, *_ = function.__module__.split(".")
    folder = _cache_folder(f"rsu/{stage}" if layer == "rsu" else layer)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")  # numba reads it now, and not again
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before


def formula(function: F) -> F:
    """A plain Python function that kernels may call too. It is then compiled as a part of them."""
    return cast(F, register_jitable(**_OPTIONS)(function))


@cache
def _say_compiling() -> None:
    logging.getLogger("probequeue").warning("Compiling for this machine. That takes about 20 s, and is done once.")


def warn_if_uncompiled(layer: str) -> None:
    """For a process that is about to wait, in silence, for others that will compile."""
    folder, config = _cache_folder(layer), cast(Any, numba.config)
    if not config.DISABLE_JIT and (folder is None or not any(folder.rglob("*.nbi"))):
        _say_compiling()


class _WhileCompiling(event.Listener):
    """Tells the user, and lets LLVM look for vector instructions only where the loops are long.

    The other kernels' loops are too short to gain by them, and the search would add a tenth to the time.
    """

    def __init__(self) -> None:
        self._before: list[bool] = []

    def on_start(self, started: Any) -> None:
        config, module = cast(Any, numba.config), str(started.data["dispatcher"].py_func.__module__)
        self._before.append(config.LOOP_VECTORIZE)
        if module.startswith(f"{PACKAGE.name}."):
            _say_compiling()
            config.LOOP_VECTORIZE = module.startswith(f"{PACKAGE.name}.rsu.control.") or module.endswith(
                (".neural", ".paths")
            )

    def on_end(self, ended: Any) -> None:
        cast(Any, numba.config).LOOP_VECTORIZE = self._before.pop()


event.register("numba:compile", _WhileCompiling())
