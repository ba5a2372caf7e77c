"""Reads what --history names: earlier results, their history.json, or a recorded feed."""

from pathlib import Path

from controller.domain.history import Day
from controller.results import history
from controller.settings.run import RunSettings
from controller.simulation.bundle import Bundle, collect
from controller.simulation.inputs import blaming, lay_out, scratch_parent
from controller.support.errors import InputError
from controller.support.scratch import scratch_folder
from controller.support.text import open_bytes


def _of_feed(path: Path, settings: RunSettings, bundle: Bundle) -> list[Day]:
    """Measure a feed on the run's own network, as `retime` does. A settings file may say how to read it."""
    from controller.study.retime.command import retime

    with scratch_folder(scratch_parent()) as scratch, blaming(bundle, scratch):
        inputs = lay_out(settings, bundle, scratch)
        options = {"net": inputs.net, "junctions": settings.junctions or None, "plans": False, "report": False}
        feed = {"config": path} if path.suffix.lower() in (".yaml", ".yml") else {"reports": path}
        try:
            return history.read_history(retime(out=scratch / "measured", **feed, **options).folder / history.FILE)  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"--history: {error}") from None


def _is_history(path: Path) -> bool:
    """A feed can be JSON too."""
    with open_bytes(path) as file:
        return path.name == history.FILE or b'"days"' in file.read(1000)


def _days(path: Path, settings: RunSettings, bundle: Bundle) -> list[Day]:
    if (path / history.FILE).is_file():
        return history.read_history(path / history.FILE)
    if (path / "config.yaml").is_file():
        raise InputError(
            f"--history: the results in {path} have no {history.FILE}. A run, replay or retime writes one."
        )
    if path.is_file() and _is_history(path):
        return history.read_history(path)
    return _of_feed(path, settings, bundle)


def collected(settings: RunSettings) -> Bundle:
    """Return all the files of a run by value, its history among them."""
    bundle = collect(settings)
    if settings.history:
        bundle.history = history.history_text(_days(settings.history, settings, bundle))
    return bundle
