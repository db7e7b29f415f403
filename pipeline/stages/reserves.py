"""Stage `reserves`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.explain.life.reserves import explain_reserves
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.reserves import reserve_figures
from thiele.pipeline.life.table_rules import life_rules, premium_rules
from thiele.pipeline.running.job import Batch, Job
from thiele.pipeline.running.stage import Chart, Stage, Tables
from thiele.pipeline.running.valuation import Valuation
from thiele.schemas.stages.reserves import POLICIES, TABLES, ReservesOptions

_COMPUTED = POLICIES.names[POLICIES.names.index("net_premium") :]


def _batch(book: Book, policies: pl.DataFrame) -> Batch:
    figures = book.by_row(policies, _COMPUTED, reserve_figures)
    return Batch({**figures, "sum_insured": policies["sum_insured"] * policies["count"]})


def compute(job: Job, options: ReservesOptions) -> Tables:
    valued = job.value_rows("policies", partial(_batch, Book.of(job.valuation)))
    return {"totals": valued.totals, "summary": valued.summary}


def rules(valuation: Valuation, _: ReservesOptions, __: str, rows: pl.DataFrame) -> Iterator[Rule]:
    book, sound = Book.of(valuation), np.ones(rows.height, dtype=np.bool_)
    for rule in life_rules(book, rows):
        if rule.severity == "error":
            sound &= ~np.asarray(rule.broken)
        yield rule
    yield from premium_rules(book, rows, sound)


STAGE = Stage(
    title="Reserves",
    options=ReservesOptions,
    tables=TABLES,
    compute=compute,
    headline=("reserve", "surrender_value", "annual_premium"),
    reads=reads_policies,
    uses=policy_uses,
    rules=rules,
    explain=explain_reserves,
    charts=(
        Chart("Reserves by product", "bar", "totals", ("reserve", "surrender_value"), "product"),
    ),
)
