"""Ctrl-C, `kill` and a closed terminal all stop the command by a KeyboardInterrupt, so that it tidies up."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def interruptible() -> Iterator[None]:
    """Python drops an exception that is raised in a finaliser or in a callback from C, and Numba runs many of
    both while it loads its code. An interrupt that is dropped so is sent again a moment later. DuckDB raises an error
    of its own in place of one, so any error after a signal counts as the interrupt.
    """
    heeded = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]  # not under nohup
    if threading.current_thread() is not threading.main_thread() or not heeded:
        yield
        return
    came = threading.Event()

    def interrupt(*_: object) -> None:
        came.set()
        raise KeyboardInterrupt

    for number in heeded:
        signal.signal(number, interrupt)
    usual_hook = sys.unraisablehook

    def send_again(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main, [heeded[0]]).start()
        else:
            usual_hook(dropped)

    sys.unraisablehook = send_again
    try:
        yield
    except Exception:
        if came.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual_hook
