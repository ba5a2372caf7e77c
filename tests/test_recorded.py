"""figures.json was recorded with release 0.1. The tracker has some room, because it shares its driving parameters
with the other parts, where that release had slightly different copies of them."""

import json

import pytest
from recorded.record import CASES, HERE, figures


@pytest.mark.parametrize("case", CASES)
def test_the_figures_are_as_recorded(case):
    recorded, now = json.loads((HERE / "figures.json").read_text("utf-8"))[case], figures(case, ".")
    for name in ("delay_s", "p", "red_s", "exact"):
        assert now[name] == pytest.approx(recorded[name], abs=2e-3), name
    assert now["mae"] == pytest.approx(recorded["mae"], rel=0.03)
    assert now["tracker"] == pytest.approx(recorded["tracker"], abs=0.12)
