"""Stage `profit_sources`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.bearing import Needs, needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.profit_sources import profit_figures
from thiele.pipeline.life.table_rules import commission_rule, distant_business_rule, life_rules
from thiele.pipeline.rows import Batch
from thiele.schemas.life.profit_sources import TABLES, ProfitSourcesOptions

SOURCES = ("interest", "risk", "expense", "surrender")


def _transitions(book: Book) -> list[tuple[str, str]]:
    named = ((tariff.name, move.name) for tariff in book.tariffs for move in tariff.model.moves)
    return list(dict.fromkeys(named))


def _batch(book: Book, options: ProfitSourcesOptions, policies: pl.DataFrame) -> Batch:
    basis, transitions = book.run_file.bases[options.basis], _transitions(book)
    risk = np.zeros(len(transitions))

    def value(cells: Cells) -> dict[str, Floats]:
        new_business = bool((cells.positions.month <= 0).any()) and options.new_business
        figures, by_move = profit_figures(cells, basis, new_business=new_business)
        tariff = cells.contracts.tariff
        for move, amount in zip(tariff.model.moves, by_move, strict=True):
            total = (amount.by_row(len(cells.rows)) * cells.count).sum()
            risk[transitions.index((tariff.name, move.name))] += total
        return cells.counted(figures)

    return Batch(book.by_row(policies, [*SOURCES, "total"], value), {"risk": risk})


def compute(job: Job, options: ProfitSourcesOptions) -> Tables:
    basis = job.valuation.run_file.bases[options.basis]
    book = Book.of(job.valuation, Needs.BOOKED_RESERVES | needs_on(basis)).on(basis)
    valued = job.value_rows("policies", partial(_batch, book, options))
    names = {"product": pl.String, "transition": pl.String}
    transitions = pl.DataFrame(_transitions(book), schema=names, orient="row")
    return {
        "totals": valued.totals,
        "transitions": transitions.with_columns(risk=pl.Series(valued.sums["risk"])),
        "summary": valued.summary,
    }


def rules(
    valuation: Valuation, options: ProfitSourcesOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from life_rules(Book.of(valuation), rows, options.basis)
    if options.new_business:
        yield commission_rule(valuation.run_file, options.basis, rows)
    else:
        yield distant_business_rule(valuation.run_file)


def explain(subject: Subject, options: ProfitSourcesOptions) -> list[Sheet]:
    basis = subject.valuation.run_file.bases[options.basis]
    about = f"The profit expected for this policy year, at its end, on the basis {options.basis}"
    figures = partial(profit_figures, basis=basis, new_business=options.new_business)
    return policy_sheets(subject, about, lambda cells: figures(cells)[0], options.basis)


STAGE = Stage(
    title="Profit by source",
    options=ProfitSourcesOptions,
    tables=TABLES,
    compute=compute,
    headline=("total", *SOURCES),
    reads=reads_policies,
    uses=policy_uses,
    rules=rules,
    explain=explain,
    charts=(
        Chart("Expected profit by source", "waterfall", "summary", (*SOURCES, "total")),
        Chart("Expected profit by product", "stacked", "totals", SOURCES, "product"),
    ),
)
