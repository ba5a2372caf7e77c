"""Progress through stages of work, as a percentage of all of it."""

from collections.abc import Callable, Mapping

from controller.support.progress import Progress
from controller.support.resumable import Work

Begin = Callable[[str, int], None]  # a stage's name, and about how many calls it makes


def stages(work: Work, weights: Mapping[str, float], progress: Progress | None) -> Begin:
    """`weights` are the stages' rough parts of the time, in their order."""

    def begin(name: str, calls: int) -> None:
        names, done = list(weights), 0
        before = sum(weights[each] for each in names[: names.index(name)])

        def tell() -> None:
            nonlocal done
            if progress:
                progress(100 * (before + weights[name] * min(done / max(calls, 1), 1)) / sum(weights.values()), 100)
            done += 1

        work.on_result = tell
        tell()

    return begin
