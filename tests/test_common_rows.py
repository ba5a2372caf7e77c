"""Estimators are ranked on the rows that all of them have."""

import pytest
from helpers import edited, run

from controller import sweep
from controller.results.digest import tables
from controller.results.sweep_tables import sweep_tables


def test_a_run_and_a_sweep_compare_like_with_like(simulated):
    scenario = edited("crossing", "lanes: *two-lanes", "lanes: [[right], [straight], [left]]")
    options = {"p": 0.3, "duration": 300, "estimators": ["paper", "tracker"], "control": "none", "report": False}
    result = run(scenario, **options)
    red = result.to_pandas().query("red_s > 0")
    both = red.dropna(subset="paper")
    on_both = [both["true"].mean(), *((both[name] - both["true"]).abs().mean() for name in ("paper", "tracker"))]
    on_all = [red["true"].mean(), (red["tracker"] - red["true"]).abs().mean()]
    common, summary = result.summary["common_rows"], result.summary
    assert 0 < common["rows"] == len(both) < len(red)
    assert [common["mae_zero"], *common["mae"].values()] == pytest.approx(on_both, abs=1e-3)
    assert [summary["mae_zero"], summary["mae"]["tracker"]] == pytest.approx(on_all, abs=1e-3)

    def figures(row):
        return sorted(float(cell) for cell in row if cell[0].isdigit())

    run_rows = tables(summary)[1].rows
    on_common, *_, on_whole = sweep_tables(sweep(scenario, seeds=1, **options))
    for row, table, expected in zip(run_rows, (on_whole, on_common), (on_all, on_both)):
        assert figures(row) == figures(table.rows[0][2:]) == pytest.approx(sorted(expected), abs=0.006)
