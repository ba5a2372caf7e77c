import ast
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import ROOT, command, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller import InputError
from controller.parameters.model import describe
from controller.parameters.rsu import RsuSettings
from controller.rsu.estimation.tracker.filter import step
from controller.settings.run import run_settings

PARAMETERS = [each for each in describe(RsuSettings()) if each.value is not None]


def nested(changes):
    tree = {}
    for path, value in changes.items():
        branch = tree
        for name in path[:-1]:
            branch = branch.setdefault(name, {})
        branch[path[-1]] = value
    return tree


def test_each_has_a_unit_a_meaning_and_a_source_and_is_read_somewhere():
    sources = [path for path in (ROOT / "controller").rglob("*.py") if path.parent.name != "parameters"]
    trees = (ast.parse(path.read_text("utf-8")) for path in sources)
    read = {node.attr for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert all(each.unit and each.meaning.endswith(".") and each.source for each in PARAMETERS)
    assert [each.path for each in PARAMETERS if each.path[-1] not in read] == []


def test_the_listing_is_a_settings_file_of_the_defaults():
    Path("all.yaml").write_text(command("parameters").stdout, "utf-8")
    assert run_settings("all.yaml", scenario="S3").rsu == RsuSettings()
    assert len(re.findall(r"\w: .*  # ", Path("all.yaml").read_text("utf-8"))) == len(PARAMETERS)


def test_a_file_sets_them_without_a_new_compilation():
    usual = run("S3", duration=200)
    compiled = list(step.signatures)
    Path("mine.yaml").write_text("rsu: {Tracker: {discharge: {yellow-used-s: 0, resume: 0.5}}, driving: {wave_s: 2}}")
    changed = run("S3", duration=200, config="mine.yaml", rsu={"driving": {"headway_s": 3}})
    assert step.signatures == compiled
    assert abs(changed.to_pandas()["tracker"] - usual.to_pandas()["tracker"]).max() > 1
    stored = yaml.safe_load((changed.folder / "config.yaml").read_text())["rsu"]
    assert stored["tracker"] == {"discharge": {"yellow_used_s": 0, "resume": 0.5}} and "adaptive" not in stored
    assert stored["driving"] == {"headway_s": 3, "wave_s": 2}
    assert run(config=changed.folder / "config.yaml").summary == changed.summary


def test_a_bad_one_is_named():
    Path("bad.yaml").write_text("rsu:\n  tracker:\n    discharge: {resum: 0.5}")
    with pytest.raises(InputError, match=r"line 3: rsu.tracker.discharge.resum: .*Did you mean 'resume'"):
        run("S3", config="bad.yaml")
    with pytest.raises(InputError, match=r"rsu.tracker.discharge.resume: should be less than 1"):
        run("S3", rsu={"tracker": {"discharge": {"resume": 1}}})


def is_allowed(changes):
    try:
        return bool(RsuSettings(**nested(changes)))
    except ValueError:
        return False


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=6)
@given(st.integers(0, 10**6))
def test_any_values_within_their_bounds_give_finite_estimates(seed):
    random, changes = np.random.default_rng(seed), {}
    for each in PARAMETERS:
        if type(each.value) in (int, float) and len(each.path) > 1 and random.random() < 0.3:
            value = type(each.value)(each.value * random.choice([0, 0.02, 0.3, 1.4, 5, 90]))
            changes |= {each.path: value} if is_allowed({each.path: value}) else {}
    result = run("crossing", control="adaptive", duration=240, gps_noise=seed % 2, rsu=nested(changes))
    assert np.isfinite(result.to_pandas()[["tracker", "low", "high", "kalman", "shockwave"]]).all(axis=None)
    assert result.summary["safety"]["violations"] == 0


def test_a_stored_config_with_parameters_that_are_gone_still_opens():
    Path("old.yaml").write_text("rsu: {measures: {stopped_speed: 1.0, Blocked-Within-S: 10, least_probes: 7}}")
    assert run_settings("old.yaml", scenario="S3").rsu.measures.least_probes == 7
