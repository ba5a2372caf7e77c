import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, ROOT, command, run, without_notice

from controller import InputError
from controller.cli.interrupts import interruptible
from controller.cli.main import main
from controller.simulation.programs import failure


def test_the_main_job():
    done = command("--scenario", "S3", "--p", "0.5", "--duration", "300")
    assert (done.returncode, without_notice(done.stderr)) == (0, "")
    text = " ".join(done.stdout.split())
    for expected in ("west_0", "probes, which report", "in the total", "balance no control", "nothing to correct"):
        assert expected in text
    assert max(map(len, done.stdout.splitlines())) <= 110
    assert len(re.findall(r"^\S.*\n  ", done.stdout, re.MULTILINE)) == 2  # titles of tables
    assert not re.search(r"RSU|MAE|[αρ]|r\*", text)
    (folder,) = Path("results").iterdir()
    assert str(folder) in done.stdout
    assert {"queues.csv", "summary.json", "tripinfo.xml", "config.yaml", "report.html"} <= set(os.listdir(folder))


def test_help_has_examples_and_scenarios():
    text = command("--help").stdout
    assert "--scenario S3 --p 0.5" in text and "single-lane" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--scenario S3"),
        (["--scenaro", "S3"], "Did you mean '--scenario'"),
        (["--scenario", "S3", "--control", "balanse"], "Did you mean 'balance'"),
        (["--scenario", "S3", "--estimators", "papr"], "Did you mean 'paper'"),
        (["--scenario", "S3", "--sumo-args", "--seed=4"], "Use --seed"),
        (["--scenario", "S3", "--out", os.devnull + "/x"], "--out"),
        (["--scenario", "S3", "--warmup", "5000"], "--warmup"),
        (["--config", "missing.yaml"], "missing.yaml"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(words, message, capsys):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(Path().glob("results/*"))


def test_nothing_is_overwritten_unasked():
    first = run("S3", duration=20, out="out")
    run("S3", duration=20, out="out")  # the same files again
    with pytest.raises(InputError, match="--overwrite"):
        run("S3", duration=20, p=0.1, out="out")
    (first.folder / "queues.csv").write_text("my notes")
    with pytest.raises(InputError, match=r"queues\.csv"):
        run("S3", duration=20, out="out")
    assert (first.folder / "queues.csv").read_text() == "my notes"
    assert run("S3", duration=20, p=0.1, out="out", overwrite=True).summary["p"] == 0.1
    assert len({run("S3", duration=duration, out=None).folder for duration in (10, 20, 10)}) == 2


@pytest.mark.parametrize(("backend", "number"), [("libsumo", signal.SIGHUP), ("traci", signal.SIGINT)])
def test_ctrl_c_or_a_closed_terminal_leaves_no_process_and_no_file(backend, number):
    corridor = ROOT / "scenarios" / "corridor" / "corridor.sumocfg"  # its many lanes soon fill a block of rows
    words = ["--sumocfg", corridor, "--p", "0.05", "--duration", "900000", "--backend", backend, "--out", "out"]
    process = subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True)
    try:
        while not any(path.stat().st_size for path in Path().glob("out/.partial-*/queues.csv")):
            assert process.poll() is None
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        assert without_notice(process.communicate(timeout=60)[1]) == "interrupted\n"
    finally:
        process.kill()
    assert process.returncode == 130 and len(children) == (backend == "traci")
    assert not any(child.is_running() for child in children) and not Path("out").exists()


def test_an_interrupt_that_a_library_turns_into_an_error_is_still_one():
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise RuntimeError("Query interrupted") from None


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), interruptible():
        Interrupted()
        for _ in range(1000):
            time.sleep(0.01)


def test_a_missing_library_is_named_with_its_cure():
    text = str(failure("sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"))
    assert "libGL.so.1" in text and "apt-get install" in text and "libgl1" in text


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb-run for a screen")
def test_the_gui_gives_the_same_results():
    words = ["--scenario", "S1", "--duration", "60", "--no-report", "--no-compare", "--sumo-args", "--delay 0"]
    subprocess.run(["xvfb-run", "-a", *COMMAND, *words, "--gui", "--out", "gui"], check=True, timeout=120)
    assert Path("gui/queues.csv").read_text() == (run("S1", duration=60).folder / "queues.csv").read_text()
