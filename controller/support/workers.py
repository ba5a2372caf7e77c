"""Hands tasks to worker processes, on this machine or through Dask.

libsumo holds one simulation per process, and a crash in it must cost only one task. So each task in hand has a
process of its own, which loky starts and which is kept for the next task, since imports take a second.
"""

import _thread
import multiprocessing
import os
import queue
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

import loky

from controller.support.compiled import code_digest
from controller.support.errors import InputError, RunError

CONNECT_S, TIDY_S = 20, 10
# PYTHONSAFEPATH keeps a user's own files in the working folder from shadowing modules.
_ENVIRONMENT = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH"), "1")
_BUSY = threading.Lock()  # in a worker, for as long as it performs a task


class Job(Protocol):
    @property
    def code(self) -> str:
        """The `code_digest` of the process that asks for it."""

    def perform(self) -> list[Any]: ...


T = TypeVar("T", bound=Job)
Outcome = list[Any] | str  # what a job gave, or why it failed


def perform(task: Job) -> Outcome:
    if task.code != code_digest():
        return "this worker has another version of probequeue or SUMO. Install the same one on every machine."
    try:
        with _BUSY:
            return task.perform()
    except (InputError, RunError, OSError) as error:
        return str(error)
    except Exception:
        return traceback.format_exc(limit=-3).strip()


def _stay_while_open(lifeline: Connection) -> None:
    """Make this worker tidy up and end once the lifeline closes, as it does when the parent is done or dead."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        if _BUSY.locked():
            _thread.interrupt_main()
        _BUSY.acquire(timeout=TIDY_S)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (1, 2):  # neither SUMO's output nor a second answer to Ctrl-C belongs on the terminal
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    threading.Thread(target=watch, daemon=True).start()


class _Crew:
    """Worker processes, which are started on demand. Any thread may give them a task."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[loky.ProcessPoolExecutor] = queue.SimpleQueue()
        self._their_end, self._lifeline = multiprocessing.Pipe(duplex=False)

    def perform(self, task: Job) -> Outcome:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = loky.ProcessPoolExecutor(
                1, initializer=_stay_while_open, initargs=(self._their_end,), env=_ENVIRONMENT
            )
        try:
            outcome: Outcome = worker.submit(perform, task).result()
        except BrokenExecutor as error:
            outcome = f"its worker process died. {' '.join(str(error).split())}"
        if isinstance(outcome, str):  # after a failure, SUMO's state in that process is not to be trusted
            worker.shutdown()
        else:
            self._idle.put(worker)
        return outcome

    def dismiss(self) -> None:
        """Stop all workers. Those that are busy are interrupted."""
        while not self._idle.empty():
            self._idle.get().shutdown()
        self._lifeline.close()


def worker_count(jobs: int | str | None) -> int:
    """Return the number of --jobs, or else one for each core."""
    if jobs is not None and not (str(jobs).isdecimal() and 1 <= int(jobs) <= 1024):
        raise InputError(f"--jobs: should be a whole number from 1 to 1024, not '{jobs}'.")
    return int(jobs or loky.cpu_count())


@contextmanager
def local_workers(jobs: int) -> Iterator[Callable[[Iterable[T]], Generator[tuple[T, Outcome], None, None]]]:
    """Give a function that yields tasks as they finish. It takes only a few ahead, so that memory does not grow."""
    crew, threads = _Crew(), ThreadPoolExecutor(jobs)

    def outcomes(tasks: Iterable[T]) -> Generator[tuple[T, Outcome], None, None]:
        tasks = iter(tasks)
        running = {threads.submit(crew.perform, task): task for task in islice(tasks, 2 * jobs)}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
                running.update({threads.submit(crew.perform, task): task for task in islice(tasks, 1)})

    try:
        yield outcomes
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        crew.dismiss()
        threads.shutdown()


def on_this_machine(tasks: Iterable[T], jobs: int) -> Generator[tuple[T, Outcome], None, None]:
    with local_workers(jobs) as outcomes:
        yield from outcomes(tasks)


@cache
def _dask_crew() -> _Crew:
    """Return the crew of a Dask worker, which has a thread for each core. Ours end with it, so it may start them."""
    multiprocessing.current_process().daemon = False
    return _Crew()


def _perform_for_dask(task: Job) -> Outcome:
    return _dask_crew().perform(task)


def on_dask(tasks: Iterable[T], address: str) -> Generator[tuple[T, Outcome], None, None]:
    """As `on_this_machine`. Dask gives the tasks of a lost worker to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the probequeue folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}). Start one.") from None
    tasks = iter(tasks)
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the inputs travel by value on purpose
        running: dict[Any, T] = {}
        finished = as_completed(loop=client.loop, raise_errors=False)

        def top_up() -> None:
            try:
                client.wait_for_workers(1, timeout=6 * CONNECT_S)
            except TimeoutError:
                raise RunError(f"The scheduler at {address} has no worker. Start one: dask worker {address}") from None
            for task in islice(tasks, max(0, 2 * sum(client.nthreads().values()) - len(running))):
                future = client.submit(_perform_for_dask, task, pure=False)
                running[future] = task
                finished.add(future)

        top_up()
        for future in finished:
            if future.status == "cancelled":
                raise RunError(f"The scheduler at {address} was lost. The same command resumes the work.")
            failure = future.exception()
            yield running.pop(future), future.result() if failure is None else f"on Dask: {failure!r}"
            top_up()
