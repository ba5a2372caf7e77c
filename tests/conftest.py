import os
import pickle
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from controller.support.workers import perform

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts a background job deaf to Ctrl-C, and the programs that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the third-party material in ../shared")
    return folder


@pytest.fixture
def simulated(monkeypatch):
    """The tasks of sweeps, which SUMO then runs in this process. That saves the seconds in which a worker starts."""
    tasks = []

    def here(todo, jobs):
        for task in todo:
            tasks.append(task)
            yield task, perform(pickle.loads(pickle.dumps(task)))

    monkeypatch.setattr("controller.study.sweep.on_this_machine", here)
    return tasks
