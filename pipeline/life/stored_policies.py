"""Reads from a stored table what concerns one batch of policies."""

import polars as pl

from thiele.pipeline.life.marks import row_id
from thiele.pipeline.rows import StoredRows


def rows_of(table: StoredRows, policies: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """The rows about these policies. Only the ids of the rest are read, and as a stream."""
    wanted = pl.col("policy_id").is_in(policies["policy_id"].implode())
    return table.scan().filter(wanted).select(columns).collect(engine="streaming").rechunk()


def by_row_id(
    table: StoredRows, policies: pl.DataFrame, columns: list[str], covers: bool
) -> pl.DataFrame:
    """The same of a stage's table, with the `row_id` as its `policy_id`."""
    rows = rows_of(table, policies, ["policy_id", *["cover"] * covers, *columns])
    return rows.select(row_id(covers), *columns)
