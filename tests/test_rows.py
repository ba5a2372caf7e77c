import io

import duckdb
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from controller.results.rows import SHORTEST, RowFile


@given(st.lists(st.integers(-(10**12), 10**12).map(lambda n: n / 1000) | st.just(np.nan), min_size=1, max_size=5))
def test_numbers_are_written_as_python_would(values):
    file = io.BytesIO()
    rows = RowFile(duckdb.connect(), file, ["lane"], [["a,b"], ["ö"]], {"fixed": 3, "short": SHORTEST, "whole": 0})
    rows.write_rows([(1_700_000_000, i % 2, value, value, value // 1) for i, value in enumerate(values)])
    names = ('"a,b"', "ö")
    expected = [
        f"1700000000,{names[i % 2]},{value:.3f},{value:.15g},{value // 1:.0f}".replace("nan", "")
        for i, value in enumerate(values)
    ]
    assert file.getvalue().decode().splitlines() == ["time,lane,fixed,short,whole", *expected]
