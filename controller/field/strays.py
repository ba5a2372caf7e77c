"""Time stamps that lie far from all the others, as when a clock restarts in 1970."""

from controller.domain.spans import Span, united
from controller.field.database import Database

APART_S = 3600
YEAR_S = 365 * 86_400
LONE_ROWS, LONE_SHARE = 2, 0.05


def without_strays(database: Database, table: str) -> str:
    """An SQL condition on the `time` of this table.

    Times fall into clusters that lie over an hour apart. A cluster is stray if it is one or two instants among many,
    or if it lies over a year from the largest.
    """
    query = f"SELECT min(time), max(time), count(*) FROM {table} GROUP BY floor(time / {APART_S}) ORDER BY 1"
    hours = database.rows(query)
    clusters: list[tuple[Span, int]] = [
        ((begin, end - APART_S), sum(rows for first, _, rows in hours if begin <= first < end))
        for begin, end in united((first, last + APART_S) for first, last, _ in hours)
    ]
    if len(clusters) < 2:
        return "true"
    (main_begin, main_end), _ = max(clusters, key=lambda cluster: cluster[1])
    total = sum(rows for _, rows in clusters)
    strays = [
        f"time NOT BETWEEN {begin - 1} AND {end + 1}"
        for (begin, end), rows in clusters
        if max(main_begin - end, begin - main_end) > YEAR_S
        or ((rows <= LONE_ROWS or end - begin < 1) and rows <= LONE_SHARE * total)
    ]
    return " AND ".join(strays) or "true"
