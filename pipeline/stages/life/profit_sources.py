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
from thiele.pipeline.formulas.notation import Quantity
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.bearing import Needs, needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cash_flows import Prices
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.close.expectation import SOURCES
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.formula.cash_flows import FormulaFlows
from thiele.pipeline.life.formula.rules import return_rules
from thiele.pipeline.life.formula.sources import first_year, risk_by_move, within_a_year
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.profit_sources import profit_figures
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.table_rules import commission_rule, distant_business_rule, life_rules
from thiele.pipeline.rows import Batch
from thiele.schemas.life.profit_sources import TABLES, ProfitSourcesOptions
from thiele.schemas.life.projection import Timing


def _transitions(book: Book) -> list[tuple[str, str]]:
    named = ((tariff.name, move.name) for tariff in book.tariffs for move in tariff.model.moves)
    return list(dict.fromkeys(named))


def _first_year(book: Book, options: ProfitSourcesOptions, cells: Cells) -> FormulaFlows:
    """A formula product's year runs from time 0, since nothing earlier is known of its accounts."""
    basis = book.run_file.bases[options.basis]
    is_new = bool((cells.positions.month <= 0).any()) and options.new_business
    timing = Timing(kind="projection", new_business=is_new)
    projection = Projection(basis, book.assumptions.interest(basis.interest), timing, Prices(basis))
    flows = projection.cash_flows(cells, last=within_a_year)
    assert isinstance(flows, FormulaFlows)
    return flows


def _batch(book: Book, options: ProfitSourcesOptions, policies: pl.DataFrame) -> Batch:
    basis, transitions = book.run_file.bases[options.basis], _transitions(book)
    risk = np.zeros(len(transitions))

    def value(cells: Cells) -> dict[str, Floats]:
        if cells.own is not None:
            return by_formulas(cells)
        new_business = bool((cells.positions.month <= 0).any()) and options.new_business
        figures, by_move = profit_figures(cells, basis, new_business=new_business)
        tariff = cells.contracts.tariff
        for move, amount in zip(tariff.model.moves, by_move, strict=True):
            total = (amount.by_row(len(cells.rows)) * cells.count).sum()
            risk[transitions.index((tariff.name, move.name))] += total
        return cells.counted(figures)

    def by_formulas(cells: Cells) -> dict[str, Floats]:
        flows, tariff = _first_year(book, options, cells), cells.contracts.tariff
        by_move = flows.run_off.rows.states.by_declared_move(risk_by_move(flows))
        curve = book.assumptions.interest(basis.interest)
        months = np.zeros((1, len(tariff.model.moves), 12))

        def moves(holding: Holding) -> list[Quantity]:
            return [holding.units * amount for amount in by_move]

        figures = flows.run_off.totals(partial(first_year, flows, curve), moves, months)
        for move, amounts in zip(tariff.model.moves, months[0], strict=True):
            risk[transitions.index((tariff.name, move.name))] += amounts.sum()
        return figures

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
    yield from return_rules(valuation.run_file, options.basis)
    if options.new_business:
        yield commission_rule(valuation.run_file, options.basis, rows)
    else:
        yield distant_business_rule(valuation.run_file)


def explain(subject: Subject, options: ProfitSourcesOptions) -> list[Sheet]:
    basis = subject.valuation.run_file.bases[options.basis]
    about = f"The profit expected for this policy year, at its end, on the basis {options.basis}"
    book = Book.of(subject.valuation)

    def figures(cells: Cells) -> dict[str, Quantity]:
        if cells.own is None:
            return profit_figures(cells, basis, new_business=options.new_business)[0]
        flows, curve = _first_year(book, options, cells), book.assumptions.interest(basis.interest)
        months = first_year(flows, curve, cells.holding)
        return {name: flows.run_off.recursion.total(amount) for name, amount in months.items()}

    return policy_sheets(subject, about, figures, options.basis)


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
