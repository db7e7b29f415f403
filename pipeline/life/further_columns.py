"""The columns beyond the schema's that the run file names, where policies are joined or split.

They travel as text in one column, so that they clash with no other and two years' types agree.
"""

import polars as pl

from thiele.pipeline.assumptions.exceptions import columns_among
from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.life.formula.own_rows import formula_columns
from thiele.pipeline.life.marks import MARKS, has_covers, row_id
from thiele.pipeline.life.stored_policies import rows_of
from thiele.pipeline.rows import StoredRows
from thiele.schemas.life.policies import POLICIES
from thiele.schemas.run_file import RunFile

FURTHER = "_further"
_ROW = "_row id"


def further_columns(run_file: RunFile, columns: list[str]) -> list[str]:
    """Those of an input's `columns` that the run file's exceptions or formula products name."""
    named = columns_among(columns, run_file.bases.values())
    named += [column.name for column in formula_columns(run_file) if column.name in columns]
    return [name for name in dict.fromkeys(named) if name not in POLICIES.names]


def travelling_columns(run_file: RunFile, columns: list[str]) -> list[str]:
    """The same with the marks: all that valuing a row needs beside the schema's columns."""
    return [*further_columns(run_file, columns), *(name for name in MARKS if name in columns)]


def packed(policies: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """The schema's columns and `FURTHER`. A column that the policies lack is empty."""
    found = {name: column_in(policies.columns, name) for name in names}
    cells = [
        (pl.col(own) if own else pl.lit(None)).cast(pl.String).alias(name)
        for name, own in found.items()
    ]
    return policies.select(
        *POLICIES.names, pl.struct(pl.col("product").alias(FURTHER), *cells).alias(FURTHER)
    )


def unpacked(policies: pl.DataFrame) -> pl.DataFrame:
    if FURTHER not in policies.columns:
        return policies
    return policies.with_columns(pl.col(FURTHER).struct.unnest())


def with_dropped_columns(
    now: pl.DataFrame, last_year: StoredRows, names: list[str]
) -> pl.DataFrame:
    """Where this year's file lacks one of last year's columns, each policy keeps its old cell."""
    if not (dropped := [name for name in names if not column_in(now.columns, name)]):
        return now
    columns = last_year.scan().collect_schema().names()
    own, theirs = (row_id(has_covers(names)).alias(_ROW) for names in (now.columns, columns))
    read = list(dict.fromkeys(["policy_id", *["cover"] * has_covers(columns), *dropped]))
    then = rows_of(last_year, now, read).select(theirs, *dropped)
    return now.with_columns(own).join(then, _ROW, "left", maintain_order="left").drop(_ROW)
