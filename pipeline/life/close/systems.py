"""The systems of allocation. Each gives a policy `fixed + measure·max(rate − guarantee, 0)`."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.close.books import AS_OF, DatedBook, booked, reserves
from thiele.pipeline.life.moments import Moment
from thiele.pipeline.life.terms import PREFIXES, Terms
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.close.bonus import BonusOptions


def tariff_rate(cells: Cells) -> Floats:
    """Each row's guaranteed interest in its current policy year."""
    return cells.now(cells.priced.valuer.interest)[cells.position]


def premiums_until(cells: Cells, later: int) -> Floats:
    """All premiums from issue to so many months after time 0, as if none had been waived."""
    at = cells.positions
    month = np.clip(at.month + later, 0, 12 * cells.contracts.premium_term[at.contract])
    paid = Moment.at(cells.contracts, at._replace(month=month)).premiums_since_issue
    return np.asarray(at.values(paid)[cells.position] * cells.premium)


def solved_rate(measures: pl.DataFrame, amount: float) -> float:
    """The rate at which the measures, by rising `guarantee`, are given the amount."""
    guarantee, measure = measures.filter(pl.col("measure") > 0).select("guarantee", "measure")
    floors, weights = guarantee.to_numpy(), measure.to_numpy()
    # Each partial sum is a straight line below the convex total, so the least solution holds.
    return float(np.min((amount + np.cumsum(weights * floors)) / np.cumsum(weights)))


@dataclass(frozen=True)
class System:
    book: Book
    options: BonusOptions
    place: str

    @cached_property
    def products(self) -> list[str]:
        if self.options.products is not None:
            return [str(name) for name in self.options.products]
        return [name for name, sold in self.book.run_file.products.items() if sold.participating]

    @property
    def takes_part(self) -> pl.Expr:
        waited = Terms(self.book.run_file).elapsed >= max(12 * self.options.waiting_years, 1)
        named = pl.col("product").is_in(pl.Series(self.products, dtype=pl.String).implode())
        return named & waited & (pl.col("count") > 0)

    def measures(self, policies: pl.DataFrame) -> dict[str, Floats]:
        """For policies that take part."""
        result = self.book.by_row(policies, ["measure", "guarantee", "fixed"], self._own)
        if self.options.system == "index":
            result["measure"] = self._model_reserves(policies)
        return result | {"measure": np.maximum(result["measure"], 0)}

    def totals(self, policies: pl.DataFrame) -> pl.DataFrame:
        measures = pl.DataFrame(self.measures(policies.filter(self.takes_part)))
        return sum_by(measures, ["guarantee"], ["measure", "fixed"])

    def _own(self, cells: Cells) -> dict[str, Floats]:
        options, contracts, at = self.options, cells.contracts, cells.positions
        if options.system == "mechanical":
            return {"measure": cells.premium * paying(cells)}
        if options.system == "half_mechanical":
            return {"measure": premiums_until(cells, 0)}
        if options.system == "index":
            return {}
        in_force = contracts.on_books[at.contract, at.state, np.maximum(at.month - 1, 0) // 12]
        sums = cells.as_given.by_row(len(cells.rows))
        return {
            "measure": booked(cells)["reserve"],
            "guarantee": tariff_rate(cells) * cells.is_main * options.less_guarantee,
            "fixed": options.sum_rate * sums * cells.policies * in_force[cells.position],
        }

    def _model_reserves(self, policies: pl.DataFrame) -> Floats:
        """At the end of the current policy year, of the same policy taken out at the index age."""
        age, terms = self.options.index_age, Terms(self.book.run_file)
        born = pl.col("issue_date").dt.month_start().dt.offset_by(f"-{age}y")
        model = policies.with_columns(
            *(born.alias(f"{prefix}birth_date") for prefix in PREFIXES),
            (-terms.elapsed % 12).alias(AS_OF),
            entry_age=pl.lit(age, pl.Int64),
            extra_mortality=0.0,
            bonus_sum=0.0,
            bonus_account=0.0,
        )
        reserve = reserves(DatedBook(self.book.run_file, self.book.assumptions), model)
        if not np.isfinite(reserve).all():
            raise refusal(f"{self.place}.index_age", "leads to ages that a tariff's table lacks")
        return reserve


def paying(cells: Cells) -> Floats:
    """Each row's premium in the policy year of the valuation date, as a multiple of the first."""
    at = cells.positions
    year = np.maximum(at.month - 1, 0) // 12
    return np.asarray(
        cells.contracts.state_array(cells.contracts.premiums)[at.contract, at.state, year][
            cells.position
        ]
    )
