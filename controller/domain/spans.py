"""Sets of times, as spans in order that do not overlap. A span holds the times after its begin, up to its end."""

import math
from collections.abc import Iterable

Span = tuple[float, float]


def united(spans: Iterable[Span]) -> list[Span]:
    """From spans in any order."""
    whole: list[Span] = []
    for begin, end in sorted(span for span in spans if span[0] < span[1]):
        if whole and begin <= whole[-1][1]:
            whole[-1] = whole[-1][0], max(whole[-1][1], end)
        else:
            whole.append((begin, end))
    return whole


def outside(spans: Iterable[Span]) -> list[Span]:
    edges = [-math.inf, *(edge for span in united(spans) for edge in span), math.inf]
    return united(zip(edges[::2], edges[1::2]))


def common(*sets: Iterable[Span]) -> list[Span]:
    return outside(span for spans in sets for span in outside(spans))


def length(spans: Iterable[Span]) -> float:
    return sum(end - begin for begin, end in spans)


def whole_seconds(spans: Iterable[Span]) -> list[Span]:
    return united((math.floor(begin), math.floor(end)) for begin, end in spans)
