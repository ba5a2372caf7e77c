"""The command that runs every control on the same networks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cities import configured, grid
from helpers import printed

from controller import InputError, benchmark

PLUGIN = """
from probequeue import EndStage


class Hasty:
    def __init__(self, junction, settings):
        pass

    def decide(self, time, signal, beliefs):
        return [EndStage()] if beliefs.stage_s >= 12 else []


CONTROLLERS = {"hasty": Hasty}
"""


def test_it_runs_every_control_and_a_users_own_on_their_networks():
    Path("mine.py").write_text(PLUGIN)
    networks = [configured(grid(name, columns=1), rate=rate, end=200) for name, rate in (("one", 0.3), ("two", 0.5))]
    own = ["--sumocfg", *networks, "--plugin", "mine.py", "--control", "hasty"]
    text = printed("benchmark", "--cities", *own, "--p", 0.5, "--seeds", 2, "--jobs", 1, "--out", "out")
    table, runs = pd.read_csv("out/benchmark.csv").set_index(["network", "control"]), pd.read_csv("out/sweep/runs.csv")
    names = {"none", "actuated", "delay-based", "webster", "max-pressure", "adaptive", "hasty"}
    assert names < set(table.loc["geometric mean"].index) and all(name in text for name in names)
    means = runs[~runs["skip_stages"]].groupby(["scenario", "control"])[["delay_s", "fuel_g"]].mean()
    ratios = means.xs("hasty", level=1) / means.xs("none", level=1)
    for measure in means:
        expected = [*ratios[measure], np.sqrt(ratios[measure].prod())]
        assert table.xs("hasty", level=1)[f"{measure}_ratio"].tolist() == pytest.approx(expected, abs=1e-3)
    assert (table.xs("none", level=1)["delay_s_ratio_half"] == 0).all()
    assert (table.xs("hasty", level=1)["delay_s_ratio_half"] > 0).all()


def test_it_gets_no_other_network_from_the_wheel():
    with pytest.raises(InputError, match="Did you mean 'cologne"):
        benchmark(cities=["cologne3"])


def test_it_warns_of_long_queues_once_for_a_network_and_ends_with_its_table():
    network = configured(grid("busy", columns=2), rate=1.0, end=200)
    short_reach = ["--set", "rsu.reach_m", 30]
    text = printed("benchmark", "--cities", "--sumocfg", network, *short_reach, "--p", 0.5, "--seeds", 2, "--jobs", 1)
    words = " ".join(text.split())
    assert words.count("reached the end of the watched road") == 1
    assert words.index("`adaptive`, `delay-based`") < words.index("Delay of the plan in place")
