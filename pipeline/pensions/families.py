"""Finds, in two stored runs, the rows that belong together, and explains their year in batches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions import member_doubts
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.columns import (
    in_plans_that,
    reads_pension,
    reads_salary,
    reads_savings,
)
from thiele.pipeline.pensions.lives import ACTIVE, KEY
from thiele.pipeline.pensions.other_year import with_earlier_exceptions, with_later_exceptions
from thiele.pipeline.pensions.sources import (
    SLIVER,
    Continuing,
    Families,
    explain_entrants,
)
from thiele.pipeline.pensions.steps import ModelSteps
from thiele.pipeline.pensions.transfers import FAMILY, predecessors, transfers
from thiele.pipeline.pensions.year_on import ROW
from thiele.schemas.pensions.plans import Plan

BATCH_ROWS = 16_384
EXPECTED_DBO = (
    pl.col("dbo")
    + pl.col("service_cost")
    + pl.col("member_contributions")
    + pl.col("interest_cost")
    - pl.col("expected_benefits")
)


def _joined(
    left: pl.LazyFrame, right: pl.LazyFrame, how: Literal["left", "inner", "anti"] = "left"
) -> pl.LazyFrame:
    return left.join(right, on=KEY, how=how, maintain_order="left")


@dataclass(frozen=True)
class TwoRuns:
    opening: Membership
    closing: Membership
    given_movements: pl.DataFrame
    rate: float
    """The previous run's single discount rate."""

    @cached_property
    def _transfers(self) -> pl.DataFrame:
        return transfers(self.opening, self.closing, self.given_movements)

    @cached_property
    def _predecessors(self) -> dict[str, str]:
        return predecessors(self._transfers, self.opening, self.closing)

    @cached_property
    def steps(self) -> ModelSteps:
        return ModelSteps.between(self.opening.models, self.closing.models, self._predecessors)

    @cached_property
    def movements(self) -> pl.DataFrame:
        """Those of a member who changed plan may name either plan."""
        had = self.opening.rows.select("member_id", earlier="plan", replaced="plan")
        rows = _joined(self.given_movements.lazy(), self._transfers.lazy()).with_columns(
            earlier=pl.col("plan").replace(self._predecessors)
        )
        rows = rows.join(had, on=["member_id", "earlier"], how="left", maintain_order="left")
        rows = rows.with_columns(
            member_id=pl.coalesce("family", "member_id"),
            plan=pl.coalesce("family_plan", "replaced", "plan"),
        )
        return rows.select(self.given_movements.columns).collect()

    @property
    def _closing_rows(self) -> pl.LazyFrame:
        """A row belongs to its own id if the previous run has that, and else to its origin's."""
        known = self.opening.rows.select(*KEY, own="member_id")
        origins = known.select("plan", origin_id="member_id", of_origin="own")
        rows = _joined(_joined(self.closing.rows, known), self._transfers.lazy())
        rows = rows.join(origins, on=["origin_id", "plan"], how="left", maintain_order="left")
        return rows.with_columns(
            family=pl.coalesce("own", "of_origin", "family", "member_id"),
            family_plan=pl.coalesce("family_plan", "plan"),
        )

    @cached_property
    def entrants(self) -> pl.DataFrame:
        """The keys of this run and of the movements that lead to no row of the previous run."""
        families = self._closing_rows.select(member_id="family", plan="family_plan")
        keys = pl.concat([families, self.movements.lazy().select(KEY)]).unique(maintain_order=True)
        return _joined(keys, self.opening.rows.select(KEY), "anti").collect()

    def plans(self) -> set[str]:
        """Those by which the year's totals run."""
        return {
            *self.opening.rows.select("plan").unique().collect()["plan"],
            *self.entrants["plan"],
        }

    def settled_in_vain(self) -> pl.DataFrame:
        """The keys of those of whom more are settled or still valued than there were.

        Who has entered anew since the previous run starts another obligation.
        """
        opening = self.opening.rows.select(*KEY, whole="count")
        settled = self.movements.lazy().filter(event="settlement")
        is_anew = pl.col("own").is_not_null() & (
            pl.col("entry_date") >= self.opening.model.time_zero
        )
        is_survivor = pl.col("status").is_in(["spouse", "orphan"]) & pl.col("own").is_null()
        is_valued = pl.when(ACTIVE).then(~is_anew).otherwise(pl.col("pension") > 0)
        left = (
            self._closing_rows.filter(is_valued, pl.col("count") > 0)
            .group_by(member_id="family", plan="family_plan")
            .agg(left=pl.col("count").filter(~is_survivor).sum())
        )
        rows = _joined(_joined(settled, opening), left)
        count, whole = pl.col("count").fill_null(pl.col("whole")), pl.col("whole")
        too_many = count.sum().over(KEY) + pl.col("left").fill_null(0) > whole * (1 + SLIVER)
        none_left = pl.col("count").is_null() & pl.col("left").is_not_null()
        return rows.filter(too_many | none_left).select(KEY).unique(maintain_order=True).collect()

    def strangers(self) -> int:
        """How many members the movements name whom neither run has."""
        named = _joined(self.entrants.lazy(), self.closing.rows.select(KEY), "anti")
        return named.collect().height

    def batches(self) -> list[tuple[bool, int]]:
        """Whether each batch is one of entrants, and its first row."""
        rows = self.opening.valuation.input(self.opening.model.options.source).rows
        continuing = [(False, first) for first in range(0, rows, BATCH_ROWS)]
        return continuing + [(True, first) for first in range(0, self.entrants.height, BATCH_ROWS)]

    def explain(self, batch: tuple[bool, int]) -> tuple[pl.DataFrame, dict[str, Floats]]:
        """The members' year, and the doubts about them."""
        are_entrants, first = batch
        if are_entrants:
            keys = self.entrants.slice(first, BATCH_ROWS).with_columns(count=0.0)
            families = self._families(keys)
            doubts = member_doubts.of_entrants(families.closing, self.steps)
            return explain_entrants(families, self.steps, self.rate), doubts
        rows = self.opening.with_state_pension(self.opening.rows.slice(first, BATCH_ROWS).collect())
        rows = with_later_exceptions(rows, self.opening, self.closing, self._predecessors)
        stored = self.opening.results.slice(first, BATCH_ROWS)
        figures = stored.select("dbo", "expected_benefits", expected_dbo=EXPECTED_DBO).collect()
        year = Continuing(self._families(rows.hstack(figures)), self.steps, self.rate)
        explained = year.explain()
        return explained, member_doubts.of_continuing(year, explained)

    def _under_earlier_plan(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A newcomer to a plan that replaces another is taken to have entered that one."""
        plan, plans = pl.col("family_plan"), self.closing.model.plans

        def given(column: str, reads: Callable[[Plan], bool]) -> pl.Expr:
            """A nil that the row's own plan does not read stands for an empty cell."""
            amount, is_read = pl.col(column), ~ACTIVE | in_plans_that(plans, reads)
            return pl.when(is_read).then(amount.fill_null(0)).when(amount != 0).then(amount)

        if self._predecessors:
            ids = self.opening.rows.select("member_id").collect().to_series().implode()
            is_newcomer = ~pl.col("family").is_in(ids)
            plan = pl.when(is_newcomer).then(plan.replace(self._predecessors)).otherwise(plan)
        return (
            self.closing.with_state_pension(rows)
            .hstack(rows.select("dbo", ROW, *FAMILY))
            .with_columns(
                salary=given("salary", reads_salary),
                savings=given("savings", reads_savings),
                pension=given("pension", reads_pension),
                later_plan="plan",
                plan=plan,
            )
        )

    def _families(self, opening: pl.DataFrame) -> Families:
        places = opening.select(*KEY, pl.int_range(pl.len()).alias(ROW), whole="count").lazy()
        families = places.rename(dict(zip(KEY, FAMILY, strict=True)))
        rows = _joined(self._closing_rows, self.closing.results.select(*KEY, "dbo"))
        closing = self._under_earlier_plan(
            rows.join(families, on=FAMILY, maintain_order="left").collect()
        )
        closing = with_earlier_exceptions(closing, self.opening, self.closing)
        movements = _joined(self.movements.lazy(), places, "inner").collect()
        return Families(
            opening, closing, movements.with_columns(pl.col("count").fill_null(pl.col("whole")))
        )
