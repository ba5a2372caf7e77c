"""What an RSU heard and saw in a run, written so that `replay` can feed it again."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from controller.domain.frame import Second
from controller.domain.history import Day
from controller.domain.junction import JunctionMap
from controller.domain.report import Detection, Report
from controller.domain.request import Advice, Command
from controller.parameters.rsu import Known
from controller.results import history
from controller.results.cells import id_cell
from controller.settings.files import dump_yaml
from controller.settings.run import RunSettings
from controller.support.text import open_bytes

FILES = ("reports.csv", "signals.csv", "net.xml", "rsu.yaml")
DETECTIONS = "detections.csv"  # only where there are loops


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
        earlier: Sequence[Day],
    ) -> None:
        self._folder = folder
        self._names = [id_cell(junction.id) for junction in junctions]
        self._shown: dict[int, str] = {}
        self._time = begin_s
        self._skips_from: dict[str, float] = {}
        self._advice = {approach: [f"{begin_s:.0f}={share!r}"] for approach, share in splits.items()}
        self._signs = {
            approach.id: {"sign_m": approach.sign.at_m, "free_m": approach.sign.free_m}
            for junction in junctions
            for approach in junction.approaches
        }
        self._config = {
            "name": settings.name,
            **dict(zip(("reports", "signals", "net"), FILES)),
            "junctions": [junction.id for junction in junctions],
            **settings.model_dump(mode="json", include={"estimators", "plugins", "warmup", "rsu"}),
            "given": known and known.model_dump(),
            **settings.model_dump(
                include={"latency", "radio_range", "lane_accuracy", "plugin_parameters"}, exclude_defaults=True
            ),
        }
        if settings.history or settings.history_days:
            self._config |= {"history": history.EARLIER, "day": settings.day}
            history.write_history(folder / history.EARLIER, earlier)
        loops = {
            loop.id: {"lane": approach.lanes[loop.lane].id, "distance_m": loop.distance_m}
            for junction in junctions
            for approach in junction.approaches
            for loop in approach.loops
        }
        with open_bytes(net) as source, (folder / "net.xml").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        self._stack = ExitStack()
        self._reports, self._signals = (
            self._stack.enter_context((folder / name).open("w", encoding="utf-8", newline="")) for name in FILES[:2]
        )
        self._reports.write(",".join(Report._fields) + "\n")
        self._signals.write("time,junction,state\n")
        if loops:
            self._config |= {"detectors": DETECTIONS, "loops": loops}
            self._detections = self._stack.enter_context((folder / DETECTIONS).open("w", encoding="utf-8", newline=""))
            self._detections.write("time,detector,state\n")

    def add(
        self,
        second: Second,
        heard: Sequence[Report],
        detections: Sequence[Detection],
        commands: Sequence[Sequence[Command]],
    ) -> None:
        self._time = time = second.time
        self._reports.write("".join(["%s,%r,%r,%r,%r,%r,%r\n" % report for report in heard]))  # noqa: UP031 (faster)
        for loop, at, is_on in detections:
            self._detections.write(f"{at!r},{id_cell(loop)},{'on' if is_on else 'off'}\n")
        for i, signal in second.changes:
            self._shown[i] = signal.state
            self._signals.write(f"{signal.since!r},{self._names[i]},{signal.state}\n")
        for command in (command for given in commands for command in given if isinstance(command, Advice)):
            share = "none" if command.share is None else repr(float(command.share))
            self._advice.setdefault(command.approach, []).append(f"{time:.0f}={share}")

    def note_skips(self, junction: str) -> None:
        """This junction's control leaves greens out, from the second just added or from before."""
        self._skips_from.setdefault(junction, self._time)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if kind is None:
                for i, state in self._shown.items():  # the last state again, to mark the end
                    self._signals.write(f"{self._time!r},{self._names[i]},{state}\n")
                advice = {approach: " ".join(pairs) for approach, pairs in self._advice.items()}
                signs = {approach: self._signs[approach] for approach in advice}
                config = {**self._config, "advice": advice, "signs": signs, "skips_from": self._skips_from}
                (self._folder / "rsu.yaml").write_text(dump_yaml(config), "utf-8")
