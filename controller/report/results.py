"""The results that a caller in Python gets: their files, and the figures that can be drawn from them.

Matplotlib takes a second to load, so the figures' modules are imported only when one is asked for.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from controller.results.result import RETIME, RunFiles, read_summary
from controller.results.sweep_files import SweepFiles
from controller.support.errors import InputError

if TYPE_CHECKING:
    from controller.report.figures import Figures


class RunResult(RunFiles):
    """A run's folder. `load_run` opens one."""

    def plot(self, kind: str | None = None, *, approach: str | None = None) -> "Figures":
        """Return Matplotlib's figures of every kind or of one, for the busiest approach or the one with this id."""
        from controller.report.run_figures import plot_run

        if self.summary.get("kind") == RETIME:
            raise InputError(f"plot: the figures of a retiming are in {self.folder / 'report.html'}, as SVG and PDF.")
        return plot_run(self, kind, approach)


def load_run(folder: str | Path) -> RunResult:
    """Open the results that a run wrote."""
    return RunResult(Path(folder), read_summary(folder))


class SweepResult(SweepFiles):
    """A sweep's folder."""

    def publish(
        self, out: str | Path | None = None, *, estimators: Sequence[str] | None = None, overwrite: bool = False
    ) -> list[Path]:
        """Write error against p as a figure and as LaTeX tables for a journal's column, and return the two files."""
        from controller.report.publication import publish

        return publish(self, Path(out).expanduser() if out else self.folder / "publication", estimators, overwrite)

    def plot(self, kind: str | None = None, *, x: str | None = None) -> "Figures":
        """Return Matplotlib's figures of the `error` and the `delay`, or of one kind, against p or another axis."""
        from controller.report.sweep_figures import plot_sweep

        return plot_sweep(self, kind, x)
