"""What a pension plan promises."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.assumptions.pension_basis import ONE_FORM, AmountLadder, ShareLadder
from thiele.schemas.references import StageName
from thiele.schemas.section import LAST_AGE, Amount, Section, Share, Usual, WholeKey, YearlyRate

RetirementAge = Annotated[int, Field(ge=15, le=LAST_AGE)]
ByBirthYear = Annotated[dict[WholeKey, RetirementAge], Field(min_length=1)]
Multiple = Annotated[float, Field(ge=0, le=5)]
Attribution = Literal["straight_line", "plan_formula"]


class RetirementBySex(Section):
    """A retirement age for each sex."""

    M: RetirementAge | ByBirthYear
    """For men: an age, or a ladder by year of birth."""
    F: RetirementAge | ByBirthYear
    """For women."""


class SalaryLimits(Section):
    """The part of a salary that a plan insures, in the coming year's money."""

    threshold: Amount = 0.0
    """A salary that does not exceed this is not insured."""
    deduction: Amount = 0.0
    """Is taken off the salary."""
    ceiling: Amount | None = None
    """The most salary that counts, before the deduction."""
    minimum: Amount = 0.0
    """The least that is insured of a salary above the threshold."""

    @model_validator(mode="after")
    def _something_is_insured(self) -> Self:
        if self.ceiling is not None and self.ceiling <= self.deduction:
            raise ValueError("the ceiling applies before the deduction, so must lie above it")
        return self


class Offset(Section):
    """A state pension that the plan takes off its own."""

    stage: StageName
    """A stage of kind `state_pension`, whose rows are matched by `member_id`."""
    share: Share = 1.0
    """The part of the state pension that is taken off."""


class PaidOn(Section):
    """The share of a severance that is paid for each cause of exit."""

    retirement: Share = 0.0
    """At retirement."""
    disability: Share = 0.0
    """On disability."""
    death: Share = 0.0
    """On death."""
    leaving: Share = 0.0
    """On turnover."""


class AnyPlan(Section):
    retirement_age: Annotated[RetirementAge | RetirementBySex | ByBirthYear, ONE_FORM]
    """When all who are still active retire: an age, `{ M, F }`, or a ladder by year of birth."""
    max_service: float | None = Field(default=None, gt=0, le=LAST_AGE)
    """The years of service after which no more is earned."""
    insured_salary: SalaryLimits | Literal["bvg"] | None = None
    """Limits to the salary that counts; `"bvg"` takes the Swiss statutory ones of the year."""
    member_contributions: Annotated[Share | ShareLadder, Usual(0.3, "of salary")] = 0.0
    """The share of insured salary that actives pay themselves; a ladder runs by age."""


class PensionPlan(AnyPlan):
    frequency: Literal[1, 2, 3, 4, 6, 12] = 12
    """Instalments a year, paid in advance."""
    guaranteed_increase: YearlyRate | None = None
    """Pensions in payment rise by at least this, whatever the basis's `pension_increase`."""
    risk_pension: Multiple = 0.0
    """On disability: this share of the full pension, or of salary in a cash-balance plan."""
    spouse_pension: Share = 0.0
    """The share of the member's pension that a spouse gets."""
    remarriage_lump_sum: Multiple = 0.0
    """The yearly pensions that a spouse gets at once on marrying again."""
    orphan_pension: Share = 0.0
    """The share of the member's pension that each orphan gets."""
    child_pension: Share = 0.0
    """The share that is added to a retired or disabled member's pension for each child."""
    orphan_end_age: int | None = Field(default=None, ge=1, le=LAST_AGE)
    """The age at which an orphan's pension ends."""
    deferred_compensation: bool = False
    """Members gave up salary for it after 2000, so `de_6a` provides at least what is built up."""

    @model_validator(mode="after")
    def _orphans_grow_up(self) -> Self:
        if self.orphan_pension and self.orphan_end_age is None:
            raise ValueError('"orphan_pension" needs "orphan_end_age"')
        return self


class FormulaPlan(PensionPlan):
    vesting: float = Field(default=0.0, ge=0, le=LAST_AGE)
    """The years of service from which a leaver keeps what was earned."""
    paid_as: Literal["pension", "lump_sum"] = "pension"
    """As a lump sum, the formula's amount is paid once, whatever the cause of the exit."""
    early_reduction: Annotated[Share, Usual(0.15, "a year")] = 0.0
    """Is taken off the pension for each year by which it starts before `unreduced_age`."""
    unreduced_age: RetirementAge | None = None
    """The age from which nothing is taken off. Defaults to the member's `retirement_age`."""
    offset: Offset | None = None
    """A state pension to take off, in proportion to the service that counts."""

    @model_validator(mode="after")
    def _offset_from_a_pension(self) -> Self:
        if self.offset and self.paid_as == "lump_sum":
            raise ValueError("a yearly state pension cannot be taken off a lump sum")
        return self


class FinalSalary(FormulaPlan):
    """A share of the final salary for each year of service."""

    kind: Literal["final_salary"]
    """The kind of benefit."""
    accrual: Share | ShareLadder
    """The share for each year. A ladder runs by the years of service already done."""
    attribution: Attribution = "straight_line"
    """How `puc` spreads a benefit over service. A ladder that falls is followed in any case."""


class CareerAverage(FormulaPlan):
    """A share of each year's salary, added to the member's `pension`."""

    kind: Literal["career_average"]
    """The kind of benefit."""
    accrual: Share
    """The share of each year's salary."""
    attribution: Attribution = "plan_formula"
    """How `puc` spreads a benefit over service."""


class FlatAmount(FormulaPlan):
    """An amount that does not depend on salary."""

    kind: Literal["flat_amount"]
    """The kind of benefit."""
    amount: Amount | None = None
    """The yearly pension. Without it, each active's `pension` gives the amount."""
    per: Literal["year_of_service", "career"] = "year_of_service"
    """Whether the amount is for each year of service, or for all of them up to retirement."""
    attribution: Attribution = "straight_line"
    """How `puc` spreads a benefit over service."""


class CashBalance(PensionPlan):
    """Savings that grow by credits and interest, and become a pension at retirement."""

    kind: Literal["cash_balance"]
    """The kind of benefit."""
    credits: Annotated[Share | ShareLadder, Usual(0.45, "of salary")]
    """The share of insured salary that is credited each year; a ladder runs by age."""
    conversion_rate: Annotated[Share | ShareLadder, Usual(0.2, "of the savings")]
    """The yearly pension for each unit of savings; a ladder runs by age at retirement."""
    attribution: Literal[Attribution, "savings_floor", "vested_floor"] = "savings_floor"
    """How `puc` spreads a benefit over service. Both floors are under the straight line."""


class Severance(AnyPlan):
    """Months of salary, paid once when service ends."""

    kind: Literal["severance"]
    """The kind of benefit."""
    months: AmountLadder
    """The months of salary, as a ladder by years of service."""
    paid_on: PaidOn
    """The share that is paid for each cause; a cause that is left out pays nothing."""
    attribution: Attribution = "straight_line"
    """How `puc` spreads a benefit over service."""


class Jubilee(AnyPlan):
    """Months of salary, paid on reaching certain years of service."""

    kind: Literal["jubilee"]
    """The kind of benefit."""
    months: Annotated[dict[Annotated[WholeKey, Field(ge=1)], Amount], Field(min_length=1)]
    """The months of salary that are paid at exactly each number of years of service."""
    attribution: Literal["straight_line"] = "straight_line"
    """Each jubilee is earned evenly from entry."""


Plan = Annotated[
    FinalSalary | CareerAverage | FlatAmount | CashBalance | Severance | Jubilee,
    Field(discriminator="kind"),
]
