"""The movement of embedded value: one thing is changed at a time, and each change is a line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.formulas.notation import (
    equal,
    when,
)
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.marks import has_covers, row_id
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.life.value.embedded import (
    BookYears,
    EmbeddedValue,
    as_issued,
    in_force_value,
    months_of,
    profits,
    shared,
)
from thiele.pipeline.life.value.year_on import (
    SOLD_THIS_YEAR,
    a_year_on,
    on_the_date_of,
    with_economy_of,
    with_later_sales,
)
from thiele.pipeline.totals import add_padded
from thiele.schemas.life.value.value_movement import ValueMovementOptions

ECONOMIC_OPTIONS = ("risk_discount_rate", "tax_rate")


class MovementLine(NamedTuple):
    net_asset_value: float
    in_force_value: float


class StepTotals(NamedTuple):
    """Monthly totals of this year's policies, under the steps between the two years."""

    old: Floats
    """Those of last year's book, on last year's assumptions a year on."""
    new: Floats
    """The year's sales, likewise."""
    sold: Floats
    """The year's sales, from last year's date."""
    operating: Floats
    """All, on this year's operating and last year's economic assumptions."""


@dataclass(frozen=True)
class ValueSteps:
    before: EmbeddedValue
    selling: EmbeddedValue
    rolled: EmbeddedValue
    operating: EmbeddedValue
    foreseen: pl.Series
    """Each `row_id` of future business that last year's value held already."""

    @classmethod
    def between(cls, before: EmbeddedValue, now: EmbeddedValue, foreseen: pl.Series) -> Self:
        book, rolled = with_later_sales(before.book, now.book), a_year_on(before.projection)
        economy = {key: getattr(before.options, key) for key in ECONOMIC_OPTIONS}
        return cls(
            before,
            EmbeddedValue(book, before.projection.with_new_business(), before.options),
            EmbeddedValue(on_the_date_of(now.book, book), rolled, before.options),
            EmbeddedValue(
                now.book.on(now.projection.basis, before.projection.basis),
                with_economy_of(rolled, now.projection),
                now.options.model_copy(update=economy),
            ),
            foreseen,
        )

    def batch(self, policies: pl.DataFrame) -> StepTotals:
        since = Terms(self.before.book.run_file).elapsed <= 0
        is_new = since & ~row_id(has_covers(policies.columns)).is_in(self.foreseen.implode())
        policies = policies.with_columns(is_new.alias(SOLD_THIS_YEAR))
        begun = Terms(self.rolled.book.run_file).elapsed > 0
        return StepTotals(
            months_of(self.rolled, policies.filter(~is_new)),
            months_of(self.rolled, policies.filter(is_new)),
            months_of(self.selling, self._as_sold(policies.filter(is_new & begun))),
            months_of(self.operating, policies),
        )

    def _as_sold(self, policies: pl.DataFrame) -> pl.DataFrame:
        """With the counts at issue of which those in force are the expected survivors."""
        policies, projection = as_issued(policies, pl.lit(True)), self.selling.projection

        def after_a_year(cells: Cells) -> dict[str, Floats]:
            flows = projection.cash_flows(cells, last=lambda at_term: np.minimum(at_term, 12))
            left = when(equal(flows.run_off.time, 12), flows.in_force)
            return flows.run_off.totals(lambda holding: {"left": holding.policies * left})

        each_one = policies.with_columns(pl.col("term").clip(lower_bound=2), count=1.0)
        staying = self.selling.book.by_row(each_one, ["left"], after_a_year)["left"]
        return policies.with_columns(pl.col("count") / np.where(staying > 0, staying, 1.0))


@dataclass(frozen=True)
class ValueMovement:
    steps: ValueSteps
    last_year: BookYears
    """Last year's policies on last year's assumptions, projected again."""
    months: StepTotals
    opening: Mapping[str, float]
    closing: Mapping[str, float]
    """The summaries of the two embedded values, as they were stored."""
    options: ValueMovementOptions

    def lines(self) -> dict[str, MovementLine]:
        steps, months = self.steps, self.months
        expected = in_force_value(self.last_year.a_year_on(), steps.before.options)
        old = _value(steps.rolled, months.old)
        with_sales = _value(steps.rolled, add_padded(months.old, months.new))
        operating, closing = _value(steps.operating, months.operating), _line(self.closing)
        of_old, with_strain, after_reserving = self._expected_profits()
        actual = after_reserving if self.options.net_profit is None else self.options.net_profit
        explained = {
            "opening": _line(self.opening),
            "unwind": MovementLine(of_old, self._unwind() - of_old),
            "new_business": MovementLine(with_strain - of_old, with_sales - old),
            "experience": MovementLine(actual - after_reserving, old - expected),
            "operating_assumptions": MovementLine(
                after_reserving - with_strain, operating - with_sales
            ),
            "economic_assumptions": MovementLine(0.0, closing.in_force_value - operating),
            "dividends": MovementLine(0.0 - self.options.dividends, 0.0),
        }
        remainder = np.subtract(closing, np.sum(list(explained.values()), axis=0))
        return explained | {"remainder": MovementLine(*remainder.tolist()), "closing": closing}

    @property
    def expected_net_profit(self) -> float:
        return self._expected_profits()[-1]

    @property
    def reserves_of_old_book(self) -> tuple[float, float]:
        """On last year's tariffs: of its policies that are still there, and of those expected."""
        actual = self.steps.rolled.years(self.months.old).reserve[:, 0]
        return float(actual.sum()), float(self.last_year.reserve[:, 1].sum())

    @property
    def _net_interest(self) -> float:
        """What the shareholders' own assets were expected to earn, after tax."""
        earned = 1 / self.last_year.discount[1] - 1
        return float(earned * (1 - self.steps.before.options.tax_rate))

    def _unwind(self) -> float:
        """The risk discount rate on the book and its capital; interest on the free surplus."""
        assets, in_force = _line(self.opening)
        capital, rate = (
            self.opening["required_capital"],
            self.steps.before.options.risk_discount_rate,
        )
        return rate * (in_force + capital) + self._net_interest * (assets - capital)

    def _expected_profits(self) -> tuple[float, float, float]:
        """The year's net profit: of last year's book, with the sales, and after new reserving."""
        steps, months = self.steps, self.months
        of_old = profits(self.last_year)[:, 0]
        with_strain = of_old + profits(steps.selling.years(months.sold))[:, 0]
        as_before = steps.rolled.years(add_padded(months.old, months.new)).reserve[:, 0]
        strengthening = steps.operating.years(months.operating).reserve[:, 0] - as_before
        if self._products_changed_group():
            strengthening = np.array([strengthening.sum(), 0.0])
        gross = np.column_stack([of_old, with_strain, with_strain - strengthening])
        own = self.opening["net_asset_value"] * self._net_interest
        first, second, third = shared(gross, steps.before.options)["shareholder_profit"] + own
        return float(first), float(second), float(third)

    def _products_changed_group(self) -> bool:
        """A reserve that only moves in or out of the participating group is no profit."""
        before, now = (s.book.run_file.products for s in (self.steps.rolled, self.steps.operating))
        return any(before[name].participating != own.participating for name, own in now.items())


def _value(model: EmbeddedValue, months: Floats) -> float:
    return in_force_value(model.years(months), model.options)


def _line(summary: Mapping[str, float]) -> MovementLine:
    return MovementLine(summary["net_asset_value"], summary["pvfp"] - summary["cost_of_capital"])
