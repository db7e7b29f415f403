"""The columns of the policies that `also_read` names: what they must satisfy, and their marks."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.covers import cover_marks, cover_warnings
from thiele.pipeline.life.marks import MATURED, RISE, also_read
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import Doubt, Marks
from thiele.schemas.life.policies import COVER, MAIN, ON_REQUEST
from thiele.schemas.run_file import RunFile
from thiele.schemas.table import Column, text


def requested_columns(run_file: RunFile) -> list[Column]:
    return [column for column in ON_REQUEST if column.name in also_read(run_file)]


def cover_key(run_file: RunFile) -> list[Column]:
    return [COVER] * (COVER.name in also_read(run_file))


def named_cover(run_file: RunFile) -> list[Column]:
    """In an input about the policies, such as the movements."""
    column = text(COVER.name, "Empty is the policy as a whole", optional=True)
    return [column] * len(cover_key(run_file))


def is_matured(run_file: RunFile) -> pl.Expr:
    return pl.col("matured").fill_null(False) if "matured" in also_read(run_file) else pl.lit(False)


def policy_marks(run_file: RunFile) -> Marks:
    terms, asked = Terms(run_file), also_read(run_file)
    columns: dict[str, pl.Expr] = {}
    if "cover" in asked:
        columns |= cover_marks(terms, is_matured(run_file))
    if "matured" in asked:
        columns[MATURED] = is_matured(run_file).cast(pl.Int8)
    if (rise := terms.rise(terms.elapsed)) is not None:
        columns[RISE] = rise
    return Marks(columns, list(cover_warnings(terms)) if "cover" in asked else ())


def request_rules(terms: Terms) -> Iterator[Rule]:
    asked, matured = also_read(terms.run_file), is_matured(terms.run_file)
    if "cover" in asked:
        misspelt = (pl.col("cover").str.to_lowercase() == MAIN) & (pl.col("cover") != MAIN)
        reason = f'is not "{MAIN}". Translate it, as in values.cover = {{ Main = "{MAIN}" }}'
        yield Rule("cover", misspelt, reason)
    if "matured" in asked:
        early = matured & (terms.elapsed < 12 * terms.term)
        yield Rule("matured", early, "is said of a policy whose term is not over")
    if "amount_due" in asked:
        reason = 'is owed only on a policy that has "matured" = true, if also_read names that too'
        yield Rule("amount_due", (pl.col("amount_due") > 0) & ~matured, reason)
    for column in (name for name in ("loan", "arrears") if name in asked):
        yield Rule(column, (pl.col(column) > 0) & (terms.elapsed <= 0), "is on future business")


def request_doubts(run_file: RunFile) -> Iterator[Doubt]:
    kinds = {options.kind for options in run_file.stages.values()}
    if "matured" in also_read(run_file) and "reserves" not in kinds:
        yield Doubt(
            "inputs.policies.also_read",
            'leaves matured policies out of every figure. Only a stage "reserves" shows what is '
            "owed on them, and this run file has none",
        )
