"""Warns of the columns of a file that hold values and that nothing reads."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from thiele.pipeline.findings import finding
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.schemas.life.policies import ON_REQUEST
from thiele.schemas.section import matches_any

_MOST_NAMED = 40


def unread_columns(
    file: str, filled: Sequence[str], wanted: Wanted, present: Collection[str]
) -> Iterator[pl.DataFrame]:
    """`filled` are the further columns that hold a value, and `present` all that the file has."""
    if not (others := [name for name in filled if not matches_any(name, wanted.source.unused)]):
        return
    named = ", ".join(f'"{name}"' for name in others[:_MOST_NAMED])
    more = f" and {len(others) - _MOST_NAMED:,} more" if others[_MOST_NAMED:] else ""
    lacks_term = "term" in wanted.table.names and "term" not in present and not wanted.ends
    ends = ', or in "end_dates" or "end_ages" which term it ends' * lacks_term
    reason = (
        f"nothing reads the values in {named}{more}. If a figure depends on such a column, "
        f'say in "columns" which it is{ends}. If it marks rows to leave out, name it in "where". '
        'Otherwise list it in "unused".'
    )
    if "policy_id" in wanted.table.names and (
        known := [c.name for c in ON_REQUEST if c.name in others]
    ):
        reason += f' To give "{known[0]}" its usual meaning, name it in the policies\' "also_read".'
    yield finding(file, reason, severity="warning")
