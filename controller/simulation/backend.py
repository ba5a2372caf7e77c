"""Starts SUMO in this process (libsumo) or beside it (traci), and always stops it again."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any

from controller.simulation.heap import holes_filled
from controller.simulation.programs import environment, failure, program
from controller.support.errors import InputError, RunError

_LIBSUMO_IN_USE = threading.Lock()
_ONE_AT_A_TIME = "libsumo runs one simulation per process, and one is running."


@cache
def _say_slower() -> None:
    logging.getLogger("probequeue").warning(
        f"{_ONE_AT_A_TIME} This one runs over a socket, with the same results, but several times as slowly. For full "
        "speed, close the other environment, or give each a process, as AsyncVectorEnv does."
    )


def _read(log: Path) -> str:
    return log.read_text(errors="replace") if log.exists() else ""


@contextmanager
def _console_to(log: Path) -> Iterator[None]:
    """libsumo prints load errors itself and raises only 'Process Error', so catch what it prints."""
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    saved = os.dup(2)
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@contextmanager
def _in_process(libsumo: Any, arguments: Sequence[str], log: Path) -> Iterator[Any]:
    if not _LIBSUMO_IN_USE.acquire(blocking=False):
        raise RunError(f"{_ONE_AT_A_TIME} Close that one, use --backend traci, or use another process.")
    try:
        with _console_to(log), holes_filled():
            libsumo.start(["sumo", *arguments])
        yield libsumo
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise failure(f"{_read(log)}Error: {error}".replace("Error: Process Error", "")) from None
    finally:
        try:
            with suppress(libsumo.TraCIException, libsumo.FatalTraCIError):
                libsumo.close()
        finally:
            _LIBSUMO_IN_USE.release()


@contextmanager
def _over_socket(name: str, arguments: Sequence[str], log: Path) -> Iterator[Any]:
    from sumolib.miscutils import getFreeSocketPort
    from traci import main as traci  # LIBSUMO_AS_TRACI in the environment would replace the package itself

    port = getFreeSocketPort()
    with log.open("ab") as file:
        process = subprocess.Popen(
            [program(name), *arguments, "--remote-port", str(port)], stdout=file, stderr=file, env=environment()
        )
    try:
        connection = None
        while connection is None:
            try:
                connection = traci.connect(port, numRetries=0, host="127.0.0.1", proc=process)
            except traci.FatalTraCIError:
                time.sleep(0.05)  # still loading; once it has exited, connect raises TraCIException
        yield connection
        connection.close()
    except (traci.TraCIException, traci.FatalTraCIError, ConnectionError) as error:
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)
        raise failure(_read(log) if "Error" in _read(log) else f"{_read(log)}\n{error}") from None
    finally:
        process.kill()
        process.wait()


@contextmanager
def start_sumo(arguments: Sequence[str], backend: str | None, gui: bool, log: Path) -> Iterator[Any]:
    """Yields an object with TraCI's domains. A failure of SUMO becomes a RunError in SUMO's own words."""
    if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set. Leave --gui out.")
    libsumo = None
    if backend is None and not gui and _LIBSUMO_IN_USE.locked():
        _say_slower()
    elif backend != "traci" and not gui:
        try:
            with redirect_stdout(None):  # it warns of any pyarrow but its own, which we do not use
                import libsumo  # type: ignore[no-redef]
        except ImportError as error:
            if backend == "libsumo":
                raise RunError(f"libsumo does not load; --backend traci may. {failure(str(error))}") from None
    if libsumo is None:
        session = _over_socket("sumo-gui" if gui else "sumo", arguments, log)
    else:
        session = _in_process(libsumo, arguments, log)
    with session as sumo:
        yield sumo
