"""Stage `market_value`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import Needs
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.formula.rules import left_out
from thiele.pipeline.life.market.dividends import YEARLY, dividends
from thiele.pipeline.life.market.guaranteed import FromNow, market_figures
from thiele.pipeline.life.policy_input import net_policy_uses, reads_policies
from thiele.pipeline.life.table_rules import distant_business_rule, life_rules
from thiele.pipeline.rows import Batch
from thiele.pipeline.totals import add_padded
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.market_value import TABLES, YEARS, MarketValueOptions

MOST_ASSETS = 10
"""Times the reserve: more are hardly those of these policies."""
_TECHNICAL, _GUARANTEED = "technical_reserve", "guaranteed_value"
_INDIVIDUAL, _COLLECTIVE = "individual_bonus_potential", "collective_bonus_potential"


def _values(book: Book, basis: Basis, policies: pl.DataFrame) -> Batch:
    def value(cells: Cells) -> dict[str, Floats]:
        return market_figures(cells, FromNow.of(cells, basis))

    figures = book.by_row(policies, [_TECHNICAL, _GUARANTEED], value, apart=True)
    return Batch({**figures, _INDIVIDUAL: (figures[_TECHNICAL] - figures[_GUARANTEED]).clip(0)})


def _dividends(book: Book, second: Basis, third: Basis, policies: pl.DataFrame) -> Batch:
    sums = {"course": np.zeros((len(YEARLY), 0))}

    def value(cells: Cells) -> dict[str, Floats]:
        figures, course = dividends(cells, FromNow.of(cells, second), FromNow.of(cells, third))
        sums["course"] = add_padded(sums["course"], course)
        return figures

    names = ["dividend", "guaranteed_sum", "bonus_value", "cut"]
    figures = book.by_row(policies, names, value, apart=True)
    sums["cut"] = np.array([np.count_nonzero(figures.pop("cut"))], dtype=np.float64)
    return Batch(figures, sums)


def compute(job: Job, options: MarketValueOptions) -> Tables:
    book = Book.of(job.valuation, Needs.NOTHING_MORE).without_formulas()
    basis = book.run_file.bases[options.basis]
    valued = job.value_rows("policies", partial(_values, book, basis))
    total = valued.summary.row(0, named=True)
    more: dict[str, float | None] = dict.fromkeys([_COLLECTIVE, "dividend", "bonus_value"])
    if options.assets is not None:
        left = options.assets - total[_GUARANTEED] - total[_INDIVIDUAL]
        more[_COLLECTIVE] = max(left, 0.0)
        if left <= -0.005:
            job.warnings.append(
                f"The assets fall {-left:,.2f} short of the guaranteed value and the individual "
                "bonus potential."
            )
        elif 0 < MOST_ASSETS * (owed := options.assets - left) < options.assets:
            job.warnings.append(
                f"The assets are {options.assets / owed:,.0f} times the guaranteed value and the "
                "individual bonus potential. Give those behind these policies, in the same unit."
            )
    tables = {"totals": valued.totals}
    if options.dividend_basis:
        work = partial(_dividends, book, book.run_file.bases[options.dividend_basis], basis)
        bonus = job.value_rows("policies", work, "dividends")
        more |= bonus.summary.select("dividend", "bonus_value").row(0, named=True)
        opening = 0.0 if options.assets is None else options.assets - total[_TECHNICAL]
        tables["years"] = _years(book, basis, bonus.sums["course"], opening)
        if cut := int(bonus.sums["cut"][0]):
            job.warnings.append(
                f'For {cut:,} rows "{options.dividend_basis}" is more prudent than the tariff in '
                "some year. Their dividend is then negative, and lowers the sum."
            )
    return tables | {"summary": valued.summary.with_columns(**more)}


def _years(book: Book, basis: Basis, course: Floats, undistributed: float) -> pl.DataFrame:
    """The undistributed reserve gains contributions and interest, and loses what is credited."""
    columns, year = dict(zip(YEARLY, course, strict=True)), np.arange(1, course.shape[1] + 1)
    discount = book.assumptions.interest(basis.interest).discount(year)
    columns["undistributed_value"] = undistributed + np.cumsum(columns["retained"])
    columns["undistributed_reserve"] = columns["undistributed_value"] / discount
    return pl.DataFrame({"year": year, **columns}).select(YEARS.names)


def check(job: Job, options: MarketValueOptions) -> None:
    products = job.valuation.run_file.products.values()
    if options.dividend_basis and not any(product.participating for product in products):
        raise job.refuse("dividend_basis", "no product has participating = true")


def rules(
    valuation: Valuation, options: MarketValueOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    for basis in filter(None, (options.basis, options.dividend_basis)):
        yield from life_rules(Book.of(valuation).without_formulas(), rows, basis)
    yield left_out(valuation.run_file, options.kind)
    yield distant_business_rule(valuation.run_file)


STAGE = Stage(
    title="Market value",
    options=MarketValueOptions,
    tables=TABLES,
    compute=compute,
    headline=(_GUARANTEED, _TECHNICAL, _INDIVIDUAL, _COLLECTIVE),
    reads=reads_policies,
    uses=net_policy_uses,
    rules=rules,
    check=check,
    charts=(
        Chart(
            "Tariff and market by product", "bar", "totals", (_TECHNICAL, _GUARANTEED), "product"
        ),
        Chart("Surplus and bonus by year", "line", "years", ("contribution", "credited"), "year"),
        Chart("Guaranteed sums in force", "line", "years", ("guaranteed_sum",), "year"),
        Chart(
            "Undistributed reserve, discounted", "line", "years", ("undistributed_value",), "year"
        ),
    ),
)
