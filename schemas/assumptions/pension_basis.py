"""The keys of a basis that the pension stages read."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from pydantic_core import InitErrorDetails, PydanticCustomError

from thiele.schemas.assumptions.rates import Probability, Rate, TableRate
from thiele.schemas.finance.crediting_rule import CreditingRule
from thiele.schemas.references import TableName
from thiele.schemas.section import Amount, Section, Share, WholeKey, YearlyRate

WIDEST_AGE_GAP = 40
AgeGap = Annotated[int, Field(ge=-WIDEST_AGE_GAP, le=WIDEST_AGE_GAP)]
ShareLadder = Annotated[dict[WholeKey, Share], Field(min_length=1)]
AmountLadder = Annotated[dict[WholeKey, Amount], Field(min_length=1)]


def _faults_of_its_form(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Keys that are numbers make a ladder, so the faults of other forms would only mislead."""
    try:
        return handler(value)
    except ValidationError as error:
        if not isinstance(value, dict):
            raise
        is_ladder = any(str(key).isdigit() for key in value)
        details = [
            InitErrorDetails(
                type=PydanticCustomError(fault["type"], "{message}", {"message": fault["msg"]}),
                loc=fault["loc"],
                input=fault["input"],
            )
            for fault in error.errors()
            if str(fault["loc"][0]).startswith("dict[") == is_ladder
        ]
        raise ValidationError.from_exception_data(error.title, details) from None


ONE_FORM = WrapValidator(_faults_of_its_form)
ShareByAge = Annotated[Probability | ShareLadder, ONE_FORM]
AmountByAge = Annotated[Amount | TableName | TableRate | AmountLadder, ONE_FORM]


class PensionBasis(Section):
    active_mortality: Probability | None = None
    """Of actives. Defaults to `mortality`."""
    disabled_mortality: Probability | None = None
    """Of the disabled. Defaults to `mortality`."""
    spouse_mortality: Probability | None = None
    """Of widows and widowers. Defaults to `mortality`."""
    disability: Probability = 0.0
    """The yearly rate at which actives become disabled."""
    turnover: Probability = 0.0
    """The yearly rate at which actives leave. A table's `duration` is the years of service."""
    turnover_form: Literal["partial", "dependent"] = "partial"
    """Whether `turnover` is measured as if nobody died or became disabled, or beside them."""
    early_retirement: ShareByAge = 0.0
    """The share of actives who retire on reaching each age below their `retirement_age`."""
    capital_take_up: Share = 0.0
    """The share of savings that is taken as capital at retirement."""
    married: ShareByAge = 0.0
    """The chance that a member who dies leaves a spouse, by the member's age."""
    spouse_age_gap: Annotated[AgeGap | TableName | TableRate | dict[WholeKey, AgeGap], ONE_FORM] = 0
    """By how many whole years the wife is younger, by the member's age at death."""
    remarriage: ShareByAge = 0.0
    """The yearly rate at which a spouse's pension ends by marriage, by the spouse's age."""
    children: AmountByAge = 0.0
    """The mean number of children who qualify for a pension, by the member's age."""
    child_age: AmountByAge | None = None
    """The mean age of those children, by the member's age. Needed for orphans' pensions."""
    salary_increase: YearlyRate = 0.0
    """The general yearly rise in salaries."""
    salary_scale: Rate = 1.0
    """A table of the level of salaries, by age, by years of service (`duration`) or by both."""
    limits_increase: YearlyRate | None = None
    """The yearly rise of a plan's salary limits and offset. Defaults to the basis's own
    `salary_increase`, not to an exception's."""
    pension_increase: YearlyRate = 0.0
    """The yearly rise of pensions in payment."""
    savings_interest: YearlyRate | CreditingRule = 0.0
    """The yearly interest credited to savings, or a crediting rule whose mean is taken."""
    revaluation: YearlyRate = 0.0
    """The yearly rise of what an active has built up in a career-average plan."""
