"""Each folder in cases/ is a run file with its right values, and says where those come from.

Columns marked * are the key. A value holds to one unit of its last digit; an empty cell is free.
"""

import csv
from pathlib import Path

import polars as pl
import pytest

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

CASES = sorted(path.parent for path in Path(__file__).parent.glob("cases/*/valuation.toml"))


def rows_with_key(actual, wanted):
    for name, text in wanted.items():
        if name.startswith("*"):
            column = pl.col(name[1:])
            is_number = actual.schema[name[1:]].is_numeric()
            actual = actual.filter(
                (column - float(text)).abs() < 1e-9 if is_number else column == text
            )
    return actual


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case_holds(case, tmp_path):
    folder = run(request_for(case / "valuation.toml", tmp_path, report=False)).folder
    tables = sorted(case.glob("expected/*/*.csv"))
    assert tables
    for table in tables:
        actual = pl.read_parquet(folder.output(table.parent.name, table.stem))
        for wanted in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            (row,) = rows_with_key(actual, wanted).iter_rows(named=True)
            for name, text in wanted.items():
                if text and not name.startswith("*"):
                    slack = 10.0 ** -len(text.partition(".")[2]) + 1e-10 * abs(float(text))
                    assert row[name] == pytest.approx(float(text), abs=slack), (table, wanted, name)
