"""Time stamps that lie far from all the others, as when a clock restarts in 1970."""

import numpy as np

from controller.feeds.database import Database

APART_S = 3600
YEAR_S = 365 * 86_400
MOST_YEARS, FEW_SHARE = 10, 0.25
LONE_ROWS, LONE_SHARE = 2, 0.05


def without_strays(database: Database, table: str) -> str:
    """Return an SQL condition on the `time` of this table.

    Times fall into clusters that lie over an hour apart. A cluster is stray if it is one or two instants among many,
    or if it lies over ten years from the largest. A study may repeat after a year or two, so a cluster at that
    distance is stray only if it has far fewer rows than a usual hour.
    """
    hour = f"floor(time / {APART_S})"
    hours = database.frame(
        f"SELECT {hour} AS hour, min(time) AS first, max(time) AS last, count(*) AS rows "
        f"FROM {table} GROUP BY 1 ORDER BY 1"
    )
    if len(hours) < 2:
        return "true"
    clusters = hours.groupby((hours["first"] - hours["last"].shift() > APART_S).cumsum())
    first, last, rows = (
        clusters[name].transform(how) for name, how in (("first", "min"), ("last", "max"), ("rows", "sum"))
    )
    main = rows.idxmax()
    years = np.maximum(first[main] - last, first - last[main]) / YEAR_S
    is_far = (years > MOST_YEARS) | ((years > 1) & (rows < FEW_SHARE * hours["rows"][first == first[main]].median()))
    is_lone = ((rows <= LONE_ROWS) | (last - first < 1)) & (rows <= LONE_SHARE * hours["rows"].sum())
    if not len(strays := hours["hour"][is_far | is_lone]):
        return "true"
    database.rows(f"CREATE OR REPLACE TABLE stray_{table} (hour DOUBLE)")
    database.append(f"stray_{table}", hour=strays)
    return f"{hour} NOT IN (FROM stray_{table})"
