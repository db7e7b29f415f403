"""Stage `future_sources`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import Needs, needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.close.expectation import ALL_YEARS, SOURCES, expected_sources
from thiele.pipeline.life.close.policy_cells import uses_by_product
from thiele.pipeline.life.formula.rules import return_rules
from thiele.pipeline.life.policy_input import reads_policies
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.table_rules import future_business_rule, life_rules
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.close.future_sources import TABLES, FutureSourcesOptions

_PROFIT = [*SOURCES, "total"]


def compute(job: Job, options: FutureSourcesOptions) -> Tables:
    run_file = job.valuation.run_file
    basis, products = run_file.bases[options.basis], list(run_file.products)
    book = Book.of(job.valuation, Needs.BOOKED_RESERVES | needs_on(basis))
    projection = Projection.of(job.valuation, options.basis, options)
    work = partial(expected_sources, book, projection, options.split, ALL_YEARS)
    sources = np.sum(list(job.map_batches("policies", work)), axis=0)
    product, year = np.nonzero(sources.any(axis=1))
    amounts = sources[product, :, year]
    years = pl.DataFrame(
        {
            "product": pl.Series(products, dtype=pl.String).gather(product),
            "year": year + 1,
            **dict(zip(SOURCES, amounts.T, strict=True)),
            "total": amounts.sum(axis=1),
        }
    )
    discount = pl.Series(book.assumptions.interest(basis.interest).discount(year + 1))
    totals = sum_by(years.with_columns(pl.col(_PROFIT) * discount), ["product"], _PROFIT)
    return {"years": years, "totals": totals, "summary": sum_by(totals, [], _PROFIT)}


def rules(
    valuation: Valuation, options: FutureSourcesOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from life_rules(Book.of(valuation), rows, options.basis)
    yield from return_rules(valuation.run_file, options.basis)
    if not options.new_business:
        yield future_business_rule(valuation.run_file)


STAGE = Stage(
    title="Profit by source in future years",
    options=FutureSourcesOptions,
    tables=TABLES,
    compute=compute,
    headline=("total", *SOURCES),
    reads=reads_policies,
    uses=uses_by_product,
    rules=rules,
    charts=(
        Chart("Expected profit by source and year", "stacked", "years", SOURCES, "year"),
        Chart("Present value of the sources", "waterfall", "summary", (*SOURCES, "total")),
    ),
)
