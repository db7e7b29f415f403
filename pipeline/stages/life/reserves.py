"""Stage `reserves`."""

from functools import partial

import polars as pl

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.formulas.notation import Quantity
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.beside_reserve import BesideReserve, maturity_benefit, warnings
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.marks import MATURED, also_read
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.reserves import reserve_figures
from thiele.pipeline.rows import Batch, Use, always
from thiele.pipeline.stages.life.tariff_rules import tariff_rules
from thiele.schemas.life.reserves import POLICIES, TABLES, ReservesOptions, tables
from thiele.schemas.run_file import RunFile

_COMPUTED = ["sum_insured", *POLICIES.names[POLICIES.names.index("net_premium") :]]


def _batch(book: Book, beside: BesideReserve, policies: pl.DataFrame) -> Batch:
    columns = book.by_row(policies, _COMPUTED, lambda cells: cells.counted(reserve_figures(cells)))
    columns |= beside.columns(policies, columns)
    return Batch(columns, beside.doubtful(policies, columns))


def compute(job: Job, options: ReservesOptions) -> Tables:
    book = Book.of(job.valuation).on()
    beside = BesideReserve(book, job.valuation.input("policies"))
    valued = job.value_rows("policies", partial(_batch, book, beside))
    job.warnings += warnings(valued.sums)
    return {"totals": valued.totals, "summary": valued.summary}


def explain(subject: Subject, options: ReservesOptions) -> list[Sheet]:
    about = "The reserve at the valuation date, from those at anniversaries on the tariff's sheet"
    beside = BesideReserve(Book.of(subject.valuation), subject.valuation.input("policies"))
    is_owed = subject.row.get(MATURED) and (
        "amount_due" not in also_read(subject.valuation.run_file)
        or subject.row["amount_due"] is None
    )

    def figures(cells: Cells) -> dict[str, Quantity]:
        owed = {"maturity_benefit": maturity_benefit(cells)} if is_owed else {}
        return reserve_figures(cells) | owed

    return policy_sheets(subject, about, figures, finish=partial(beside.explain, subject.frame))


def _uses(run_file: RunFile, options: ReservesOptions, source: str) -> dict[str, Use]:
    return policy_uses(run_file, options, source) | always(*also_read(run_file))


STAGE = Stage(
    title="Reserves",
    options=ReservesOptions,
    tables=TABLES,
    compute=compute,
    headline=("reserve", "surrender_value", "annual_premium"),
    reads=reads_policies,
    uses=_uses,
    tables_in=lambda run_file, _: tables(also_read(run_file)),
    rules=tariff_rules,
    explain=explain,
    charts=(
        Chart("Reserves by product", "bar", "totals", ("reserve", "surrender_value"), "product"),
    ),
)
