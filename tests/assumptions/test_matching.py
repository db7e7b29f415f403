"""Which cells an exception's `where` matches. The expected rows are read off the cells by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from thiele.pipeline.assumptions.exceptions import Segments, has_one_of
from thiele.schemas.assumptions.bases import Basis

DAY = date(2020, 2, 1)
NUMBERS = ["1", "1.0", "01", "1,0", "10", "1,000", None]
FLAGS = ["Y", "yes", "TRUE", "1", "N", None, "?"]
DAYS = ["2020-02-01", "1.2.2020", "2020-02-01 00:00:00", "2020-01-02", None]


@pytest.mark.parametrize(
    ("name", "cells", "value", "rows"),
    [
        ("class", NUMBERS, 1, [0, 1, 2, 3]),
        ("class", NUMBERS, 1.0, [0, 1, 2, 3]),
        ("class", ["1", "1.0", "01", "10"], "1", [0, 1, 2]),
        ("class", ["1.1", "1.10"], "1.10", [1]),
        ("class", NUMBERS, "", [6]),
        ("smoker", FLAGS, True, [0, 1, 2, 3]),
        ("smoker", FLAGS, "TRUE", [0, 1, 2, 3]),
        ("smoker", FLAGS, False, [4, 5]),
        ("smoker", FLAGS, "y", [0]),
        ("channel", ["Tied agent", "tied_agent", "agent"], "tied agent", [0, 1]),
        ("rating", ["A+", "A-", "A"], "A+", [0]),
        ("reviewed", DAYS, DAY, [0, 1, 2]),
        ("reviewed", DAYS, "2020-02-01", [0, 1, 2]),
        ("issue_date", [DAY, date(2020, 1, 2), None], "01.02.2020", [0]),
        ("issue_date", [DAY, None], "soon", []),
        ("term", [10, 20, None], "10", [0]),
        ("term", [10, 20, None], 20.0, [1]),
        ("term", [10, 20, None], "", [2]),
        ("term", [1, 20, None], True, [0]),
        ("extra_mortality", [0.5, 1.0], 1, [1]),
        ("extra_mortality", [0.5, 1.0], "50 %", [0]),
        ("paid_up", [True, False, None], False, [1, 2]),
        ("paid_up", [True, False, None], "yes", [0]),
        ("paid_up", [True, False, None], 1, [0]),
        ("sex", ["M", "F"], "female", [1]),
        ("second_sex", ["M", "F", None], "m", [0]),
        ("policy_id", ["007", "7"], "007", [0]),
        ("product", ["term", "Term", "2020"], "term", [0]),
        ("product", ["term", "Term", "2020"], 2020, [2]),
    ],
)
def test_a_value_matches_the_cells_that_mean_it(name, cells, value, rows):
    assert np.flatnonzero(has_one_of(pl.Series(name, cells), [value])).tolist() == rows


def test_rows_share_a_segment_where_the_same_exceptions_apply():
    wheres = [{"Channel": ["bank", "web"]}, {"smoker": True, "channel": "bank"}, {"grade": ""}]
    exceptions = [{"where": where, "lapse": 0.1} for where in wheres]
    basis = Basis.model_validate({"interest": 0, "mortality": 0, "exceptions": exceptions})
    rows = pl.DataFrame({"channel": ["bank", "web", "bank", "agent", None], "smoker": [*"YYNYN"]})
    segments, segment = Segments.of(rows, [basis])
    assert [segments.applied(basis, own) for own in segment] == [[0, 1], [0], [0], [], []]
    assert segments.count == 3
