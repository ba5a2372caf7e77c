import io
import re
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from contextlib import redirect_stdout
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

import controller
from controller.cli.commands import dispatch
from controller.domain.events import NO_EXIT, NO_ROAD, Events, Gone, SeenApproach, Sighted
from controller.settings.files import bundled
from controller.settings.run import run_settings
from controller.study.loop import prepared
from controller.support.records import table_of, zeros

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, str(ROOT / "run_sim.py")]


def run(scenario=None, **options):
    """A run in a new folder, without the report and the comparison unless asked for."""
    options = {"report": False, "compare": False, **options}
    if "out" not in options:
        options["out"] = tempfile.mkdtemp(dir=".")
    return controller.run(scenario, **options)


def command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=300, **options)


def printed(*words):
    """What a command prints. It runs in this process, which saves the seconds of starting another."""
    with redirect_stdout(io.StringIO()) as text:
        assert dispatch(list(map(str, words))) == 0
    return text.getvalue()


def without_notice(text):
    """Whichever test runs first has to compile, and says so."""
    return re.sub(r"^Compiling .*\n", "", text)


@cache
def junction_of(scenario):
    with prepared(run_settings(scenario=scenario)) as site:
        return site.junctions[0]


def events_of(network, time, state, red_s, probes, known=(), **first_approach):
    """A second of one junction, with these probes on its first approach. Those `known` were there a second ago."""
    lost, seen = set(known) - {probe.id for probe in probes}, zeros(SeenApproach, len(network.approaches))
    seen["is_live"], seen["first_probe"][1:], seen["last_probe"], seen["last_gone"] = (
        True,
        len(probes),
        len(probes),
        len(lost),
    )
    for name, value in first_approach.items():
        seen[name][0] = value
    table = table_of(Sighted, [(*probe, 0, probe.id not in known, NO_ROAD, 0) for probe in probes])
    gone, arrivals = (
        table_of(Gone, [(name, NO_EXIT, 0, NO_ROAD, 0) for name in lost]),
        [(0, each) for each in probes if each.id not in known],
    )
    changes = [(0, controller.Signal(state, time))]
    return Events(
        float(time), [0], [0] * (time == 1), [state], changes, np.array(red_s, float), seen, table, gone, arrivals, {}
    )


def edited(scenario, old="", new="", name="edited.yaml"):
    text = bundled("scenarios")[scenario].read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1), "utf-8")
    return name


def trips(result):
    return [trip.attrib for trip in ET.parse(result.folder / "tripinfo.xml").getroot().iter("tripinfo")]


def attributes(path):
    return [{k: v for k, v in trip.attrib.items() if k != "devices"} for trip in ET.parse(path).iter("tripinfo")]


def watch_signals():
    """An additional file that makes SUMO log every signal's state each step, and a reader for the log."""
    folder = Path(tempfile.mkdtemp(dir=".")).resolve()
    log = folder / "states.xml"
    (folder / "watch.add.xml").write_text(f'<additional><timedEvent type="SaveTLSStates" dest="{log}"/></additional>')

    def read(path=log):
        states = {}
        for state in ET.parse(path).getroot():
            states.setdefault(state.get("id"), []).append(state.get("state"))
        return states

    return folder / "watch.add.xml", read


def watched(**options):
    """A run, and what SUMO says that each signal showed in each step."""
    extra, read = watch_signals()
    files = ",".join(map(str, [*options.pop("additional", []), extra]))
    return run(**{"estimators": [], "sumo_args": f"-a {files}", **options}), read()


def runs_of(states):
    return [(state, len(list(group))) for state, group in groupby(states)]


def spells(states, link, letters):
    """The lengths of the whole spells in which a link shows one of the letters."""
    text = "".join(state[link] for state in states)
    return [len(found) for found in re.findall(f"(?<=[^{letters}])[{letters}]+(?=[^{letters}])", text)]
