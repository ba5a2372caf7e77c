"""What an RSU heard and saw in a run, written so that `replay` can feed it again."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from controller.domain.command import Advice, Command
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.domain.signal import Signal
from controller.domain.text import open_bytes
from controller.domain.tuning import Known
from controller.results.cells import id_cell
from controller.settings.files import dump_yaml
from controller.settings.run import RunSettings

FILES = ("reports.csv", "signals.csv", "net.xml", "rsu.yaml")


class Recorder:
    """Use as a context manager."""

    def __init__(
        self,
        folder: Path,
        net: Path,
        junctions: Sequence[JunctionMap],
        settings: RunSettings,
        known: Known | None,
        begin_s: float,
        splits: Mapping[str, float],
    ) -> None:
        self._folder = folder
        self._names = [id_cell(junction.id) for junction in junctions]
        self._shown: list[Signal | None] = [None] * len(junctions)
        self._time = begin_s
        self._advice = {approach: [f"{begin_s:.0f}={share!r}"] for approach, share in splits.items()}
        self._config = {
            "name": settings.name,
            **dict(zip(("reports", "signals", "net"), FILES)),
            "junctions": [junction.id for junction in junctions],
            **settings.model_dump(mode="json", include={"estimators", "plugins", "warmup", "rsu"}),
            "given": known and known.model_dump(),
        }
        with open_bytes(net) as source, (folder / "net.xml").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        self._stack = ExitStack()
        self._reports, self._signals = (
            self._stack.enter_context((folder / name).open("w", encoding="utf-8", newline="")) for name in FILES[:2]
        )
        self._reports.write(",".join(Report._fields) + "\n")
        self._signals.write("time,junction,state\n")

    def add(
        self, time: float, reports: Sequence[Report], signals: Sequence[Signal], commands: Sequence[Sequence[Command]]
    ) -> None:
        self._time = time
        self._reports.write("".join(["%s,%r,%r,%r,%r,%r,%r\n" % report for report in reports]))  # noqa: UP031 (faster)
        for i, signal in enumerate(signals):
            if signal is not self._shown[i]:
                self._shown[i] = signal
                self._signals.write(f"{signal.since!r},{self._names[i]},{signal.state}\n")
        for command in (command for given in commands for command in given if isinstance(command, Advice)):
            share = "none" if command.share is None else repr(float(command.share))
            self._advice.setdefault(command.approach, []).append(f"{time:.0f}={share}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is None:
                for name, signal in zip(self._names, self._shown):  # the last state again, to mark the end
                    if signal:
                        self._signals.write(f"{self._time!r},{name},{signal.state}\n")
                advice = {approach: " ".join(pairs) for approach, pairs in self._advice.items()}
                (self._folder / "rsu.yaml").write_text(dump_yaml({**self._config, "advice": advice}), "utf-8")
