"""The probequeue command."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from contextlib import suppress

from controller.cli.interrupts import interruptible
from controller.support.errors import InputError, RunError


def main(words: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 2 bad input, 130 interrupted, 1 anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that has no Greek still gets the rest
    # Numba, pandas and Matplotlib make many objects that live to the end. Looking through them for garbage
    # at Python's usual rate, and again at exit, only slows a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with interruptible():
            from controller.cli.commands import dispatch

            return dispatch(sys.argv[1:] if words is None else words)
    except BrokenPipeError:  # as under `| head`
        sys.stdout = None
        return 1
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may be gone
            print("interrupted", file=sys.stderr)
        return 130
