"""Stage `reserves`."""

from functools import partial

import polars as pl

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.reserves import reserve_figures
from thiele.pipeline.rows import Batch
from thiele.pipeline.stages.life.tariff_rules import tariff_rules
from thiele.schemas.life.reserves import POLICIES, TABLES, ReservesOptions

_COMPUTED = ["sum_insured", *POLICIES.names[POLICIES.names.index("net_premium") :]]


def _batch(book: Book, policies: pl.DataFrame) -> Batch:
    return Batch(
        book.by_row(policies, _COMPUTED, lambda cells: cells.counted(reserve_figures(cells)))
    )


def compute(job: Job, options: ReservesOptions) -> Tables:
    valued = job.value_rows("policies", partial(_batch, Book.of(job.valuation).on()))
    return {"totals": valued.totals, "summary": valued.summary}


def explain(subject: Subject, options: ReservesOptions) -> list[Sheet]:
    about = "The reserve at the valuation date, from those at anniversaries on the tariff's sheet"
    return policy_sheets(subject, about, reserve_figures)


STAGE = Stage(
    title="Reserves",
    options=ReservesOptions,
    tables=TABLES,
    compute=compute,
    headline=("reserve", "surrender_value", "annual_premium"),
    reads=reads_policies,
    uses=policy_uses,
    rules=tariff_rules,
    explain=explain,
    charts=(
        Chart("Reserves by product", "bar", "totals", ("reserve", "surrender_value"), "product"),
    ),
)
