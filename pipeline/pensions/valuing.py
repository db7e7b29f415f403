"""Values a batch of members."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.findings import refusal
from thiele.pipeline.pensions.careers import Career, over_years
from thiele.pipeline.pensions.expected_benefits import ExpectedBenefits, pensions_held
from thiele.pipeline.pensions.lives import Lives, blocks_by_model, lives_of
from thiele.pipeline.pensions.methods import earned_flows, funding_of
from thiele.pipeline.pensions.payments import BENEFIT_COUNT, YEARS
from thiele.pipeline.pensions.row_models import RowModels

MONTHS = np.arange(13)


@dataclass(frozen=True)
class MemberValues:
    """For one person of each row. The first three are by row and benefit."""

    lives: Lives
    pvfb: Floats
    dbo: Floats
    cost: Floats
    first_year: Floats
    """Payments by row and month."""
    member_contributions: Floats
    remaining_service: Floats
    level_amount: Floats
    flows: Floats
    """All payments to all rows at their counts, by benefit, year and month."""
    earned_flows: Floats

    def total(self, by_column: Floats) -> Floats:
        """Each row's sum, with its count."""
        return over_years(by_column) * self.lives.weight

    def interest_cost(self, rate: float) -> Floats:
        to_year_end = (1 + rate) ** (1 - MONTHS / 12) - 1
        return rate * self.total(self.dbo + self.cost) - self.total(self.first_year * to_year_end)

    @property
    def known(self) -> Floats:
        """NaN for a row that needs a rate which the basis lacks."""
        by_benefit = over_years(self.pvfb + self.dbo + self.cost)
        return by_benefit + self.remaining_service + self.member_contributions


def value_where_known(members: pl.DataFrame, models: RowModels) -> MemberValues:
    """A row that needs a rate which its basis lacks gets NaN."""
    lives, count = lives_of(members, models.usual), members.height
    values = MemberValues(
        lives,
        pvfb=np.zeros((count, BENEFIT_COUNT)),
        dbo=np.zeros((count, BENEFIT_COUNT)),
        cost=np.zeros((count, BENEFIT_COUNT)),
        first_year=np.zeros((count, MONTHS.size)),
        member_contributions=np.zeros(count),
        remaining_service=np.zeros(count),
        level_amount=np.full(count, np.nan),
        flows=np.zeros((BENEFIT_COUNT, YEARS, MONTHS.size)),
        earned_flows=np.zeros((BENEFIT_COUNT, YEARS, MONTHS.size)),
    )
    for rows, model, plan, block in blocks_by_model(members, lives, models):
        if block.active[0]:
            expected = ExpectedBenefits(Career(model, plan, block))
            whole = expected.whole
            values.dbo[rows], values.cost[rows], earned, values.level_amount[rows] = funding_of(
                expected
            )
            values.member_contributions[rows] = expected.career.member_contributions
            values.remaining_service[rows] = expected.career.remaining_service
        else:
            whole = pensions_held(model, plan, block)
            values.dbo[rows], earned = whole.values, whole.flows
        values.pvfb[rows], values.first_year[rows] = whole.values, whole.first_year
        values.flows[:] += whole.flows
        values.earned_flows[:] += earned
    return values


def flows_of(members: pl.DataFrame, models: RowModels, *, earned: bool) -> Floats:
    """Only the payments of all rows together, by benefit, year and month."""
    flows = np.zeros((BENEFIT_COUNT, YEARS, MONTHS.size))
    lives = lives_of(members, models.usual)
    for _, model, plan, block in blocks_by_model(members, lives, models):
        if block.active[0]:
            expected = ExpectedBenefits(Career(model, plan, block))
            flows += earned_flows(expected) if earned else expected.whole.flows
        else:
            flows += pensions_held(model, plan, block).flows
    return flows


def value_members(members: pl.DataFrame, models: RowModels) -> MemberValues:
    """Intake has checked each stage's own basis; a changed or earlier one may still lack rates."""
    values, model = value_where_known(members, models), models.usual
    if (lacking := ~np.isfinite(values.known)).any():
        ages = values.lives.age[lacking]
        reason = (
            f"lacks a rate, or gives an impossible one, that {ages.size:,} or more members need "
            f"who are aged {ages.min()} to {ages.max()} on {model.time_zero}. Check the range of "
            "its tables, and that no change takes a probability outside 0 to 1"
        )
        raise refusal(f"bases.{model.options.basis}", reason)
    return values
